"""The rates. Two are written out here, and the last test checks every result that states one.

The runs are made by a compiled copy of `sdot`. It must first agree with `sdot`, step by step, on the same draws.
"""

import pytest

from verification.core.stats import fit_slope
from verification.paper.claims.rates import printed_algorithm_runs
from verification.suite import rate_ids


@pytest.fixture
def runs(run):
    """1,024 runs of Algorithm 1 as printed, of 100,000 steps each, on a problem that meets the assumptions."""
    return printed_algorithm_runs(run)[1]


@pytest.mark.result("theorem-3.2")
def test_the_squared_error_of_the_weights_falls_as_1_over_n(runs):
    """Theorem 3.2: E‖gⁿ − g*‖² = O(1/n)."""
    late = runs.n >= 1000
    slope = fit_slope(runs.n[late], runs.dual_error[:, late])  # log-log, with a 95% interval
    assert -1.1 <= slope.low <= slope.high <= -0.9


@pytest.mark.result("corollary-3.1")
def test_the_wrong_choices_grow_as_the_square_root_of_n(runs):
    """Corollary 3.1: of the first n choices, O(√n) are wrong. The O((log n)⁹) forced ones are counted apart."""
    late = runs.n >= 1000
    slope = fit_slope(runs.n[late], runs.mistakes[:, late])
    assert 0.45 <= slope.low <= slope.high <= 0.55


def test_the_compiled_copy_is_sdot_with_every_estimator_and_law(assert_confirmed):
    assert_confirmed("engine")


@pytest.mark.parametrize("id", rate_ids())
def test_rate(id, assert_confirmed):
    assert_confirmed(id)
