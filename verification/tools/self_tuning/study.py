"""`sdot.SelfTuning` in long runs: against Algorithm 1 at its best, and against the efficiency bound."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

import sdot
from sdot.arguments import Array
from verification.core.findings import Headline, Listing, Plot, Series
from verification.core.findings.measured import LABELS, fitted, in_band, measured
from verification.core.oracle import Oracle
from verification.core.problems.centring import centred
from verification.core.problems.everyday import FAMILIES, MIX, everyday
from verification.core.stats import binomial, fit_slope, mean
from verification.core.suite.entries import Items, Run, study
from verification.core.theory import Prediction
from verification.core.theory.efficiency import efficiency_bound
from verification.paper.experiments import partition
from verification.tools.race import final_mean, race, self_tuning
from verification.tools.self_tuning.limits import on_the_atlas, on_the_trap
from verification.tools.self_tuning.rivals import Ideal, median, play
from verification.tools.tuning.search import best_in_hindsight

HORIZON = 100_000
# Each pair is for the quick and the full profile. Six problems are the fewest that give a median its interval.
PROBLEMS = MIX, [*FAMILIES, "linear"] * 6
INSTANCES, REPLICATES, EFFICIENCY_REPLICATES = (1, 10), (1, 2), (12, 48)
# The full profile alone has these.
LONG_STEPS, LONG_REPLICATES, WORST_REPLICATES = 10**7, 12, 16
WITH_INTERCEPT = sdot.Problem([0.5, 0.3, 0.2], sdot.Box([1, -1, -1, -1], [1, 1, 1, 1]), sdot.Linear(np.eye(4)[1:]))


@dataclass(frozen=True)
class Played:
    """SelfTuning's means on one problem."""

    name: str  #: the name that seeds its arrivals
    family: str
    problem: sdot.Problem
    g_star: Array
    wrong: float
    share_miss: float


def _played(run: Run, index: int, family: str) -> Played:
    name = f"self-tuning {index}"
    problem = everyday(run.rng(name), family)
    g_star = run.budget(Oracle(problem, 2**16), Oracle(problem)).g_star
    runs = play(run, name, problem, g_star, self_tuning, [HORIZON], run.budget(*REPLICATES))
    return Played(name, family, problem, g_star, runs.wrong.mean(), runs.share_miss.mean())


def _rivals_wrong(run: Run, ours: Played) -> float:
    """Algorithm 1's share of wrong choices, centred as SelfTuning centres itself, and then tuned in hindsight."""
    problem, search = centred(ours.problem), f"{ours.name} search"
    best = best_in_hindsight(problem, Oracle(problem, g_star=ours.g_star), HORIZON, run.seed, search, run.compute)
    return race(problem, ours.g_star, {0: best}, [HORIZON], 16, run.seed, ours.name, run.compute)[0].wrong.mean()


def on_everyday_problems(run: Run) -> Items:
    ours = [_played(run, i, family) for i, family in enumerate(run.budget(*PROBLEMS))]
    wrong, miss = mean([each.wrong for each in ours]), mean([each.share_miss for each in ours])
    where = f"Over {len(ours)} everyday problems at n = {HORIZON:,}, the mean"
    yield in_band("Few choices are wrong", f"{where} share of wrong choices", wrong, -math.inf, 0.08)
    yield in_band("The shares are kept", f"{where} share miss", miss, -math.inf, 0.005)
    if run.profile == "quick":  # the search for the best settings is too slow for this profile
        return
    yield from _against_the_best_settings(ours, np.array([_rivals_wrong(run, each) for each in ours]))
    yield _worst_cases(run, ours)


def _against_the_best_settings(ours: list[Played], theirs: Array) -> Items:
    wrong, families = np.array([each.wrong for each in ours]), np.array([each.family for each in ours])
    ratios = wrong.clip(1 / HORIZON) / theirs.clip(1 / HORIZON)
    members = {family: families == family for family in dict.fromkeys(families.tolist())}
    by_family = {family: median(ratios[i]) for family, i in members.items()}
    lost = ratios > 1
    what = "Over all the families, the median ratio of wrong choices to Algorithm 1's, centred and tuned in hindsight,"
    yield in_band("It is as good as the best settings", what, median(ratios), -math.inf, 1.05)
    each_family = "; ".join(f"{family} {ratio:.2f}" for family, ratio in by_family.items())
    yield Headline(
        text=f"In {HORIZON:,} arrivals SelfTuning makes more wrong choices than Algorithm 1, centred and tuned in "
        f"hindsight, on {lost.sum()} of {len(ours)} everyday problems. The median ratio by family is: {each_family}."
    )
    yield Listing(
        title="Wrong choices on everyday problems, by family",
        columns=["Family", "SelfTuning", "Algorithm 1", "Ratio", "Problems lost"],
        rows=[
            [
                family,
                *map(str, (median(wrong[i]), median(theirs[i]), by_family[family])),
                f"{lost[i].sum()} of {i.sum()}",
            ]
            for family, i in members.items()
        ],
        note="Medians over the problems, with 95% intervals. Algorithm 1 has centred features, and the α and a that "
        "are best in hindsight. A problem is lost if SelfTuning's mean is the higher.",
    )


