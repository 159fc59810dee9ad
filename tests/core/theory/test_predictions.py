import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import block_diag, helmert, solve_continuous_lyapunov

import sdot
from sdot import Box, Linear, Problem
from verification.core.engine import replicate
from verification.core.oracle import Oracle
from verification.core.theory import Prediction, forced
from verification.core.theory.assumptions import assumptions, constants
from verification.core.theory.constants import proof_constants
from verification.core.theory.curves import predicted_curves
from verification.core.theory.startup import slowest_refill
from verification.tools.inputs.problems.problem_file import load_problem

CUBE, SQUARE = load_problem("cube"), load_problem("square")


@pytest.mark.parametrize(
    ("problem", "series", "limit", "digits"),
    [
        (SQUARE, "dual_error", 207 / 256, 1e-12),
        (SQUARE, "mistakes", 2 * 0.375 * math.sqrt(2 / math.pi * 2 * 207 / 256), 1e-12),
        (CUBE.with_algorithm(estimator="known"), "dual_error", 2.84373, 1e-5),
        (CUBE.with_algorithm(estimator="known", alpha=2), "dual_error", 1.60839, 1e-5),
        (CUBE, "dual_error", 3.04833, 1e-5),
        (CUBE, "coefficient_error", 3.04, 0.01),
        (CUBE, "mistakes", 1.93, 0.01),
    ],
)
def test_limits(problem, series, limit, digits):
    assert Prediction(problem).limits[series] == pytest.approx(limit, rel=digits)


def test_the_closed_form_solves_the_whole_lyapunov_equation():
    prediction, u, p = Prediction(CUBE), helmert(3).T, CUBE.targets
    oracle = prediction.oracle
    top = 5 * np.hstack([u.T @ oracle.hessian.value @ u, u.T @ oracle.jacobian.value.reshape(3, 9)])
    drift = np.vstack([top, np.eye(11)[2:]]) - np.eye(11) / 2
    noise = block_diag(
        25 * u.T @ (np.diag(p) - np.outer(p, p)) @ u, *(0.04 * np.linalg.inv(oracle.second_moments.value))
    )
    np.testing.assert_allclose(
        prediction.dual_covariance(5), u @ solve_continuous_lyapunov(drift, noise)[:2, :2] @ u.T, atol=1e-12
    )


def test_the_step_size_on_square():
    prediction = Prediction(SQUARE.with_algorithm(alpha=0.5))
    assert prediction.threshold == pytest.approx(2 / 3)
    assert prediction.best_alpha(prediction.dual_limit) == pytest.approx(4 / 3, rel=1e-4)  # 1/λ
    assert prediction.slopes == pytest.approx({"dual_error": -0.75, "mistakes": 0.625, "mistakes_with_forced": 0.625})
    assert set(prediction.limits.values()) == {None}


def test_the_mean_field_curve_of_the_printed_ridge():
    prediction = Prediction(CUBE.with_algorithm(estimator="ridge"))
    curve = predicted_curves(prediction, 10.0 ** np.arange(2, 8))["coefficient_error"]
    np.testing.assert_allclose(np.diff(np.log10(curve)), [-0.11, -0.38, -0.88, -1.30, -1.54], atol=0.02)
    assert 5e9 < prediction.bias_horizon < 5e10


def test_the_proofs_threshold():
    assert constants(Oracle(replace(CUBE, targets=[1 / 3] * 3))).alpha_bar == pytest.approx(4096, rel=1e-3)
    assert proof_constants(Oracle(SQUARE), SQUARE.contexts, np.array([0, 0.5])).alpha_bar == pytest.approx(9846, abs=1)


def test_forced_periods():
    assert [forced.indices(a, 10**6) for a in (4.5, 6, 3)] == [24_232, 1819, 931_560]
    assert forced.periods(3, 10**6) == 821_223
    assert forced.forced_count(sdot.RandomExploration(4.5), 10**6) == pytest.approx(
        math.log(1e6) ** 10 / (10 * 4.5**9), rel=1e-3
    )


def test_an_emptied_cell_returns_when_predicted():
    problem = replace(SQUARE, targets=[0.1, 0.9]).with_algorithm(alpha=20, estimator="rls", exploration=None)
    horizon = slowest_refill(prediction := Prediction(problem)).horizon
    early, late = (
        replicate(problem, prediction.oracle.g_star, [int(horizon * f)], 32).selections[:, 0] for f in (0.5, 20)
    )
    assert horizon > 1000
    assert np.median(early) == 1
    assert np.median(late) > 0.05 * 20 * horizon


@pytest.mark.parametrize(
    ("problem", "failing"),
    [
        (CUBE, set()),
        (load_problem("logistic"), set()),
        (load_problem("logistic").with_algorithm(radius=1), {"8.2"}),
        (load_problem("line"), {"3.1"}),
        (load_problem("zones"), {"3.1", "3.2", "8.1", "8.2"}),
        (replace(CUBE, noise=sdot.LaplaceNoise()), {"3.2", "8.1"}),
        (replace(CUBE, costs=Linear([[1, 0, 0], [0, 1, 0], [-1, -1, 0]])), {"3.1"}),
        (replace(CUBE, contexts=sdot.Sphere(3)), {"3.1"}),
        (replace(CUBE, contexts=sdot.Sphere(5), costs=Linear(np.eye(3, 5))), set()),
        (
            replace(
                CUBE,
                contexts=sdot.Gaussian([0] * 3, [[1, 1, 0], [1, 1, 0], [0, 0, 1]]),
                costs=Linear(np.diag([1, 2, 3])),
            ),
            {"3.1", "3.2", "8.1"},
        ),
        (Problem([0.5, 0.5], SQUARE.contexts, sdot.Poisson(np.eye(2))), {"3.2", "8.1", "8.2"}),
        # Three nearly parallel boundaries, which meet outside the box.
        (Problem([1 / 3] * 3, Box([-1] * 3, [1] * 3), Linear([[1, 0, 0.01], [0, 0.01, 0.01], [-1, 0, 0.01]])), {"3.1"}),
    ],
)
def test_assumptions(problem, failing):
    found = {key: status.status for key, status in assumptions(Prediction(problem, Oracle(problem, 2**15))).items()}
    assert found == {key: "fails" if key in failing else "holds" for key in ("3.1", "3.2", "8.1", "8.2")}
