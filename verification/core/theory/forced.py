"""How many decisions a schedule forces, without running it."""

import math
from bisect import bisect_left

import numpy as np

from sdot import ExplorationSets, Problem
from sdot.exploration import Schedule

STEEPEST_PERIOD = 2981  #: (log n)⁹ grows fastest at n = e⁸


def indices(a: float, n: float) -> int:
    """How many m have ⌈exp(a·m^(1/9))⌉ ≤ n."""
    return math.floor(_growth(a, n))


def _growth(a: float, n: float) -> float:
    return min(math.log(max(n, 1)) / a, 1e30) ** 9


def periods(a: float, n: int) -> int:
    """How many distinct periods those m have. While the growth is 1 or more a period, every period is one."""

    def crowded(t: int) -> bool:
        return _growth(a, t) - _growth(a, t - 1) >= 1 or _growth(a, t) > 1e6 * t

    peak = min(n, STEEPEST_PERIOD)
    if not crowded(peak):
        return indices(a, n)
    first = bisect_left(range(peak + 1), True, lo=1, key=crowded)
    last = bisect_left(range(n + 1), True, lo=peak, key=lambda t: not crowded(t)) - 1
    return indices(a, first - 1) + last - first + 1 + indices(a, n) - indices(a, last)


def forced_count(schedule: Schedule | None, n: int) -> float:
    """The (expected) number of forced decisions among the first n."""
    if schedule is None or n < 3:
        return 0.0
    if isinstance(schedule, ExplorationSets):
        return periods(schedule.a, int(n) - 1)
    grid = np.unique(np.geomspace(1, n - 1, 2000).round())
    return float(np.trapezoid([forced_rate(schedule, t) for t in grid], grid))


def forced_rate(schedule: Schedule | None, n: float) -> float:
    """The share of the periods near n that are forced."""
    if schedule is None or n < 2:
        return 0.0
    return min(1.0, _growth(schedule.a, n) / n * (9 / math.log(n) if isinstance(schedule, ExplorationSets) else 1))


def realised_shares(problem: Problem, n: int) -> tuple[float, np.ndarray]:
    """The forced decisions among the first n, and the shares that result, since they are dealt equally."""
    forced = forced_count(problem.algorithm.exploration if problem.algorithm.estimator != "known" else None, n)
    return forced, problem.targets + forced / n * (1 / len(problem.targets) - problem.targets)
