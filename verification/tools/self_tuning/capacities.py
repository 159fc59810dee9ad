"""`sdot.SelfTuning` with exact capacities, against dual descent at its best."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from sdot import Problem
from sdot.arguments import Array
from verification.core.findings import Check, Headline, Listing, Plot
from verification.core.findings.measured import in_band, measured, reference
from verification.core.names import in_words
from verification.core.oracle import Oracle
from verification.core.problems.everyday import everyday
from verification.core.stats import Interval, fit_slope, mean
from verification.core.stats.verdict import decided
from verification.core.suite.entries import Items, Run, study
from verification.tools.compare.dual_descent import CREDIT, tune
from verification.tools.compare.hindsight import hindsight
from verification.tools.race import race, self_tuning
from verification.tools.self_tuning.rivals import median, win_or_loss
from verification.tools.self_tuning.tables import DIGITS, HELD_OUT, SETTINGS, passes

# Each pair is for the quick and the full profile. A case is whether the costs are known, and T.
CASES = [(True, 1000)], [(True, 1000), (True, 10_000), (False, 1000), (False, 10_000)]
PROBLEMS, REPLICATES, SHUFFLES = (12, 20), (2, 4), (4, 10)
# The full profile alone has these.
HORIZONS, LONG_PROBLEMS, LONG_REPLICATES = 10 ** np.arange(3, 7), 6, 2
MAX_REGRET_SLOPE = 0.3  #: the midpoint of the slopes of log T (0.1 over these horizons) and of √T


@dataclass(frozen=True)
class PairedRegrets:
    """SelfTuning's mean hindsight regret and dual descent's, with an entry for each problem."""

    ours: Array
    rival: Array
    overshoot: Array  #: the most places over capacity in a run of either

    @property
    def ratio(self) -> Interval:
        return median(self.ours / self.rival)


def _problem(run: Run, index: int) -> tuple[Problem, Oracle]:
    """The oracle gives only the scale of the rival's grid, so a coarse one serves."""
    problem = everyday(run.rng(f"capacities {index}"))
    return problem, Oracle(problem, 2**12)


def paired_regrets(run: Run, count: int, is_known: bool, steps: int, replicates: int) -> PairedRegrets:
    """The rival's settings are the best for the very runs on which it is judged."""
    rows = []
    for i in range(count):
        problem, oracle = run.once(("capacities", i), partial(_problem, run, i))
        problem = problem.with_algorithm(estimator="known") if is_known else problem
        draws = replicates, run.seed, f"capacities {i} {steps}"
        plans = hindsight(problem, steps, *draws)
        ours = race(problem, oracle.g_star, {0: self_tuning}, [steps], *draws, run.compute, plans.capacities)[0]
        _, rival = tune(problem, oracle, steps, *draws, run.compute, plans.capacities)
        overshoot = max(plans.overshoot(ours).max(), plans.overshoot(rival).max())
        rows.append([plans.regret(ours).mean(), plans.regret(rival).mean(), overshoot])
    return PairedRegrets(*np.transpose(rows))


def on_everyday_problems(run: Run) -> Items:
    count, replicates = run.budget(*PROBLEMS), run.budget(*REPLICATES)
    found = {case: paired_regrets(run, count, *case, replicates) for case in run.budget(*CASES)}
    labels = {
        (is_known, steps): f"{'known' if is_known else 'learnt'} costs, T = {steps:,}" for is_known, steps in found
    }
    overshoot = int(max(each.overshoot.max() for each in found.values()))
    summary = f"The most places over capacity in any run of either policy is {overshoot:,}."
    yield Check(name="The counts are kept", verdict=decided(overshoot == 0), summary=summary)
    for (is_known, steps), each in found.items():
        if is_known or steps > 1000:  # nothing is promised of short runs with costs to learn
            name = f"Less regret than the tuned rival: {labels[is_known, steps]}"
            yield in_band(name, "The median ratio of the hindsight regrets", each.ratio, -math.inf, 1)
    ratios = "; ".join(f"{each.ratio:.2f} with {labels[case]}" for case, each in found.items())
    yield Headline(
        text=f"With exact capacities on {count} everyday problems, the median of SelfTuning's hindsight regret over "
        f"that of dual descent, tuned in hindsight, is {ratios}."
    )
    yield Listing(
        title="Hindsight regret on everyday problems",
        columns=["Case", "SelfTuning", "Dual descent", "Ratio", "Problems lost"],
        rows=[
            [labels[case], *map(str, (median(d.ours), median(d.rival), d.ratio)), int((d.ours > d.rival).sum())]
            for case, d in found.items()
        ],
        note=f"Medians over {count} problems with linear costs, with 95% intervals. A problem has {replicates} runs, "
        "and is lost if SelfTuning's mean over them is the higher.",
    )


