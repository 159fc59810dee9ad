"""Dual descent with a constant step: what practitioners use when they know how many will arrive.

From Balseiro, Lu and Mirrokni, "The best of many worlds: dual mirror descent for online allocation problems",
arXiv 2011.10124. Their costs are known. Unknown ones get a ridge regression here, less a bonus for what is uncertain.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from sdot import Problem
from sdot.arguments import Array
from verification.core.engine import Compute
from verification.core.engine.compiled import entry_point
from verification.core.oracle import Oracle
from verification.core.problems.centring import mean_and_spread
from verification.core.problems.recorded import criterion, visible_dimension
from verification.tools.race import Runs, Setting, race
from verification.tools.tuning.trial import MAX_LOSSES

CREDIT = "Balseiro, Lu and Mirrokni, The best of many worlds, arXiv 2011.10124"
BONUSES = (0, 0.3, 1, 3)  # the coarse grid's bonuses, in units of the spread of the costs
PENALTIES = (0.1, 1, 10, 100)
GridPoint = tuple[float, float, float]  #: a step size, a bonus and a penalty


@entry_point
def _descend(costs: Array, targets: Array, step: float, g: Array, room: Array, choices: NDArray[np.intp]) -> None:
    """Give each row of `costs` to the least score among those with room, and move the weights."""
    for t in range(len(costs)):
        best, least = 0, np.inf
        for k in range(len(g)):
            if room[k] > 0 and costs[t, k] - g[k] < least:
                best, least = k, costs[t, k] - g[k]
        for k in range(len(g)):
            g[k] += step * (targets[k] - (k == best))
        room[best] -= 1
        choices[t] = best


@entry_point
def _learn(z: Array, choices: NDArray[np.intp], w: Array, inverses: Array, moments: Array) -> None:
    """Add the rows to each alternative's V⁻¹, by Sherman and Morrison's formula, and to its Σ w·z."""
    width = z.shape[1]
    u = np.empty(width)
    for t in range(len(z)):
        k, scale = choices[t], 1.0
        for i in range(width):
            u[i] = 0.0
            for j in range(width):
                u[i] += inverses[k, i, j] * z[t, j]
            scale += u[i] * z[t, i]
        for i in range(width):
            moments[k, i] += w[t] * z[t, i]
            for j in range(width):
                inverses[k, i, j] -= u[i] / scale * u[j]


@dataclass(frozen=True, eq=False)
class DualDescent:
    """The rival's settings, which are also its factory. Given capacities, it closes an alternative that is full."""

    step_size: float  #: c, in the unit of the costs. The step is c/√T
    bonus: float  #: b, in the same unit. An estimated cost is lowered by b·√(zᵀV⁻¹z)
    penalty: float  # the ridge penalty on each slope
    mean: Array  # each feature's mean, which no other policy is told
    spread: Array

    def __call__(self, setting: Setting) -> "_Policy":
        return _Policy(self, setting)


class _Policy:
    def __init__(self, settings: DualDescent, setting: Setting) -> None:
        if setting.horizon is None:
            raise ValueError("dual descent must be told the horizon")
        size, width = len(setting.targets), 1 + np.count_nonzero(settings.spread)
        self.settings = settings
        self.costs = setting.costs
        self.step = settings.step_size / math.sqrt(setting.horizon)
        self.room = np.array(setting.capacities or [np.inf] * size, np.float64)
        self.targets = self.room / self.room.sum() if setting.capacities else np.array(setting.targets)
        self.g = np.zeros(size)
        self.inverses = np.tile(np.diag([1] + [1 / settings.penalty] * (width - 1)), (size, 1, 1)).astype(np.float64)
        self.moments = np.zeros((size, width))
        self.observed = 0

    def _features(self, x: Array) -> Array:
        """z: a 1, and the features that vary, standardised."""
        mean, spread = self.settings.mean, self.settings.spread
        z = np.ones((len(x), self.moments.shape[1]))
        z[:, 1:] = (x - mean)[:, spread > 0] / spread[spread > 0]
        return z

    def _optimistic_costs(self, x: Array) -> Array:
        z, moments = self._features(x), self.moments.copy()
        moments[:, 0] += moments[:, 0].sum() / max(self.observed, 1)  # the ridge shrinks to the mean cost, not to 0
        u = z @ self.inverses
        widths = np.sqrt(np.einsum("ktj,tj->tk", u, z).clip(0))
        return np.einsum("ktj,kj->tk", u, moments) - self.settings.bonus * widths

    def select_many(self, x: Array) -> NDArray[np.intp]:
        costs = np.ascontiguousarray(self.costs(x) if self.costs else self._optimistic_costs(x))
        choices = np.empty(len(x), np.intp)
        _descend(costs, self.targets, self.step, self.g, self.room, choices)
        return choices

    def observe_many(self, x: Array, k: NDArray[np.intp], w: Array) -> None:
        if not self.costs:
            _learn(self._features(x), k, w, self.inverses, self.moments)
            self.observed += len(x)

    def select(self, x: Array) -> int:
        return int(self.select_many(x[None])[0])

    def observe(self, x: Array, k: int, w: float) -> None:
        self.observe_many(x[None], np.array([k], np.intp), np.array([w]))


def tune(
    problem: Problem,
    oracle: Oracle,
    steps: int,
    replicates: int,
    seed: int,
    study: str,
    compute: Compute | None = None,
    capacities: Sequence[int] | None = None,
) -> tuple[DualDescent, Runs]:
    """The best settings on a coarse grid and a finer one round its best, and their runs.

    With capacities the best has the least cost. Without, it has the fewest wrong choices of those that keep the shares.
    The runs flatter the winner: they are what "tuned in hindsight" means, and a fair race needs new arrivals.
    """
    mean, spread = (part[: visible_dimension(problem)] for part in mean_and_spread(problem.contexts))
    tried: dict[GridPoint, Runs] = {}

    def loss(point: GridPoint) -> tuple[float, ...]:
        runs = tried[point]
        if capacities is not None:
            return (runs.cost.mean(),)
        return max(runs.share_miss.mean(), MAX_LOSSES["share_miss"]), getattr(runs, criterion(problem)).mean()

    def best_with(step_sizes: Iterable[float], *learning: Iterable[float]) -> GridPoint:
        grid = product(step_sizes, *(([0], [1]) if problem.algorithm.estimator == "known" else learning))
        points = [tuple(float(f"{value:.2g}") for value in point) for point in grid]
        new = {(c, b, penalty): DualDescent(c, b, penalty, mean, spread) for c, b, penalty in set(points) - set(tried)}
        tried.update(race(problem, oracle.g_star, new, [steps], replicates, seed, study, compute, capacities))
        return min(sorted(tried), key=loss)

    # From a step that barely moves g, to one that reaches g* in a few arrivals.
    low, high = 0.1 * oracle.ordinary_spread, 30 * max(oracle.spread, np.abs(oracle.g_star).max())
    coarse = np.geomspace(low, high, 1 + round(math.log(high / low, 3)))
    c, b, _ = best_with(coarse, oracle.spread * np.array(BONUSES), [1])
    c, b, penalty = best_with([c], [b / 3, b], PENALTIES)
    factors = np.array([0.55, 1, 1.8])
    c, b, penalty = best_with(c * factors, b * factors, [penalty])
    return DualDescent(c, b, penalty, mean, spread), tried[c, b, penalty]
