"""Where `sdot.SelfTuning` might fail: the greedy trap, and the atlas of broken assumptions."""

import math
from dataclasses import replace

import numpy as np

import sdot
from verification.core.findings import Listing
from verification.core.findings.measured import in_band
from verification.core.oracle import Oracle
from verification.core.problems.centring import centred
from verification.core.problems.everyday import greedy_trap
from verification.core.stats import binomial, fit_slope, mean
from verification.core.suite.entries import Items, Run
from verification.paper.violations.atlas import ATLAS
from verification.tools.race import Runs, final_mean, race, self_tuning
from verification.tools.self_tuning.rivals import play, standing

TRAP_STEPS, TRAP_REPLICATES = 20_000, (24, 96)
TRAPPED = 0.05  #: the share of wrong choices in the second half of a run. The trap holds a tenth of the arrivals
ATLAS_STEPS, ATLAS_REPLICATES = 100_000, 6


def _rates(outcome: Runs) -> np.ndarray:
    """The share of wrong choices between successive checkpoints, for each replicate."""
    return np.diff(outcome.wrong * outcome.n) / np.diff(outcome.n)


def trap(run: Run) -> Items:
    problem, n, name = greedy_trap(), [TRAP_STEPS // 2, TRAP_STEPS], "self-tuning trap"
    replicates, g_star = run.budget(*TRAP_REPLICATES), np.zeros(2)  # by symmetry
    outcomes = {"SelfTuning": play(run, name, problem, g_star, self_tuning, n, replicates)}
    if run.profile != "quick":
        rivals = {
            "Algorithm 1 without forced periods": problem.algorithm,
            "Algorithm 1 with a = 4.5": replace(problem.algorithm, exploration=sdot.ExplorationSets()),
        }
        outcomes |= race(centred(problem), g_star, rivals, n, replicates, run.seed, name, run.compute)
    trapped = {label: binomial((_rates(o) > TRAPPED).sum(), replicates) for label, o in outcomes.items()}
    what = f"The share of runs with over {TRAPPED:.0%} of their second half wrong"
    yield in_band("It escapes the greedy trap", what, trapped["SelfTuning"], -math.inf, run.budget(0.25, 0.1))
    yield Listing(
        title="The greedy trap",
        columns=["Policy", "Runs trapped", "Wrong choices"],
        rows=[[label, str(trapped[label]), str(final_mean(outcome, "wrong"))] for label, outcome in outcomes.items()],
        note="A flag lowers both costs alike, so a rule that learns this of one alternative may never try the other "
        f"there. {replicates} runs of {TRAP_STEPS:,} arrivals, with 95% intervals. Algorithm 1 has centred features.",
    )


def atlas(run: Run) -> Items:
    if run.profile == "quick":
        return
    n, rows = np.array([ATLAS_STEPS // 10, ATLAS_STEPS]), []
    for case in ATLAS:
        problem, name = case.problem, f"self-tuning {case.id}"
        g_star = Oracle(problem, 2**18, case.g_star).g_star
        ours = play(run, name, problem, g_star, self_tuning, n, ATLAS_REPLICATES)
        paper = race(problem, g_star, {0: problem.algorithm}, n, ATLAS_REPLICATES, run.seed, name, run.compute)[0]
        rows.append(
            [
                case.how,
                str(final_mean(ours, "wrong")),
                str(final_mean(paper, "wrong")),
                standing(mean(ours.wrong[:, -1] - paper.wrong[:, -1])),
                str(fit_slope(n, n * ours.wrong)),
                str(final_mean(ours, "share_miss")),
            ]
        )
    yield Listing(
        title="SelfTuning on the atlas of broken assumptions",
        columns=["Broken by", "Wrong", "Wrong, Algorithm 1", "SelfTuning", "Its slope", "Share miss"],
        rows=rows,
        note=f"{ATLAS_REPLICATES} runs of {ATLAS_STEPS:,} arrivals, with 95% intervals. Algorithm 1 is as the atlas "
        "has it, neither tuned nor centred, on problems made to break it: a win says little, and a loss much. Either "
        "is a paired difference on the same arrivals, whose interval excludes 0. "
        "The slope is that of the count of wrong choices over the last decade: ½ is the paper's rate, and 1 is no "
        "progress. Under drift, wrong is judged by the first optimum.",
    )
