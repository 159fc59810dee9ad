"""The checks on a policy. Each says what is probably wrong when it fails."""

import math
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor, Executor
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np

import sdot
from sdot.arguments import Array, integer
from verification.conformance.play import Factory, Played, PolicyError, play
from verification.conformance.policies import Reference
from verification.engine import checkpoints
from verification.findings import FORMAT, Check, plain
from verification.findings.measured import fitted, in_band
from verification.inputs import load_problem
from verification.stats import fit_slope, mean
from verification.stats.verdict import Verdict, decided, weakest
from verification.theory import Prediction
from verification.theory.forced import forced_count

RARE, USUAL, HEAVY = 8, 4.5, 3.6  #: values of a that force almost none, 5% and 37% of the first periods
SHORT, SHORT_RUNS, LONG, REPLICATES = 1200, 6, 10_000, 96


@cache
def _prediction() -> Prediction:
    return Prediction(replace(load_problem("cube"), noise=sdot.GaussianNoise(0.3)))


def _cube(a: float) -> sdot.Problem:
    return _prediction().problem.with_algorithm(exploration=sdot.ExplorationSets(a))


@dataclass(frozen=True)
class Trial:
    """One policy under test, and the runs that its checks share."""

    factory: Factory
    seed: int = 0
    replicates: int = REPLICATES
    executor: Executor | None = None

    def play(self, problem: sdot.Problem, steps: int, index: int = 0) -> Played:
        return play(self.factory, problem, steps, self.seed, index)

    def shares(self, a: float) -> Array:
        return np.array(
            [np.bincount(self.play(_cube(a), SHORT, i).choices, minlength=3) / SHORT for i in range(SHORT_RUNS)]
        )

    def probe(self, a: float, favourite: int) -> np.ndarray:
        """The choices when one alternative is so cheap that any other choice must be a forced one."""
        costs = np.zeros((3, 3))
        costs[:, 0] = 1e6, 1e6, 1e9  # if one observation of the last is credited to the favourite, it loses its place
        costs[favourite, 0] = -1e6
        return self.play(
            replace(_cube(a), contexts=sdot.Box([1, -0.5, -0.5], [2, 0.5, 0.5]), costs=sdot.Linear(costs)), SHORT
        ).choices

    @cached_property
    def curves(self) -> tuple[Array, Array, Array | None]:
        """n, the mistakes so far, and ‖δ‖² if the policy shows its weights."""
        n, g_star = checkpoints(LONG), _prediction().oracle.g_star
        one = partial(play, self.factory, _cube(RARE), LONG, self.seed, watch=frozenset(n.tolist()))
        runs = list((self.executor.map if self.executor else map)(one, range(self.replicates)))
        mistakes = np.array([((run.costs - g_star).argmin(1) != run.choices).cumsum()[n - 1] for run in runs], float)
        g = np.array([run.g for run in runs if run.g is not None])
        errors = ((g - g.mean(2, keepdims=True) - g_star) ** 2).sum(2) if len(g) == len(runs) else None
        return n.astype(float), mistakes, errors


def _all(checks: Iterable[Check]) -> tuple[Verdict, str]:
    checks = list(checks)
    verdict = weakest(check.verdict for check in checks)
    return verdict, " ".join(check.summary for check in checks if check.verdict is verdict)


def _near(shares: Array, expected: Array, room: float) -> tuple[Verdict, str]:
    return _all(
        in_band("", f"The share of alternative {k}", mean(shares[:, k]), p - room, p + room)
        for k, p in enumerate(expected)
    )


def interface(trial: Trial) -> tuple[Verdict, str]:
    """The factory must return an object with select(x), giving an index from 0, and observe(x, k, w)."""
    for size, d in ((3, 3), (2, 5), (6, 1)):
        costs = sdot.Linear(np.linspace(-1, 1, size * d).reshape(size, d))
        trial.play(sdot.Problem(np.full(size, 1 / size), sdot.Box([-1] * d, [1] * d), costs), 200)
    return Verdict.CONFIRMED, "It made valid choices for three shapes of problem."


def repeatability(trial: Trial) -> tuple[Verdict, str]:
    """It probably draws from a global generator instead of setting.seed, or shares state between instances."""
    differ = np.flatnonzero(trial.play(_cube(USUAL), 500).choices != trial.play(_cube(USUAL), 500).choices)
    return decided(
        not len(differ)
    ), f"Two runs on one seed {f'differ at step {differ[0] + 1}' if len(differ) else 'agree'}."


def target_shares(trial: Trial) -> tuple[Verdict, str]:
    """Check the sign of the dual step, the order of the targets, and that the step sizes sum to infinity."""
    return _near(trial.shares(RARE), _cube(RARE).targets, 0.05)


def exploration_counts(trial: Trial) -> tuple[Verdict, str]:
    """Too few: exploration is missing, or uses the printed sets, which overlap.
    Too many: it is excessive, or a forced period's observation goes to the plug-in choice.
    """
    schedule, settled = sdot.ExplorationSets(USUAL), 100
    expected = (forced_count(schedule, SHORT) - forced_count(schedule, settled)) / 3
    first, second = (np.bincount(trial.probe(USUAL, favourite)[settled:], minlength=3) for favourite in (0, 1))
    counts = [int(second[0]), int(first[1]), int(first[2])]
    summary = f"The alternatives were forced {counts} times, against about {expected:.0f} each, within a factor of 5."
    return decided(expected / 5 <= min(counts) and max(counts) <= 5 * expected), summary


