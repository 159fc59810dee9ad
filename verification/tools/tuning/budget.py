"""How much to simulate. It follows from a problem's size and never from a clock, so that a seed fixes the result."""

import numpy as np

from sdot import Problem
from verification.core.engine.runs import stable
from verification.core.problems.recorded import visible_dimension

MAX_RUNS = 800  # a search and a forecast together make at most this many whole runs
MIN_REPLICATES = 4
#: Work, in the unit of `step_work`: for problems up to K = 10 and d = 20 with an intercept, and for larger ones.
USUAL_WORK, LARGE_WORK = 45e9, 130e9


def step_work(problem: Problem) -> float:
    """About twice the nanoseconds that one step of Algorithm 1 takes on one core, with its draws."""
    size, d, estimator = len(problem.targets), visible_dimension(problem), stable(problem).algorithm.estimator
    return 20 + 15 * d + size * d + {"known": 0, "rls": d * d}.get(estimator, 30 * size + d**3 / 3)


def is_large(problem: Problem) -> bool:
    return len(problem.targets) > 10 or visible_dimension(problem) > 21


def affordable_runs(problem: Problem, steps: int) -> float:
    """How many runs of this length an audit may make."""
    work = LARGE_WORK if is_large(problem) else USUAL_WORK
    return min(MAX_RUNS, work / (step_work(problem) * steps))


def replicates(runs: float) -> int:
    """Enough for an interval, in whole blocks of the engine where there is more than one."""
    return max(MIN_REPLICATES, int(runs // 32 * 32 if runs >= 32 else runs // 4 * 4))


def self_tuning_work(problem: Problem, steps: int) -> float:
    """Of one run, in the unit of `step_work`: for the arrivals, and for the kept contexts."""
    size, d = len(problem.targets), visible_dimension(problem)
    return steps * (1000 + 2 * size * d * (d + 10)) + 1e8 * size


def self_tuning_runs(problem: Problem, steps: int) -> int:
    """Its runs are dearer than the engine's, and differ less from one another."""
    return int(np.clip(USUAL_WORK / 3 // self_tuning_work(problem, steps) // 2 * 2, 2, 16))


def longest_horizon(problem: Problem) -> int:
    """Past this, even the fewest runs would take over five minutes or so."""
    return int(10 ** np.floor(np.log10(5 * LARGE_WORK / (2 * MIN_REPLICATES * step_work(problem)))))
