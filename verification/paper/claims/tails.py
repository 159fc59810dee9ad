"""The tails of Lemmas 4.4, 5.8, 5.9, 8.8 and 8.9, measured at radii that a run can reach.

Each lemma has the chance of a fixed error fall at least as n⁻⁹ in the end, so its local slope on logarithmic axes
must steepen past −9. The theory says by which n, and the slope is fitted over the last doubling up to there.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit, rel_entr

import sdot
from sdot.arguments import Array
from verification.core.findings import Plot, number
from verification.core.findings.measured import in_band, measured, reference
from verification.core.stats import fit_slope, mean
from verification.core.suite.entries import Items, Run
from verification.core.theory import Prediction
from verification.paper.claims.cases import Family
from verification.paper.claims.splitting import Tail, probabilities

TAIL_SLOPE = -9
#: A run lasts until the theory puts the tail near exp(−TAIL_DEPTH). Over the last doubling its slope is then about −19.
TAIL_DEPTH = 26
POINTS_PER_DOUBLING, DOUBLINGS = 24, 4
FLAG_SHARE, FLAG_EFFECT, ERROR_RADIUS = 0.3, -2.0, 1.5
FEATURE_SCALE = 100.0  # the trap's features are large, so that the paper's ridge penalty weighs little
SCHEDULE = sdot.ExplorationSets(4.5)


def _measure(run: Run, where: str, tail: Tail, steps: int, blocks: int) -> Items:
    if not run.wants(sharp=False):
        return
    n = np.unique(
        np.rint(steps * 2 ** (-np.arange(POINTS_PER_DOUBLING * DOUBLINGS + 1) / POINTS_PER_DOUBLING)).astype(np.int64)
    )
    chances = probabilities(run, tail, n, run.budget(8, 40), blocks)
    label = f"P({'max‖Δⁿ‖' if tail.of_coefficients else '‖δⁿ‖'} > {number(tail.radius)})"
    early, last, end = (n >= steps / 8) & (n <= steps / 4), n >= steps / 2, mean(chances[:, -1])
    what = (
        f"On {where}, {label} is about {end.value:.0e} at n = {steps:,}, with a standard error of {end.error:.0e}. "
        f"Its local slope is {fit_slope(n[early], chances[:, early])} from n = {n[early][0]:,} to {n[early][-1]:,}, "
        f"and from {n[last][0]:,} to the end it"
    )
    yield in_band("The tail steepens past n⁻⁹", what, fit_slope(n[last], chances[:, last]), -math.inf, TAIL_SLOPE)
    curve = measured(f"mean of {len(chances)} ensembles", n, chances)
    yield Plot(
        title=f"The tail on {where}",
        caption="Estimated by splitting. The band is a pointwise 95% interval, and the shaded range was fitted.",
        x_label="steps n",
        y_label=label,
        series=[curve, reference(TAIL_SLOPE, n[last].astype(float), curve)],
        window=(n[last][0], n[-1]),
    )


def far_from_optimum(run: Run, family: Family) -> Prediction:
    """The family's problem, with shares uneven enough that g* lies far from the start."""
    problem = run.prediction(family.problem).problem
    rest = len(problem.targets) - 1
    return Prediction(replace(problem, targets=np.array([0.7, *[0.3 / rest] * rest])))


def of_weights(run: Run, prediction: Prediction) -> Items:
    """The radius is half of ‖δ⁰‖, so that weights which hardly move stay outside it."""
    problem, g_star = prediction.problem, prediction.oracle.g_star
    radius = float(np.linalg.norm(g_star)) / 2
    variance = np.linalg.eigvalsh(prediction.dual_covariance(problem.algorithm.alpha))[-1]
    steps = int(
        round(2 * TAIL_DEPTH * variance / radius**2, -2)
    )  # the normal limit's tail is exp(−n·radius²/2·variance)
    costs = problem.model.kind if prediction.learns else "known"
    where = f"a box with {costs} costs and K = {len(g_star)}"
    inverse_hessian = prediction.modes / prediction.curvature @ prediction.modes.T
    pull = -np.tensordot(inverse_hessian, prediction.oracle.jacobian.value, 1) if prediction.learns else None
    yield from _measure(run, where, Tail(problem, g_star, radius, pull=pull), steps, blocks=16)


def _flagged(rng: np.random.Generator, size: int) -> Array:
    u = rng.random((size, 3))
    return FEATURE_SCALE * np.column_stack([2 * u[:, :2] - 1, u[:, 2] < FLAG_SHARE])


def trap(run: Run, family: Family) -> sdot.Problem:
    """A flag lowers both costs. A greedy rule that learns this of one alternative never tries the other there."""
    costs = family.model(np.array([[0.5, 0, FLAG_EFFECT], [0, 0.5, FLAG_EFFECT]]) / FEATURE_SCALE)
    algorithm = replace(
        run.prediction(family.problem).algorithm, alpha=2, exploration=SCHEDULE, radius=5 / FEATURE_SCALE
    )
    return sdot.Problem([0.5, 0.5], sdot.Sampler(_flagged, 3), costs, algorithm=algorithm)


def _escape_rate(problem: sdot.Problem) -> float:
    """The r for which m forced periods leave an estimate of the flag's effect too small with probability exp(−r·m).

    Each has no flag, or else misleads, at a cost of the relative entropy between the mistaken law and the true one.
    """
    if isinstance(problem.noise, sdot.GaussianNoise):
        entropy = (ERROR_RADIUS / problem.noise.sd) ** 2 / 2
    else:
        entropy = rel_entr(*(expit([effect, -effect]) for effect in (FLAG_EFFECT + ERROR_RADIUS, FLAG_EFFECT))).sum()
    return -math.log(1 - FLAG_SHARE + FLAG_SHARE * math.exp(-entropy))


def of_coefficients(run: Run, family: Family) -> Items:
    """The radius is ¾ of the flag's effect, so that an estimate which has missed the flag is outside it."""
    problem = trap(run, family)
    forced = TAIL_DEPTH / _escape_rate(problem) * len(problem.targets)
    steps = int(round(math.exp(SCHEDULE.a * forced ** (1 / 9)), -2))
    where = f"a greedy trap with {family.model.kind} costs"
    # The runs that miss the whole effect stay outside longest. Without bins for them, a few carry the estimate.
    reach = abs(FLAG_EFFECT) / ERROR_RADIUS
    tail = Tail(problem, np.zeros(2), ERROR_RADIUS / FEATURE_SCALE, of_coefficients=True, reach=reach)
    yield from _measure(run, where, tail, steps, blocks=8)