def forced_shares(trial: Trial) -> tuple[Verdict, str]:
    """If the shares stay on target all the same, the dual step follows the forced choice, not the plug-in one."""
    forced, targets = 1.5 * (trial.probe(HEAVY, 0) != 0).mean(), _cube(HEAVY).targets
    verdict, summary = _near(trial.shares(HEAVY), targets + forced * (1 / 3 - targets), 0.04)
    return verdict, f"With {forced:.0%} of the periods forced: {summary}"


def mistake_rate(trial: Trial) -> tuple[Verdict, str]:
    """Check that the step is α/n, and that every observation updates the chosen alternative and is never forgotten."""
    n, mistakes, _ = trial.curves
    keep = fitted(n)
    slope = fit_slope(n[keep][1:], np.diff(mistakes[:, keep]) / np.diff(n[keep]))
    return _all([in_band("", "The slope of the chance of a wrong choice", slope, -math.inf, -0.4)])


def mistake_level(trial: Trial) -> tuple[Verdict, str]:
    """It makes more mistakes than Algorithm 1 with this α: the step may be too large, or the estimates too noisy."""
    n, mistakes, _ = trial.curves
    last = n >= LONG / 10
    level = np.ptp(mistakes[:, last], axis=1) / np.ptp(np.sqrt(n[last])) / _prediction().limits["mistakes"]
    return _all([in_band("", "The ratio of its mistakes to the predicted number", mean(level), -math.inf, 1.25)])


def dual_error(trial: Trial) -> tuple[Verdict, str] | None:
    """The weights `g` converge too slowly: check the step size, and that a choice minimises cost − g."""
    n, _, errors = trial.curves
    if errors is None:
        return None
    slope, last = fit_slope(n[fitted(n)], errors[:, fitted(n)]), n >= LONG / 10
    level = mean((errors * n)[:, last].mean(1) / _prediction().limits["dual_error"])
    return _all(
        [
            in_band("", "The slope of E‖δ‖²", slope, -math.inf, -0.8),
            in_band("", "Its ratio to the prediction", level, -math.inf, 1.4),
        ]
    )


def step_for_step(trial: Trial) -> tuple[Verdict, str]:
    """sdot has g⁰ = 0, steps α/(n+1), ties to the lowest index, and gives the j-th forced period to j mod K."""
    theirs, agreed = trial.play(_cube(USUAL), SHORT).choices, {}
    for estimator in ("rls", "ridge"):
        ours = play(partial(Reference, estimator=estimator), _cube(USUAL), SHORT, trial.seed, 0).choices
        agreed[estimator] = int(np.append(ours != theirs, True).argmax())
        if agreed[estimator] == SHORT:
            return Verdict.CONFIRMED, f"All {SHORT:,} choices equal sdot's with {estimator}."
    return (
        Verdict.REFUTED,
        f"It first differs from sdot at step {agreed['rls'] + 1} with rls, and {agreed['ridge'] + 1} with ridge.",
    )


Test = Callable[[Trial], tuple[Verdict, str] | None]
QUICK: list[Test] = [interface, repeatability, target_shares, exploration_counts, forced_shares]
RATES: list[Test] = [mistake_rate, mistake_level, dual_error]


def name_of(test: Test) -> str:
    return test.__name__.replace("_", "-")


def advice(test: Test) -> str:
    """What is probably wrong when the check fails."""
    return " ".join(str(test.__doc__).split())


def judge(test: Test, trial: Trial) -> Check | None:
    """None if the check does not apply."""
    try:
        if (result := test(trial)) is None:
            return None
        verdict, summary = result
        hint = f" {advice(test)}" if verdict is Verdict.REFUTED else ""
    except (PolicyError, BrokenExecutor) as error:
        verdict, summary, hint = (Verdict.REFUTED, str(error), f" {advice(test)}" if test is interface else "")
    return Check(name=name_of(test), verdict=verdict, summary=summary + hint)


def _tests(compare_steps: bool) -> list[Test]:
    return QUICK + RATES + [step_for_step] * compare_steps


def conform(
    factory: Factory,
    step_for_step: bool = False,
    replicates: int = REPLICATES,
    seed: int = 0,
    executor: Executor | None = None,
) -> dict[str, Any]:
    """Run every check on the policies that `factory(setting)` makes, as `sdot-verify conform --json` prints it."""
    trial = Trial(factory, integer("seed", seed, 0), integer("replicates", replicates, 8, 10_000), executor)
    checks = {name_of(test): judge(test, trial) for test in _tests(step_for_step)}
    made = [{"id": name, "verdict": check.verdict, "summary": check.summary} for name, check in checks.items() if check]
    verdict = weakest(check.verdict for check in checks.values() if check)
    return plain(
        {"format": FORMAT, "verdict": verdict, "checks": made, "skipped": [name for name in checks if not checks[name]]}
    )


def parametrize_with_checks(
    factories: Iterable[Factory], step_for_step: bool = False, replicates: int = REPLICATES, seed: int = 0
) -> Any:
    """A pytest decorator for `def test_policy(check): check()`, with one case for each factory and check."""
    import pytest

    def run(test: Test, trial: Trial) -> None:
        if (check := judge(test, trial)) is None:
            pytest.skip("the policy has no attribute g")
        elif check.verdict is not Verdict.CONFIRMED:
            pytest.fail(f"{check.name} is {check.verdict}. {check.summary}", pytrace=False)

    cases = [
        pytest.param(partial(run, test, trial), id=f"{getattr(trial.factory, '__name__', 'policy')}-{name_of(test)}")
        for trial in (Trial(factory, seed, replicates) for factory in factories)
        for test in _tests(step_for_step)
    ]
    return pytest.mark.parametrize("check", cases)
