"""The checks on a policy. Each says what is probably wrong when it fails."""

import math
from collections.abc import Callable, Iterable
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

import sdot
from sdot.arguments import Array
from verification.core.findings import Check
from verification.core.findings.measured import fitted, in_band
from verification.core.stats import binomial, fit_slope, mean
from verification.core.stats.verdict import Verdict, decided, weakest
from verification.core.theory.forced import forced_count
from verification.tools.conformance.candidate import (
    HEAVY_EXPLORATION,
    LONG_STEPS,
    RARE_EXPLORATION,
    SHORT_STEPS,
    USUAL_EXPLORATION,
    Candidate,
    cube,
    prediction,
)
from verification.tools.conformance.policies import Reference
from verification.tools.race import Hang, PolicyError


def _all(checks: Iterable[Check]) -> tuple[Verdict, str]:
    checks = list(checks)
    verdict = weakest(check.verdict for check in checks)
    return verdict, " ".join(check.summary for check in checks if check.verdict is verdict)


def _near(shares: Array, expected: Array, room: float) -> tuple[Verdict, str]:
    return _all(
        in_band("", f"The share of alternative {k}", mean(shares[:, k]), p - room, p + room)
        for k, p in enumerate(expected)
    )


def interface(candidate: Candidate) -> tuple[Verdict, str]:
    """The factory must return an object with select(x), giving an index from 0, and observe(x, k, w)."""
    for size, d in ((3, 3), (2, 5), (6, 1)):
        costs = sdot.Linear(np.linspace(-1, 1, size * d).reshape(size, d))
        candidate.choices(sdot.Problem(np.full(size, 1 / size), sdot.Box([-1] * d, [1] * d), costs), 200)
    return Verdict.CONFIRMED, "It made valid choices for three shapes of problem."


def repeatability(candidate: Candidate) -> tuple[Verdict, str]:
    """It probably draws from a global generator instead of setting.seed, or shares state between instances."""
    differ = np.flatnonzero(
        candidate.choices(cube(USUAL_EXPLORATION), 500) != candidate.choices(cube(USUAL_EXPLORATION), 500)
    )
    if len(differ):
        return Verdict.REFUTED, f"Two runs on one seed differ at step {differ[0] + 1}."
    return Verdict.CONFIRMED, "Two runs on one seed agree."


def target_shares(candidate: Candidate) -> tuple[Verdict, str]:
    """Check the sign of the dual step, the order of the targets, and that the step sizes sum to infinity."""
    return _near(candidate.shares(RARE_EXPLORATION), cube(RARE_EXPLORATION).targets, 0.05)


def exploration_counts(candidate: Candidate) -> tuple[Verdict, str]:
    """Too few: exploration is missing, or uses the printed sets, which overlap.
    Too many: it is excessive, or a forced period's observation goes to the plug-in choice.
    """
    schedule, settled = sdot.ExplorationSets(USUAL_EXPLORATION), 100
    expected = (forced_count(schedule, SHORT_STEPS) - forced_count(schedule, settled)) / 3
    first, second = (
        np.bincount(candidate.probe(USUAL_EXPLORATION, favourite)[settled:], minlength=3) for favourite in (0, 1)
    )
    counts = [int(second[0]), int(first[1]), int(first[2])]
    summary = f"The alternatives were forced {counts} times, against about {expected:.0f} each, within a factor of 5."
    return decided(expected / 5 <= min(counts) and max(counts) <= 5 * expected), summary


def forced_shares(candidate: Candidate) -> tuple[Verdict, str]:
    """If the shares stay on target all the same, the dual step follows the forced choice, not the plug-in one."""
    forced, targets = 1.5 * (candidate.probe(HEAVY_EXPLORATION, 0) != 0).mean(), cube(HEAVY_EXPLORATION).targets
    verdict, summary = _near(candidate.shares(HEAVY_EXPLORATION), targets + forced * (1 / 3 - targets), 0.04)
    return verdict, f"With {forced:.0%} of the periods forced: {summary}"


def mistake_rate(candidate: Candidate) -> tuple[Verdict, str]:
    """Check that the step is α/n, and that every observation updates the chosen alternative and is never forgotten."""
    n, mistakes = candidate.long_runs.n, candidate.long_runs.mistakes_with_forced
    keep = fitted(n)
    slope = fit_slope(n[keep][1:], np.diff(mistakes[:, keep]) / np.diff(n[keep]))
    return _all([in_band("", "The slope of the chance of a wrong choice", slope, -math.inf, -0.4)])


