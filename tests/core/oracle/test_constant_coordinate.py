"""A box with a constant coordinate, on every method of the oracle."""

import numpy as np
import pytest
from scipy.special import expit

import sdot
from sdot import Box, Problem
from verification.core.oracle import Oracle


@pytest.mark.parametrize(("varying", "method"), [(2, "exact"), (6, "exact"), (7, "randomised (quasi")])
def test_an_intercept_only_moves_the_weights(varying, method):
    """Costs 2·3 + U and 2·1 + U′ with shares 9/32 and 23/32: U − U′ is cut at −1/2, where its density is 3/8."""
    costs = sdot.Linear(np.column_stack([[3, 1], np.eye(2, varying)]))
    oracle = Oracle(Problem([9 / 32, 23 / 32], Box([2] + [-1] * varying, [2] + [1] * varying), costs), 2**16)
    exact = method == "exact"
    assert oracle.method.name.startswith(method)
    assert oracle.g_star[0] - oracle.g_star[1] == pytest.approx(4 - 0.5, abs=1e-10 if exact else 0.01)
    assert oracle.hessian.value[0, 0] == pytest.approx(3 / 8, rel=1e-10 if exact else 0.1)
    assert oracle.second_moments.value[:, 0, 0] == pytest.approx([4 * 9 / 32, 4 * 23 / 32], rel=1e-3)


def test_a_link_on_lines():
    """σ(1 + U) and σ(−U′), against a fine grid."""
    oracle = Oracle(Problem([0.3, 0.7], Box([0, 1, 0], [1, 1, 2]), sdot.Logistic([[1, 1, 0], [0, 0, -1]])), 2**15)
    u = (np.arange(1000) + 0.5) / 1000
    difference = expit(1 + u)[:, None] - expit(-2 * u)
    low, cut, high = np.quantile(difference, [0.29, 0.3, 0.31])
    assert "lines" in oracle.method.name
    assert oracle.g_star[0] - oracle.g_star[1] == pytest.approx(cut, abs=1e-4)
    assert oracle.hessian.value[0, 0] == pytest.approx(0.02 / (high - low), rel=0.02)
    moved = oracle.cells(np.array([high, 0]))
    assert oracle.compare(oracle.cells(), moved).disagreement.value == pytest.approx(0.01, rel=0.03)


@pytest.mark.parametrize(
    ("model", "gap"), [(sdot.SquaredDistance, 1.04 - 0.36), (sdot.Distance, 1.04**0.5 - 0.6)], ids=["squared", "plain"]
)
def test_arrivals_on_a_road(model, gap):
    """The road is y = 0, and its first fifth goes to the site at (0, 1)."""
    oracle = Oracle(Problem([0.2, 0.8], Box([0, 0], [1, 0]), model([[0, 1], [0.8, 0]])), 2**12)
    assert oracle.g_star[0] - oracle.g_star[1] == pytest.approx(gap, abs=1e-7)
