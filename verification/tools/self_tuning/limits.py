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
from verification.tools.race import final_mean, race, self_tuning
from verification.tools.self_tuning.rivals import play, win_or_loss
from verification.tools.tuning.trial import Trial

TRAP_STEPS, TRAP_REPLICATES = 20_000, (24, 96)
MAX_UNTRAPPED_WRONG = 0.05  # a run is trapped if more of its second half is wrong. A tenth of arrivals meet the trap
ATLAS_STEPS, ATLAS_REPLICATES = 100_000, 6


def on_the_trap(run: Run) -> Items:
    problem, name = greedy_trap(), "self-tuning trap"
    g_star = np.zeros(2)  # by symmetry
    n = [TRAP_STEPS // 2, TRAP_STEPS]
    replicates = run.budget(*TRAP_REPLICATES)
    raced = {"SelfTuning": play(run, name, problem, g_star, self_tuning, n, replicates)}
    if run.profile != "quick":
        rivals = {
            "Algorithm 1 without forced periods": problem.algorithm,
            "Algorithm 1 with a = 4.5": replace(problem.algorithm, exploration=sdot.ExplorationSets()),
        }
        raced |= race(centred(problem), g_star, rivals, n, replicates, run.seed, name, run.compute)
    second_half = {label: Trial(problem, runs).chances("wrong")[1] for label, runs in raced.items()}
    trapped = {label: binomial((wrong > MAX_UNTRAPPED_WRONG).sum(), replicates) for label, wrong in second_half.items()}
    what = f"The share of runs with over {MAX_UNTRAPPED_WRONG:.0%} of their second half wrong"
    yield in_band("It escapes the greedy trap", what, trapped["SelfTuning"], -math.inf, run.budget(0.25, 0.1))
    yield Listing(
        title="The greedy trap",
        columns=["Policy", "Runs trapped", "Wrong choices"],
        rows=[[label, str(trapped[label]), str(final_mean(runs, "wrong"))] for label, runs in raced.items()],
        note="A flag lowers both costs alike, so a rule that learns this of one alternative may never try the other "
        f"there. {replicates} runs of {TRAP_STEPS:,} arrivals, with 95% intervals. Algorithm 1 has centred features.",
    )


def on_the_atlas(run: Run) -> Items:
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
                win_or_loss(mean(ours.wrong[:, -1] - paper.wrong[:, -1])),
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