def on_growth(run: Run) -> Items:
    found = [paired_regrets(run, LONG_PROBLEMS, True, steps, LONG_REPLICATES) for steps in HORIZONS.tolist()]
    ours = HORIZONS * np.transpose([each.ours for each in found])
    rival = HORIZONS * np.transpose([each.rival for each in found])
    slope, rivals_slope = fit_slope(HORIZONS, ours), fit_slope(HORIZONS, rival)
    what = f"With known costs, the slope of the total regret from T = {HORIZONS[0]:,} to {HORIZONS[-1]:,}"
    yield in_band("Regret grows more like log T than √T", what, slope, -math.inf, MAX_REGRET_SLOPE)
    yield Headline(text=f"{what} is {slope:.2f}, and the rival's {rivals_slope:.2f}; log T has 0.1, and √T 0.5.")
    columns = ours, ours / np.log(HORIZONS), rival, rival / np.sqrt(HORIZONS)
    note = f"Total regret is T times the hindsight regret. Means over {LONG_PROBLEMS} problems, with 95% intervals."
    yield Listing(
        title="Growth of the total regret, with known costs",
        columns=["T", "SelfTuning", "Over ln T", "Dual descent", "Over √T"],
        rows=[[steps, *(str(mean(column[:, j])) for column in columns)] for j, steps in enumerate(HORIZONS.tolist())],
        note=f"{note} The rival is tuned anew for each T.",
    )
    lines = [measured("SelfTuning", HORIZONS, ours), measured("dual descent", HORIZONS, rival, group=1)]
    lines.append(reference(0.5, HORIZONS, lines[1]))
    yield Plot(title="Total regret", caption=note, x_label="horizon T", y_label="total regret", series=lines)


def on_real_tables(run: Run) -> Items:
    shuffles = run.budget(*SHUFFLES)
    tables = run.budget(HELD_OUT[:1], [DIGITS, *HELD_OUT])
    found = {table.title: passes(*table.load(), shuffles, run.rng(f"capacities {table.title}")) for table in tables}
    for title, each in found.items():
        yield in_band(
            f"{title}: less cost than random assignment", "The mean cost", mean(each.ours), -math.inf, each.random
        )
    results = "; ".join(
        f"{title}, {mean(each.ours):.3f} against {each.median.mean():.3f} and {each.best.mean():.3f}"
        for title, each in found.items()
    )
    text = f"Mean cost of one pass through real rows, against the rival's median and best settings: {results}."
    for setting in ("median", "best"):
        if lost := [title for title, each in found.items() if mean(each.ours - getattr(each, setting)).low > 0]:
            text += f" SelfTuning loses to the {setting} setting on: {in_words(lost)}."
    yield Headline(text=text)
    rows = []
    for title, each in found.items():
        rows.append([title, "SelfTuning", str(mean(each.ours)), "", ""])
        for label, costs in (("rival's median", each.median), ("rival's best", each.best)):
            difference = mean(each.ours - costs)
            rows.append([title, label, str(mean(costs)), str(difference), win_or_loss(difference)])
        rows.append([title, "random", f"{each.random:.3f}", "", ""])
    yield Listing(
        title="One pass through real tables",
        columns=["Table", "Policy", "Mean cost", "SelfTuning minus it", "SelfTuning"],
        rows=rows,
        note=f"The wrong class costs 1, and the classes' sizes are the capacities. Means over {shuffles} shuffles, "
        f"with 95% intervals, which cover the order of these rows alone. The rival has {len(SETTINGS)} settings, and "
        "is told each feature's mean and spread. The digits were used in designing SelfTuning, and the other tables "
        f"were named before any policy ran on them. Data: {' '.join(table.credit for table in tables)}",
    )


@study("capacities", "Exact capacities, against dual descent", "statistical", preface=f"The rival is from {CREDIT}.")
def capacities_study(run: Run) -> Items:
    """Neither policy is from the paper. Both know the horizon $T$, and must fill every place. Hindsight regret is the
    true cost of a run less that of the best plan for the same arrivals, over the same for random assignment. The quick
    profile has one short case and one table.
    """
    yield from on_everyday_problems(run)
    if run.profile != "quick":
        yield from on_growth(run)
    yield from on_real_tables(run)
