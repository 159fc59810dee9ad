"""The lemmas. Three are written out here, and the last test searches every one for a counterexample.

An exact oracle computes each side, so `.value` is right to within `.error`, with no Monte Carlo noise.
"""

import math
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from verification.paper.claims.cases import LINEAR, errors, offsets
from verification.paper.claims.concavity import share_shift_bound, strong_concavity_bound
from verification.paper.claims.setting import forced_by_policy, printed_periods
from verification.suite import lemma_ids

problems = st.shared(LINEAR.problems())  # linear costs on a box, which meet Assumption 3.1
weight_errors = problems.flatmap(lambda problem: offsets()({"case": problem}))  # δ = g − g*
coefficient_errors = problems.flatmap(lambda problem: errors(1e-7, 0.1)({"case": problem}))  # Δ = b − β


@pytest.mark.result("lemma-4.2")
@given(problems, weight_errors)
def test_the_objective_is_locally_strongly_concave(problem, delta):
    """Lemma 4.2: δᵀ(p^{g*+δ} − p) ≥ C·min(‖δ‖², κ′₁²)."""
    lower_bound, inner_product = strong_concavity_bound(problem, delta).sides
    assert inner_product.value + inner_product.error >= lower_bound > 0


@pytest.mark.result("lemma-5.3")
@given(problems, coefficient_errors)
def test_errors_in_the_coefficients_move_the_shares_in_proportion(problem, error):
    """Lemma 5.3: ‖p^{b,g*} − p‖ ≤ D·Δmax."""
    distance, upper_bound = share_shift_bound(problem, error).sides
    assert distance.value - distance.error <= upper_bound


@pytest.mark.result("exploration-sets")
@given(a=st.floats(3.5, 5.5), n=st.integers(1000, 8000), size=st.integers(2, 12))
def test_the_exploration_sets_share_log_n_to_the_ninth_periods_equally(a, n, size):
    """Section 3.2: the periods ⌈exp(a·m^(1/9))⌉ are forced, and each of the K sets gets (log n / a)⁹ / K of them."""
    forced = forced_by_policy(a, n, size)  # the alternative that each forced period explores
    assert list(forced) == printed_periods(a, n)
    counts, each = Counter(forced.values()), (math.log(n) / a) ** 9 / size
    assert all(abs(counts[k] - each) <= 1 for k in range(size))


@pytest.mark.parametrize("id", lemma_ids())
def test_lemma(id, assert_confirmed):
    assert_confirmed(id)