def mistakes_over_predicted(candidate: Candidate) -> Array:
    """For each long run: the wrong choices of its last decade, over the number predicted for Algorithm 1."""
    n, mistakes = candidate.long_runs.n, candidate.long_runs.mistakes_with_forced
    last = n >= LONG_STEPS / 10
    return np.ptp(mistakes[:, last], axis=1) / np.ptp(np.sqrt(n[last])) / prediction().limits["mistakes"]


def mistake_level(candidate: Candidate) -> tuple[Verdict, str]:
    """It makes more mistakes than Algorithm 1 with this α: the step may be too large, or the estimates too noisy."""
    level = mean(mistakes_over_predicted(candidate))
    return _all([in_band("", "The ratio of its mistakes to the predicted number", level, -math.inf, 1.25)])


def mistake_count(candidate: Candidate) -> tuple[Verdict, str]:
    """It learns slowly, or explores far more than it needs to."""
    level = mean(mistakes_over_predicted(candidate))
    return _all([in_band("", "The ratio of its wrong choices to Algorithm 1's", level, -math.inf, 3)])


def dual_error(candidate: Candidate) -> tuple[Verdict, str] | None:
    """The weights `g` converge too slowly: check the step size, and that a choice minimises cost − g."""
    n, errors = candidate.long_runs.n, candidate.long_runs.dual_error
    if np.isnan(errors).any():
        return None
    level = mean((errors * n)[:, n >= LONG_STEPS / 10].mean(1) / prediction().limits["dual_error"])
    slope = fit_slope(n[fitted(n)], errors[:, fitted(n)])
    return _all(
        [
            in_band("", "The slope of E‖δ‖²", slope, -math.inf, -0.8),
            in_band("", "Its ratio to the prediction", level, -math.inf, 1.4),
        ]
    )


def greedy_trap(candidate: Candidate) -> tuple[Verdict, str]:
    """It stops trying an alternative where that looks dear, so it never learns better. It must go on exploring."""
    stuck = binomial(int((candidate.neglect > 0.5).sum()), candidate.trap_runs)
    check = in_band("", "The share of runs that stay trapped", stuck, -math.inf, 0.2)
    if check.verdict is Verdict.INCONCLUSIVE:  # the usual advice would count these runs, which are not the replicates
        return check.verdict, f"The share of runs that stay trapped is {stuck}, against 0.2. Raise --replicates."
    return check.verdict, check.summary


@cache
def _reference_choices(estimator: str, seed: int) -> NDArray[np.int32]:
    return Candidate(partial(Reference, estimator=estimator), seed).choices(cube(USUAL_EXPLORATION), SHORT_STEPS)


def step_for_step(candidate: Candidate) -> tuple[Verdict, str]:
    """sdot has g⁰ = 0, steps α/(n+1), ties to the lowest index, and gives the j-th forced period to j mod K."""
    theirs = candidate.choices(cube(USUAL_EXPLORATION), SHORT_STEPS)
    agreed = {}
    for estimator in ("rls", "ridge"):
        agreed[estimator] = int(np.append(_reference_choices(estimator, candidate.seed) != theirs, True).argmax())
        if agreed[estimator] == SHORT_STEPS:
            return Verdict.CONFIRMED, f"All {SHORT_STEPS:,} choices equal sdot's with {estimator}."
    return (
        Verdict.REFUTED,
        f"It first differs from sdot at step {agreed['rls'] + 1} with rls, and {agreed['ridge'] + 1} with ridge.",
    )


Test = Callable[[Candidate], tuple[Verdict, str] | None]
QUICK: list[Test] = [interface, repeatability, target_shares, exploration_counts, forced_shares]
RATES: list[Test] = [mistake_rate, mistake_level, dual_error]
#: These ask nothing of how a policy explores or steps.
OUTCOMES: list[Test] = [interface, repeatability, target_shares, greedy_trap, mistake_rate, mistake_count]


def name_of(test: Test) -> str:
    return test.__name__.replace("_", "-")


def advice(test: Test) -> str:
    """What is probably wrong when the check fails."""
    return " ".join(str(test.__doc__).split())


def judge(test: Test, candidate: Candidate) -> Check | None:
    """None if the check does not apply."""
    try:
        if (result := test(candidate)) is None:
            return None
        verdict, summary = result
        hint = f" {advice(test)}" if verdict is Verdict.REFUTED else ""
    except PolicyError as error:
        verdict, summary = Verdict.REFUTED, str(error)
        hint = f" {advice(test)}" if test is interface and not isinstance(error, Hang) else ""
    return Check(name=name_of(test), verdict=verdict, summary=summary + hint)
