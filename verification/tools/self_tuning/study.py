"""Whether `sdot.SelfTuning` reaches the targets that were set for it before it was written."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import stats

import sdot
from sdot.arguments import Array
from verification.core.findings import Check, Headline, Listing, Plot, Series, number
from verification.core.findings.measured import LABELS, fitted, in_band, measured
from verification.core.oracle import Oracle
from verification.core.problems.everyday import everyday
from verification.core.stats import Interval, binomial, fit_slope, mean
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import Item, Items, Run, study
from verification.core.theory import Prediction
from verification.core.theory.efficiency import efficiency_bound
from verification.paper.experiments import partition
from verification.tools.audit.study import HORIZON, case, tuned
from verification.tools.race import Outcome, race, self_tuning
from verification.tools.self_tuning.limits import atlas, trap
from verification.tools.self_tuning.rivals import Ideal, play

LONG, LONG_REPLICATES = 10**7, 16
# Each pair is for the quick and the full profile.
PROBLEMS, INSTANCES, REPLICATES, EFFICIENCY_REPLICATES = (10, 60), (1, 40), (1, 3), (20, 96)
# The full profile alone has these.
CATEGORIES, WORST_REPLICATES = 12, 20
WITH_INTERCEPT = sdot.Problem([0.5, 0.3, 0.2], sdot.Box([1, -1, -1, -1], [1, 1, 1, 1]), sdot.Linear(np.eye(4)[1:]))
OUTCOMES = {Verdict.CONFIRMED: "met", Verdict.REFUTED: "missed", Verdict.INCONCLUSIVE: "not settled"}


@dataclass(frozen=True)
class Target:
    """A row of the table of targets. Missing one is a result, and fails no check."""

    what: str
    found: Interval
    low: float = -math.inf
    high: float = math.inf

    @property
    def outcome(self) -> str:
        return OUTCOMES[self.found.within(self.low, self.high)]

    @property
    def wanted(self) -> str:
        if math.isinf(self.low):
            return f"{number(self.high)} or less"
        return f"{number(self.low)} " + ("or more" if math.isinf(self.high) else f"to {number(self.high)}")


Results = Iterator[Item | Target]


def median(values: Array) -> Interval:
    """With the interval between two order statistics, which assumes nothing of the law."""
    middle = float(np.median(values))
    low, high = stats.quantile_test(values, q=middle).confidence_interval()
    return Interval(middle, (high - low) / 3.92, low, high, len(values))


def _finals(outcomes: list[Outcome], measure: str) -> Array:
    return np.array([getattr(outcome, measure)[:, -1].mean() for outcome in outcomes])


def _worst(run: Run, problems: list[tuple[sdot.Problem, Array]], outcomes: list[Outcome], measure: str) -> Interval:
    """The problem that looked worst is run afresh, since the largest of many noisy figures is too large."""
    problem, g_star = problems[_finals(outcomes, measure).argmax()]
    name = f"self-tuning worst {measure}"
    return play(run, name, problem, g_star, self_tuning, [HORIZON], WORST_REPLICATES).final(measure)


def _spread(values: Array) -> tuple[float, float]:
    return float(np.median(values)), float(values.max())


def on_everyday_problems(run: Run) -> Results:
    count, replicates = run.budget(*PROBLEMS), run.budget(*REPLICATES)
    problems, families, ours, theirs = [], [], [], []
    for i in range(count):
        found, name = case(run, i), f"self-tuning {i}"
        race_alone = partial(play, run, name, found.problem, found.oracle.g_star, n=[HORIZON])
        problems.append((found.problem, found.oracle.g_star))
        families.append(found.family)
        ours.append(race_alone(self_tuning, replicates=replicates))
        if run.profile == "quick":  # which cannot afford the search for the best settings
            continue
        best = tuned(run, i)
        theirs.append(
            race(found.problem, found.oracle.g_star, {0: best}, [HORIZON], 16, run.seed, name, run.compute)[0]
        )

    where = f"Over {count} everyday problems at n = {HORIZON:,}, the mean"
    yield in_band(
        "Few choices are wrong", f"{where} share of wrong choices", mean(_finals(ours, "wrong")), -math.inf, 0.08
    )
    yield in_band("The shares are kept", f"{where} share miss", mean(_finals(ours, "share_miss")), -math.inf, 0.005)
    if run.profile == "quick":
        return
    yield from _against_the_best_settings(np.array(families), ours, theirs)
    for label, measure, most in (("Wrong choices", "wrong", 0.05), ("Share miss", "share_miss", 0.005)):
        worst = _worst(run, problems, ours, measure)
        yield Target(f"{label}, on the worst of {count} everyday problems", worst, high=most)


def _against_the_best_settings(families: np.ndarray, ours: list[Outcome], theirs: list[Outcome]) -> Results:
    wrong, tuned_wrong, miss = _finals(ours, "wrong"), _finals(theirs, "wrong"), _finals(ours, "share_miss")
    ratios, what = wrong / tuned_wrong, "Median ratio of wrong choices to Algorithm 1's, tuned in hindsight"
    yield in_band("It is as good as the best settings", what, median(ratios), -math.inf, 1.05)
    yield Target(what, median(ratios), high=0.6)
    yield Headline(
        text=f"With nothing to tune, SelfTuning makes {np.median(ratios):.2f} times the wrong choices of Algorithm 1 "
        f"at its best settings (median of {len(ratios)} everyday problems, against a target of 0.6), and more "
        f"than it on {(ratios > 1).sum()}."
    )
    chosen = {family: families == family for family in dict.fromkeys(families.tolist())}
    yield Listing(
        title="Everyday problems, by family",
        columns=["Family", "Problems", "Wrong", "Worst", "Tuned", "Worst tuned", "Ratio", "Worst ratio", "Worst miss"],
        rows=[
            [family, int(i.sum()), *_spread(wrong[i]), *_spread(tuned_wrong[i]), *_spread(ratios[i]), miss[i].max()]
            for family, i in chosen.items()
        ],
        note="Medians and maxima over the problems drawn. Tuned is the share of wrong choices of Algorithm 1 "
        "with α and a chosen in hindsight. A miss is of a share.",
    )


def on_categories(run: Run) -> Results:
    if run.profile == "quick":
        return
    problems, outcomes = [], []
    for i in range(CATEGORIES):
        name = f"self-tuning categories {i}"
        problem = everyday(run.rng(name), "categories")
        g_star = Oracle(problem).g_star
        problems.append((problem, g_star))
        outcomes.append(play(run, name, problem, g_star, self_tuning, [HORIZON], run.budget(*REPLICATES)))
    what = f"Share miss, on the worst of {len(outcomes)} problems whose contexts are all categories"
    yield Target(what, _worst(run, problems, outcomes, "share_miss"), high=0.005)


def _against_the_bound(run: Run, name: str, prediction: Prediction, steps: int, replicates: int) -> tuple[Array, ...]:
    """n, and for each replicate n·‖δ‖² over the bound, with `Ideal` as a control variate, and the wrong choices."""
    n = np.geomspace(100, steps, 1 + 16 * round(math.log10(steps / 100))).round()
    problem, g_star, bound = prediction.problem, prediction.oracle.g_star, efficiency_bound(prediction)
    assert bound is not None
    ours, ideal = (
        play(run, f"self-tuning {name} {steps}", problem, g_star, factory, n, replicates)
        for factory in (self_tuning, partial(Ideal, prediction))
    )
    return n, 1 + n * (ours.dual_error - ideal.dual_error) / bound, n * ours.wrong


def on_efficiency(run: Run) -> Results:
    cases = {"known costs": run.prediction("cube", estimator="known")}
    if run.profile != "quick":
        cases["linear costs"] = Prediction(WITH_INTERCEPT)
    curves = []
    for group, (name, prediction) in enumerate(cases.items()):
        runs = [(HORIZON, run.budget(*EFFICIENCY_REPLICATES), 1.35)]
        if run.profile != "quick":
            runs.append((LONG, LONG_REPLICATES, 1.5))
        for steps, replicates, allowed in runs:
            n, ratios, mistakes = _against_the_bound(run, name, prediction, steps, replicates)
            found = mean(ratios[:, n >= steps / 10].mean(1))
            what = f"n·E‖δ‖² over the efficiency bound, {name}, n = {steps // 10:,} to {steps:,}"
            yield in_band(f"Near the bound: {name}, n = {steps:,}", f"The mean of {what}", found, 0.7, allowed)
            yield Target(what, found, high=1.2)
        curves.append(measured(name, n, ratios, group))
        if steps == LONG:
            for label, values, slope in ((LABELS["dual_error"], ratios / n, -1), ("wrong choices", mistakes, 0.5)):
                found = fit_slope(n[fitted(n)], values[:, fitted(n)])
                what = f"Slope of {label}, {name}, n = {steps // 100:,} to {steps:,}"
                yield in_band(f"The rate of {label}: {name}", what, found, slope - 0.15, slope + 0.15)
                yield Target(what, found, slope - 0.1, slope + 0.1)
    if run.profile != "quick":
        n, ratios, _ = _against_the_bound(run, "cube", run.prediction("cube"), HORIZON, EFFICIENCY_REPLICATES[1] // 2)
        what = f"n·E‖δ‖² over the bound of a policy told that linear costs have no intercept, up to n = {HORIZON:,}"
        yield Target(what, mean(ratios[:, n >= HORIZON / 10].mean(1)), high=1.2)
    yield Plot(
        title="The weights' error, against the least possible",
        caption="On the problem cube, to which linear costs add an intercept. Bands are pointwise 95% intervals, "
        "and a control variate lets them dip below 0.",
        x_label="steps n",
        y_label="n·E‖δ‖² over the bound",
        series=[*curves, Series(label="efficiency bound", x=[100, steps], y=[1, 1], style="reference")],
        log_y=False,
    )


def on_partitions(run: Run) -> Results:
    n, counts = [partition.STEPS - partition.LAST, partition.STEPS], []
    for i, problem in enumerate(partition.instances(run.budget(*INSTANCES))):
        g_star = Oracle(problem, run.budget(2**16, 2**18)).g_star
        outcome = play(run, f"self-tuning partition {i}", problem, g_star, self_tuning, n, 1)
        counts.append(partition.LAST - round(np.diff(outcome.wrong[0] * n).item()))
    least = binomial(min(counts), partition.LAST)
    what = f"Share correct in the last {partition.LAST:,} steps, on Section 6.2's worst instance of {len(counts)}"
    yield in_band("No partition is left far off", what, least, 0.9, math.inf)
    below = sum(count < 0.99 * partition.LAST for count in counts)
    yield Target(f"{what} ({below} below the target)", least, low=0.99)


@study("self-tuning", "A policy with nothing to tune", "statistical")
def self_tuning_study(run: Run) -> Items:
    """SelfTuning is not from the paper. It solves for the weights in place of a step size, and explores by Thompson
    sampling in place of forced periods, with one set of constants for every problem. The first table holds it to
    targets that were set before it was written. The checks are looser, and guard what it does achieve. The quick
    profile leaves out the tuned rival, the worst cases, the long runs and the atlas.
    """
    targets, items = [], []
    for part in (on_everyday_problems, on_efficiency, on_categories, on_partitions, trap, atlas):
        for item in part(run):
            if isinstance(item, Target):
                targets.append(item)
            elif isinstance(item, Check | Headline):
                yield item
            else:
                items.append(item)  # the table of targets goes first
    outcomes = [target.outcome for target in targets]
    yield Headline(
        text=f"Of the {len(targets)} targets measured for SelfTuning, {outcomes.count('met')} are met, "
        f"{outcomes.count('missed')} missed and {outcomes.count('not settled')} not settled by this run."
        + run.budget(" The full profile measures the others, which are harder.", "")
    )
    yield Listing(
        title="The targets",
        columns=["Measure", "Target", "Found", "Outcome"],
        rows=[[target.what, target.wanted, str(target.found), target.outcome] for target in targets],
        note="A target is met or missed when the whole 95% interval is on one side of it. The interval of a worst "
        "case is from fresh runs of the problem that looked worst, "
        "and one of a partition covers the sampling of its last steps alone.",
    )
    yield from items
