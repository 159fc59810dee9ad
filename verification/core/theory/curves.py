"""The expected curves at finite n: the limit law, with the transients that can hide it.

They are the penalty's bias (a mean-field equation in log n), the forced periods, and the slow start of a
step size near its threshold. See docs/theory.md.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import PchipInterpolator
from scipy.special import exprel

from verification.core.oracle import Oracle
from verification.core.oracle.points import Points, scatter
from verification.core.oracle.polytopes import Polytopes
from verification.core.oracle.rules import Array
from verification.core.theory.forced import forced_count, forced_rate
from verification.core.theory.limits import Prediction, expected_largest_square, pseudo_inverse

POINTS_PER_DECADE, FIRST_N = 12, 10


@dataclass(frozen=True, eq=False)
class MeanState:
    """The average run at one n."""

    bias: Array  #: E Δ
    covariance: Array  # the covariance of each Δ_k
    offset: float  #: ‖E δ‖²
    disagreement: float  # the chance that the average partition differs from the optimal one


def _mean_path(prediction: Prediction, n: Array) -> list[MeanState]:
    """S̄′ = S(b, g) − S̄ mixed with the forced share, b = (ρ/n + S̄)⁻¹S̄β, and g′ = α(p − p^{b,g}).

    S stands for two moments: the regression's curvature, and the variance of its gradient.
    """
    problem, schedule, truth = prediction.problem, prediction.algorithm.exploration, prediction.oracle
    scales, beta = (prediction.link_slope, prediction.residual_variance), problem.coefficients
    uniform = np.array([prediction.when_forced(scale) for scale in scales])
    average = greedy = np.array([prediction.fisher, prediction.gradient_variance])
    biased = (prediction.bias_horizon or 0) > 1000
    cheap = isinstance(truth.method, Polytopes) and beta.size <= 16
    oracle = Oracle(problem, 2**13) if biased and not cheap else truth
    if biased and truth.kind == "distance":  # biased sites leave the region, where the exact methods crawl
        oracle.method = Points(scatter(problem.contexts, 2**13))
    g, path = oracle.g_star, []
    for before, now in zip(np.append(n[0] / 2, n[:-1]), n, strict=True):
        forced = forced_count(schedule, round(now)) - forced_count(schedule, round(before))
        average = (before * average + (now - before) * greedy + forced * (uniform - greedy)) / now
        ridge = prediction.penalty(now) / now
        inverse = pseudo_inverse(average[0] + ridge * np.eye(beta.shape[1]))
        bias, offset, disagreement = -ridge * np.einsum("kij,kj->ki", inverse, beta), 0.0, 0.0
        if biased:  # an implicit step, since a large α makes the equation stiff
            b = truth.beta + bias
            g = oracle.solve(oracle.cells(g, b), 1 / (prediction.algorithm.alpha * math.log(now / before)))
            greedy = np.array([oracle.moments(g, b, scale).value for scale in scales])
            offset = float(((g - oracle.g_star) ** 2).sum())
            disagreement = oracle.compare(oracle.cells(), oracle.cells(g, b)).disagreement.value
        path.append(MeanState(bias, inverse @ average[1] @ inverse / now, offset, disagreement))
    return path


def _known_cost_error(prediction: Prediction, n: Array) -> Array:
    """E‖δⁿ‖² of the linearised recursion from g⁰ = 0, on either side of the threshold."""
    alpha, log_n = prediction.algorithm.alpha, np.log(n)[:, None]
    decay = 2 * alpha * prediction.curvature
    noise = alpha**2 * prediction.share_noise.diagonal() * log_n * exprel((1 - decay) * log_n) / n[:, None]
    return (noise + (prediction.oracle.g_star @ prediction.modes) ** 2 * np.exp(-decay * log_n)).sum(1)


def predicted_curves(prediction: Prediction, n: Array) -> dict[str, Array]:
    """The curves that the theory gives at `n`. Below the threshold only their slopes are meaningful."""
    if prediction.covariance is None or prediction.threshold == math.inf:
        return {}
    limits, schedule = prediction.limits, prediction.algorithm.exploration if prediction.learns else None
    last = max(float(n[-1]), 10 * FIRST_N)
    grid = np.geomspace(FIRST_N, last, round(POINTS_PER_DECADE * math.log10(last / FIRST_N)) + 1)
    dual = _known_cost_error(prediction, grid)
    if limits["dual_error"] and limits["mistakes"]:
        dual *= limits["dual_error"] / (1e100 * _known_cost_error(prediction, np.array([1e100]))[0])
        chance = limits["mistakes"] / 2 * np.sqrt(dual / limits["dual_error"])
    else:
        chance = prediction.oracle.facets.weights.sum() * np.sqrt(dual * 4 / np.pi / (prediction.oracle.count - 1))
    curves = {}
    if prediction.learns:
        path = _mean_path(prediction, grid)
        dual = dual + [state.offset for state in path]
        chance = np.hypot(chance, [state.disagreement for state in path])
        if limits["coefficient_error"]:
            errors = [expected_largest_square(state.covariance, state.bias) for state in path[::-4]]
            curves["coefficient_error"] = _smooth(grid[::-4][::-1], np.array(errors[::-1]), grid)
    blind = 1 - 1 / prediction.oracle.count
    chance, forced = chance.clip(max=blind), np.array([forced_rate(schedule, t) for t in grid])

    def count(rate: Array) -> Array:
        return 2 * FIRST_N * min(rate[0], blind / 2) + cumulative_trapezoid(rate * grid, np.log(grid), initial=0)

    curves |= {"dual_error": dual, "mistake_probability": chance, "mistakes": count(chance)}
    curves["mistakes_with_forced"] = count(chance + forced * (blind - chance))
    return {name: _smooth(grid, curve, n) for name, curve in curves.items()}


def _smooth(n: Array, values: Array, at: Array) -> Array:
    return np.exp(PchipInterpolator(np.log(n), np.log(values.clip(1e-300)))(np.log(at)))
