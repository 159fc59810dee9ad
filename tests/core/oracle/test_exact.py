"""Against closed forms, Qhull and plain Monte Carlo."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq, linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection
from scipy.special import expit, logit
from scipy.stats import beta as beta_law
from scipy.stats import norm

import sdot
from sdot import Box, Linear, Problem
from verification.core.oracle import Oracle
from verification.tools.inputs.problems.problem_file import load_problem


def box(d):
    return Box([-1] * d, [1] * d)


def random_problem(seed, size, contexts, model=Linear):
    rng = np.random.default_rng(seed)
    rows = rng.uniform(0.02, 0.98, (size, 2)) if model is sdot.Distance else rng.normal(size=(size, contexts.dimension))
    return Problem(rng.dirichlet(np.full(size, 4)), contexts, model(rows))


def within(estimate, expected, most):
    assert np.all(np.abs(estimate.value - expected) <= estimate.error)
    assert np.max(estimate.error) < most


def test_cube():
    oracle = Oracle(load_problem("cube"))
    np.testing.assert_allclose(oracle.g_star, [0.2291273847, -0.0265029467, -0.2026244381], atol=1e-10)
    np.testing.assert_allclose(oracle.curvature.value, [0.5275836, 0.7522495], atol=1e-7)
    least = np.linalg.eigvalsh(oracle.second_moments.value)[:, 0]
    np.testing.assert_allclose(least, [0.1236865, 0.0558670, 0.0284704], atol=1e-7)
    within(oracle.objective(np.zeros(3)), -0.5, 1e-10)  # the least of three uniforms


def test_square():
    oracle = Oracle(load_problem("square"))
    np.testing.assert_allclose([*oracle.g_star, *oracle.curvature.value], [-0.25, 0.25, 0.75], atol=1e-12)
    within(oracle.compare(oracle.cells(), oracle.cells(np.zeros(2))).disagreement, 7 / 32, 1e-10)


def test_line():
    np.testing.assert_allclose(np.diff(Oracle(load_problem("line")).g_star), -0.09, atol=1e-10)


def test_empty_cells_and_ties():
    oracle = Oracle(load_problem("cube"))
    within(oracle.shares(np.array([0, 0, -2.0])), [0.5, 0.5, 0], 1e-10)  # cell 2 touches one edge
    within(oracle.shares(np.array([0, 9.0, 0])), [0, 1, 0], 1e-10)
    within(oracle.shares(np.array([-1.0, 0, 0]), np.zeros((3, 3))), [0, 1, 0], 1e-10)
    within(oracle.shares(np.zeros(3), np.eye(3)[[0, 1, 0]]), [0.5, 0.5, 0], 1e-10)
    within(oracle.compare(oracle.cells(), oracle.cells()).disagreement, 0, 1e-10)


@pytest.mark.parametrize("small", [1e-3, 1e-6, 1e-9])
def test_very_unequal_targets(small):
    g = Oracle(Problem([small, 1 - small], box(2), Linear(np.eye(2)))).g_star
    assert g[1] - g[0] == pytest.approx(2 - np.sqrt(8 * small), abs=1e-8)


@given(st.integers(0, 10**6), st.integers(2, 6), st.integers(2, 5))
def test_volumes_equal_qhulls(seed, size, d):
    problem = random_problem(seed, size, box(d))
    beta, g = problem.coefficients, np.random.default_rng(seed).normal(0, 0.3, size)
    shares = Oracle(problem).shares(g).value
    for k in range(size):
        normals = np.vstack([np.delete(beta[k] - beta, k, 0), np.eye(d), -np.eye(d)])
        offsets = np.concatenate([np.delete(g[k] - g, k), np.ones(2 * d)])
        centre = linprog(
            -np.eye(d + 1)[d], np.column_stack([normals, np.linalg.norm(normals, axis=1)]), offsets, bounds=(None, None)
        ).x
        corners = (
            HalfspaceIntersection(np.column_stack([normals, -offsets]), centre[:d]).intersections
            if centre[d] > 1e-6
            else None
        )
        assert shares[k] == pytest.approx(
            0 if corners is None else ConvexHull(corners, qhull_options="QJ").volume / 2**d, abs=1e-7
        )


CASES = {
    "polytopes": random_problem(1, 4, Box([-1, 0, -2, -1, 0], [1, 2, 1, 0, 3])),
    "squared distances": random_problem(2, 4, box(2), sdot.SquaredDistance),
    "planar": random_problem(3, 5, Box([0, 0], [1, 1.5]), sdot.Distance),
    "logistic": random_problem(4, 3, box(3), sdot.Logistic),
    "poisson": random_problem(5, 3, box(2), sdot.Poisson),
    "sphere": random_problem(6, 3, sdot.Sphere(6)),
    "gaussian": random_problem(7, 3, sdot.Gaussian([1, 0], [[1, 0.5], [0.5, 2]])),
    "sampler": random_problem(8, 3, sdot.Sampler(lambda rng, size: rng.exponential(size=(size, 2)), 2)),
}


@pytest.mark.parametrize("name", CASES)
def test_against_monte_carlo(name):
    problem, size = CASES[name], 400_000
    oracle, x = Oracle(problem, 2**17), problem.contexts.sample(np.random.default_rng(99), size)
    scores, features = problem.costs(x) - oracle.g_star, problem.model.features(x)
    chosen, b = scores.argmin(1), 1.1 * problem.costs.coefficients

    def agrees(estimate, values):
        assert np.all(np.abs(estimate.value - values.mean(0)) <= estimate.error + 4.5 * values.std(0) / np.sqrt(size))

    np.testing.assert_allclose(oracle.shares().value, problem.targets, atol=1e-4)
    agrees(oracle.shares(), np.eye(len(b))[chosen])
    agrees(oracle.objective(), scores.min(1))
    moments = oracle.second_moments
    agrees(
        replace(moments, value=moments.value[1, -1], error=moments.error[1, -1]),
        (chosen == 1)[:, None] * features * features[:, -1:],
    )
    other = problem.model.predict(b, x) - oracle.g_star
    comparison = oracle.compare(oracle.cells(), oracle.cells(b=b))
    agrees(comparison.disagreement, other.argmin(1) != chosen)
    agrees(comparison.regret, other[np.arange(size), chosen] - other.min(1))


@pytest.mark.parametrize(
    ("name", "step", "room"),
    [
        ("polytopes", 1e-5, 1e-8),
        ("squared distances", 1e-5, 1e-8),
        ("planar", 1e-6, 1e-6),
        ("logistic", 1e-3, 0.02),
        ("sphere", 0.05, 0.02),
    ],
)
def test_derivatives_equal_central_differences_of_the_shares(name, step, room):
    oracle, rng = Oracle(CASES[name]), np.random.default_rng(0)
    dg, db = rng.normal(size=oracle.count), rng.normal(size=oracle.beta.shape)
    for moves, derivative in (
        ((dg, 0), oracle.hessian.value @ dg),
        ((0, db), np.einsum("klm,lm->k", oracle.jacobian.value, db)),
    ):
        up, down = (
            oracle.shares(oracle.g_star + h * moves[0], oracle.beta + h * moves[1]).value for h in (step, -step)
        )
        np.testing.assert_allclose(derivative, (up - down) / (2 * step), atol=room, rtol=room)


@pytest.mark.parametrize(("sites", "lead"), [([[0.3, 0.5], [0.7, 0.5]], 0.2), ([[0.0005, 0.1], [0.9, 0.15]], -0.3)])
def test_planar_areas_equal_an_integral_over_rows(sites, lead):
    costs = sdot.Distance(sites)

    def width(y):
        def difference(x):
            return np.diff(costs([x, y]))[0] + lead

        return 1 if difference(1) > 0 else 0 if difference(0) < 0 else brentq(difference, 0, 1, xtol=1e-14)

    area = quad(width, 0, 1, epsabs=1e-11, limit=200)[0]
    shares = Oracle(Problem([0.5, 0.5], Box([0, 0], [1, 1]), costs)).shares(np.array([lead, 0]))
    np.testing.assert_allclose(shares.value, [area, 1 - area], atol=1e-9)
    assert shares.error.max() < 1e-8


def test_the_error_bounds_hold_where_there_is_a_closed_form():
    g, beta = np.array([0.1, -0.1]), Linear([[1, 0, 0, 0], [0, 1, 0, 0]])
    gaussian = Oracle(Problem([0.5, 0.5], sdot.Gaussian(np.zeros(4), np.eye(4)), beta))
    within(gaussian.shares(g), norm.cdf([0.2, -0.2], scale=np.sqrt(2)), 1e-3)
    sphere = Oracle(Problem([0.5, 0.5], sdot.Sphere(4), beta))
    within(sphere.shares(g), beta_law(1.5, 1.5, -np.sqrt(2), 2 * np.sqrt(2)).cdf([0.2, -0.2]), 1e-3)
    share = quad(lambda y: np.clip(logit(min(expit(2 * y) + 0.2, 0.99)) / 2 + 1, 0, 2) / 4, -1, 1, epsabs=1e-11)[0]
    within(Oracle(load_problem("logistic")).shares(g), [share, 1 - share], 1e-5)


def test_costs_given_as_a_function():
    g = Oracle(Problem([0.25, 0.75], Box([0], [1]), lambda x: [x[0] ** 2, 0]), size=2**12).g_star
    assert g[0] - g[1] == pytest.approx(0.25**2, abs=1e-3)


def test_costs_that_always_tie_are_refused():
    with pytest.raises(ValueError, match="no dual weights"):
        _ = Oracle(Problem([0.5, 0.3, 0.2], box(2), Linear([[1, 0], [1, 0], [0, 1]]))).g_star


def test_a_miss_within_the_methods_own_error_is_not_refused():
    """A line that grazes this curved boundary makes the rule's shares jump by 10⁻⁵ across the targets."""
    beta = [
        [-1.1401943605750946, -1.0901323840122485, 0.65243520207126, -0.09058057684975682],
        [0.3292288484561867, 1.1747943056680312, 0.5552875620886358, -0.16287611439768807],
    ]
    box = sdot.Box([1] + [-(3**0.5)] * 3, [1] + [3**0.5] * 3)
    problem = sdot.Problem([0.3522103753169103, 0.6477896246830898], box, sdot.Logistic(beta))
    scores = problem.costs(box.sample(np.random.default_rng(0), 100_000)) - Oracle(problem, 2**15).g_star
    assert (scores.argmin(1) == 0).mean() == pytest.approx(0.3522, abs=0.006)