def _worst_cases(run: Run, ours: list[Played]) -> Listing:
    rows = []
    for label, measure in (("Wrong choices", "wrong"), ("Share miss", "share_miss")):
        worst = ours[np.argmax([getattr(each, measure) for each in ours])]
        runs = play(run, f"{worst.name} again", worst.problem, worst.g_star, self_tuning, [HORIZON], WORST_REPLICATES)
        rows.append([label, worst.family, str(final_mean(runs, measure))])
    note = "The problem that looked worst is run afresh, since the largest of many noisy figures is too large."
    return Listing(title="The worst everyday problem", columns=["Measure", "Family", "Mean"], rows=rows, note=note)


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


def on_efficiency(run: Run) -> Items:
    cases = {"known costs": run.prediction("cube", estimator="known")}
    if run.profile != "quick":
        cases["linear costs"] = Prediction(WITH_INTERCEPT)
    curves = []
    for group, (name, prediction) in enumerate(cases.items()):
        runs = [(HORIZON, run.budget(*EFFICIENCY_REPLICATES), 1.35)]
        if run.profile != "quick":
            runs.append((LONG_STEPS, LONG_REPLICATES, 1.5))
        for steps, replicates, allowed in runs:
            n, ratios, mistakes = _against_the_bound(run, name, prediction, steps, replicates)
            found = mean(ratios[:, n >= steps / 10].mean(1))
            what = f"n·E‖δ‖² over the efficiency bound, {name}, n = {steps // 10:,} to {steps:,}"
            yield in_band(f"Near the bound: {name}, n = {steps:,}", f"The mean of {what}", found, 0.7, allowed)
        curves.append(measured(name, n, ratios, group))
        if steps == LONG_STEPS:
            for label, values, slope in ((LABELS["dual_error"], ratios / n, -1), ("wrong choices", mistakes, 0.5)):
                found = fit_slope(n[fitted(n)], values[:, fitted(n)])
                what = f"Slope of {label}, {name}, n = {steps // 100:,} to {steps:,}"
                yield in_band(f"The rate of {label}: {name}", what, found, slope - 0.15, slope + 0.15)
    if run.profile != "quick":
        n, ratios, _ = _against_the_bound(run, "cube", run.prediction("cube"), HORIZON, EFFICIENCY_REPLICATES[1])
        yield Listing(
            title="The price of an intercept that is not there",
            columns=["Problem", "n·E‖δ‖² over the bound"],
            rows=[["cube", str(mean(ratios[:, n >= HORIZON / 10].mean(1)))]],
            note="SelfTuning always fits an intercept. This bound is for a policy that is told that there is none. "
            f"The mean is from n = {HORIZON // 10:,} to {HORIZON:,}.",
        )
    yield Plot(
        title="The weights' error, against the efficiency bound",
        caption="On the problem cube, to which linear costs add an intercept. The bound is a limit, for Gaussian noise "
        "and exploration that dies away. Bands are pointwise 95% intervals, and a control variate lets them "
        "dip below 0.",
        x_label="steps n",
        y_label="n·E‖δ‖² over the bound",
        series=[*curves, Series(label="efficiency bound", x=[100, steps], y=[1, 1], style="reference")],
        log_y=False,
    )


def on_partitions(run: Run) -> Items:
    n, counts = [partition.STEPS - partition.LAST, partition.STEPS], []
    for i, problem in enumerate(partition.instances(run.budget(*INSTANCES))):
        g_star = Oracle(problem, run.budget(2**16, 2**18)).g_star
        runs = play(run, f"self-tuning partition {i}", problem, g_star, self_tuning, n, 1)
        counts.append(partition.LAST - round(np.diff(runs.wrong[0] * n).item()))
    least = binomial(min(counts), partition.LAST)
    what = f"Share correct in the last {partition.LAST:,} steps, on Section 6.2's worst instance of {len(counts)}"
    yield in_band("No partition is left far off", what, least, 0.9, math.inf)


@study("self-tuning", "A policy with nothing to tune", "statistical")
def self_tuning_study(run: Run) -> Items:
    """SelfTuning is not from the paper. It solves for the weights in place of a step size, and explores by Thompson
    sampling in place of forced periods, with one set of constants for every problem. The quick profile leaves out the
    tuned rival, the worst cases, the long runs and the atlas.
    """
    for part in (on_everyday_problems, on_efficiency, on_partitions, on_the_trap, on_the_atlas):
        yield from part(run)
