"""The corrections with their grades, and counterexamples to the statements as printed. See docs/errata.md.

The identity is a link, so each also refutes the statement's analogue in Section 8, except those with a large β.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.integrate import quad

import sdot
from sdot.arguments import Array
from verification.core.engine import Runs
from verification.core.findings import Check, number
from verification.core.findings.measured import in_band
from verification.core.oracle import Oracle
from verification.core.stats import binomial, mean
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import Correction, Run

AS_PRINTED: dict[str, Any] = {"expected": Verdict.REFUTED, "as_printed": True}
DISJOINT_SETS = Correction(
    "slip",
    r"Where the sets overlap, let the highest index win. Or deal the distinct periods $\lceil \exp(a m^{1/9}) \rceil$ "
    r"to the alternatives in turn, as is checked here.",
)
CENTRED = Correction(
    "convention", r"Measure $\delta$ with both $g^n$ and $g^*$ shifted to sum zero, not with $g^*_1 = 0$."
)
OTHER_INDICES = Correction("slip", r"In part (ii), take the minimum over $\ell \notin \{j,k\}$.")
ANY_REGULARISER = Correction(
    "false", r"The bound of part 2 is $2\kappa_5((1+\kappa_4^2/\mu)^{d/2} - 1)$. The printed one is its case $\mu = 1$."
)
ONE_ARGMIN = Correction("convention", r"Define $p^{b,g}$ by a single-valued argmin, such as the lowest index.")
ANY_SHIFT = Correction("convention", r"Allow any common shift of $g^*$ in the definition of $Z$.")
DEPENDENCE = Correction(
    "slip", r"Add $\alpha$, $g^0$, $a$ and $\max_k\|\beta_k\|$ to the list of what the constants depend on."
)
DEPENDENCE_OF_TAIL = Correction("slip", r"Add $a$ and $\max_k\|\beta_k\|$ to the list of what the constants depend on.")
DEPENDENCE_WITH_LINK = Correction(
    "slip", r"Add $a$ to the list of what the constants depend on. Its $\kappa_7$ already bounds $\|\beta_k\|$."
)
UNBOUNDED_STEP = Correction(
    "gap",
    r"The statement needs no change, but one step of its proof needs another argument. It takes Lemma 8.7(2) with "
    r"a regulariser of order $(\log n)^3$, where the corrected bound grows with $n$.",
)


def as_printed(name: str, holds: bool, summary: str, **numbers: Any) -> Check:
    """One example can refute a statement, but cannot confirm it."""
    verdict = Verdict.INCONCLUSIVE if holds else Verdict.REFUTED
    return Check(name=f"As printed: {name}", verdict=verdict, summary=summary, numbers=numbers, **AS_PRINTED)


def normalisation(run: Run, radius: float = 0.0) -> Check:
    """With g*₁ = 0, δ cannot fall below `radius`, because the update conserves Σg."""
    scale = 10 if radius > 0.25 else 1
    problem = replace(run.prediction("square").problem, costs=sdot.Linear(scale * np.eye(2)))
    g_star = Oracle(problem).g_star
    g_star = g_star - g_star[0]
    path = sdot.simulate(problem.with_algorithm(alpha=2 * scale), 500, run.rng("normalisation"))
    floor, least = g_star.sum() ** 2 / 2, ((path.g - g_star) ** 2).sum(1).min()
    stuck = np.abs(path.g.sum(1)).max() < 1e-12 and least > floor * (1 - 1e-9) > radius**2
    where = "square" if scale == 1 else f"square with costs {scale} times larger"
    summary = (
        f"On {where}, g* = (0, {number(g_star[1])}) and g⁰ = 0. "
        f"The update keeps Σg = 0, so ‖δⁿ‖² ≥ {number(floor)} for ever; the least on a path was {number(least, 4)}."
    )
    return as_printed("with g*₁ = 0", not stuck, summary, floor=floor, least=least)


def ties(left_side: str) -> Check:
    """With b = 0 every score is −g_k whatever x is, so both sides have closed forms."""
    g_star, delta = np.zeros(3), np.array([0.0, 1, 2])
    before, after = ((-g == (-g).min()).astype(float) for g in (g_star, g_star + delta))  # every tied index
    sides = {"regret": (-g_star).min() - (-g_star - delta).min() - delta @ before, "pull": delta @ (after - before)}
    summary = (
        "On the cube with equal targets, g* = 0. At b = 0, where the paper's experiments start, all three alternatives "
        f"tie, each with share 1. With δ = (0, 1, 2) the left side is {number(sides[left_side])} and the right side 0."
    )
    return as_printed("counting every tied index", sides[left_side] >= 0, summary, left=sides[left_side], right=0)


def small_regulariser(mu: float = 0.001) -> Check:
    """One observation, X uniform on the disc of radius ½ and N(0, 1) noise, so that ‖X‖² is uniform on [0, ¼]."""
    left, right = quad(lambda s: 4 * s / (s + mu), 0, 0.25, points=[mu])[0], 2 * (1.25 - 1)
    summary = (
        f"With X uniform on the disc of radius ½, N(0, 1) noise, n = 1 and μ = {mu}, "
        f"the left side of part 2 is {number(left)} and the right side {number(right)}."
    )
    return as_printed("part 2 for every μ", left <= right, summary, left=left, right=right)


def dependence_on_alpha(run: Run) -> Check:
    """As α grows the dual step swamps the costs, so no constant free of α can bound the mistakes."""
    steps, replicates = 10_000, 64
    runs = [run.simulate_built_in("wide-cube", steps, replicates, alpha=alpha)[1] for alpha in (5, 1e9)]
    usual, huge = (mean(r.mistakes[:, -1] / math.sqrt(steps)) for r in runs)
    what = (
        "For any n, a large enough α makes the choice ignore X, so that half the choices or more are wrong. "
        f"On wide-cube at n = {steps:,}, mistakes/√n is {usual} for α = 5; for α = 10⁹ it"
    )
    name = "As printed: a constant that depends on κ alone"
    return in_band(name, what, huge, -math.inf, math.sqrt(steps) / 2, **AS_PRINTED)


def dependence_on_start(run: Run, name: str) -> Check:
    """For any n, a large a and a low start leave an alternative without data, so a bound for every start needs a."""
    problem, steps = run.prediction(name).problem.with_algorithm(exploration=sdot.ExplorationSets(20)), 1000
    size, rng = len(problem.targets), run.rng("dependence on the start")
    policy = sdot.SemiMyopic(problem.targets, problem.contexts.dimension, problem.algorithm, problem.model)
    policy.g = start = np.append(np.full(size - 1, 100 / (size - 1)), -100)
    sampled = 0
    for x, draw in zip(problem.contexts.sample(rng, steps), problem.noise.sample(rng, steps), strict=True):
        k = policy.select(x)
        policy.observe(x, k, problem.noise.observe(np.asarray(problem.costs(x))[k], draw))
        sampled += k == size - 1
    summary = (
        f"On {name} with a = 20 and g⁰ = ({', '.join(map(number, start))}), the last alternative was sampled {sampled} "
        f"times in {steps:,} steps, so its error is still ‖β‖. A larger a and a lower start keep it so up to any n."
    )
    return as_printed("constants that depend on d, K and κ alone", sampled > 0, summary, sampled=sampled)


def with_intercept(intercept: float) -> tuple[sdot.Problem, Array]:
    """Costs x₁/30 and x₂/30 + Bu, and their g*, which takes up B.

    The feature u is uniform on [1 − w, 1] with w ≤ B⁻², so X has a density, and Z is within 1/B of what it is at B = 0.
    """
    width = max(intercept, 1e4) ** -2
    box = sdot.Box([30 * (1 - width), -30, -30], [30, 30, 30])
    costs = sdot.Linear(np.array([[0, 1, 0], [intercept, 0, 1]]) / 30)
    problem = sdot.Problem([0.5, 0.5], box, costs, algorithm=sdot.Algorithm(estimator="ridge"))
    return problem, np.array([-intercept, intercept]) * (1 - width / 2) / 2


def _runs_with_intercept(run: Run, intercept: float) -> Runs:
    return run.simulate(f"intercept {intercept}", *with_intercept(intercept), steps=10_000, replicates=64)


SAME_KAPPA = "One of two costs has a coefficient B on a nearly constant feature. One set of κ serves for every B. "


def error_grows_with_beta(run: Run) -> Check:
    """The ridge's bias, −ρ(ρI + V)⁻¹β, is at least ρ‖β‖/(ρ + nκ₄²) on every path."""
    errors = [np.sqrt(_runs_with_intercept(run, b).coefficient_error[:, -1]) for b in (0, 1e4, 1e6)]
    what = (
        f"{SAME_KAPPA}Yet the ridge's bias grows with B, and passes any radius at any n. At n = 10,000, E max‖Δ‖ is "
        f"{mean(errors[0])} for B = 0, {mean(errors[1])} for 10⁴ and {mean(errors[2])} for 10⁶. "
        "For the last, the chance that it exceeds 1"
    )
    chance = binomial((errors[2] > 1).sum(), len(errors[2]))
    return in_band("As printed: constants that do not depend on ‖β‖", what, chance, -math.inf, 0.5, **AS_PRINTED)


def mistakes_grow_with_beta(run: Run) -> Check:
    """By Lemma 4.3 the weights move by 3α·log(n + 1) at most, and they must move by B."""
    usual, large = (mean(_runs_with_intercept(run, b).mistakes[:, -1] / 10_000) for b in (0, 1e4))
    what = (
        f"{SAME_KAPPA}Yet for any n, a large enough B is out of the weights' reach, and half the choices are wrong. "
        f"Up to n = 10,000, the share of wrong choices is {usual} for B = 0; for B = 10⁴ it"
    )
    return in_band("As printed: a constant that does not depend on ‖β‖", what, large, -math.inf, 0.25, **AS_PRINTED)
