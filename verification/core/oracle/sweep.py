"""Smooth costs on a box of low dimension: randomised lines, on which the boundaries are found exactly.

Since each line is cut at the boundaries, a sliver between two nearby partitions is measured with the same
relative accuracy as a whole cell. The rule is unbiased even if a boundary is missed.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.stats import qmc

from verification.core.oracle.rules import BATCHES, ROUNDING_ERROR, Array, Cells, Indices, Rule

MAX_DIMENSION, MAX_ALTERNATIVES = 3, 12
GRID = np.linspace(0, 1, 7)
SECANT_STEPS, ROOT_TOLERANCE = 7, 1e-13


@cache
def _scrambled(d: int, per_axis: int) -> tuple[Array, Array]:
    rng = np.random.default_rng(0)
    unit = np.vstack([qmc.Sobol(d, rng=rng).random(per_axis) for _ in range(BATCHES * d)])
    return unit, rng.random(len(unit))


def _roots(function: Callable[..., Array], ends: Array, values: Array, *arguments: Indices) -> Array:
    """One between each pair of ends, shape (2, N). Secant steps settle most, far sooner than SciPy's safe method."""
    (last, t), (last_value, value) = ends, values
    with np.errstate(all="ignore"):
        for count in range(SECANT_STEPS):
            if count:
                last_value, value = value, function(t, *arguments)
            last, t = t, np.where(np.abs(t - last) < ROOT_TOLERANCE, t, t - value * (t - last) / (value - last_value))
    left = np.flatnonzero(~((np.abs(t - last) < ROOT_TOLERANCE) & (ends[0] <= t) & (t <= ends[1])))
    if len(left):
        rest = tuple(argument[left] for argument in arguments)
        t[left] = find_root(function, tuple(ends[:, left]), args=rest, tolerances={"xatol": ROOT_TOLERANCE}).x
    return np.where(np.isnan(t), ends[0], t)


class Sweep:
    name, tolerance = "randomised quasi-Monte Carlo on lines", 1e-9

    def __init__(self, low: Array, high: Array, size: int) -> None:
        """About `size` points, on lines along every axis that varies."""
        self.edges = np.diag(high - low)[high > low]
        d, per_axis = len(self.edges), max(8, size // (32 * BATCHES))
        unit, self.offset = _scrambled(d, per_axis)
        self.axis = np.arange(len(unit)) // per_axis % d
        self.start = low + (unit * (1 - np.eye(d)[self.axis])) @ self.edges
        self.direction = self.edges[self.axis]
        self.batch = np.arange(len(unit)) // (per_axis * d)
        self.floor = (BATCHES * per_axis) ** -2.0

    def cells(self, cells: Cells) -> Rule:
        points, weights, line = self._pieces(cells)
        return Rule(points, weights, cells.scores(points).argmin(1)[:, None], self.floor, self.batch[line])

    def overlay(self, first: Cells, second: Cells) -> Rule:
        """Each axis counts where it crosses the boundary steeply. Lines that graze it would be very noisy."""
        points, weights, line = self._pieces(first, second)
        labels = np.column_stack([cells.scores(points).argmin(1) for cells in (first, second)])
        differ = labels[:, 0] != labels[:, 1]
        points, line, labels = points[differ], line[differ], labels[differ]
        steepness = self._steepness(first, points, labels) + 1e-300
        share = steepness[np.arange(len(line)), self.axis[line]] / steepness.mean(1)
        weights = weights[differ] * share
        # What no line meets is a tip of the region, and no thicker than the rest of it.
        floor = min(self.floor, weights.sum() * np.sqrt(self.floor)) or self.floor
        return Rule(points, weights, labels, floor + ROUNDING_ERROR, self.batch[line])

    def facets(self, cells: Cells) -> Rule:
        line, t, pair = self._crossings(cells)
        points = self._at(line, t)
        on_top = (cells.scores(points).argmin(1)[:, None] == pair).any(1)
        line, points, pair = line[on_top], points[on_top], pair[on_top]
        weights = 1 / (len(self.batch) * self._steepness(cells, points, pair).mean(1))
        return Rule(points, weights, pair, self.floor, self.batch[line])

    def _steepness(self, cells: Cells, points: Array, pair: Indices) -> Array:
        """How fast c_j − c_k changes along each axis, and so how often that axis's lines meet a boundary."""
        normal = cells.gradients(points, pair[:, 0])[0] - cells.gradients(points, pair[:, 1])[0]
        return np.abs(normal) @ self.edges.T

    def _at(self, line: Indices, t: Array) -> Array:
        return self.start.take(line, axis=0) + t[:, None] * self.direction.take(line, axis=0)  # faster than indexing

    def _grid(self) -> tuple[Indices, Array]:
        return np.repeat(np.arange(len(self.batch)), len(GRID)), np.tile(GRID, len(self.batch))

    def _crossings(self, cells: Cells) -> tuple[Indices, Array, Indices]:
        """Where two alternatives' scores cross: the line, the place on it, and the pair."""
        pairs = np.array(list(combinations(range(len(cells.g)), 2)))
        scores = cells.scores(self._at(*self._grid())).reshape(len(self.batch), len(GRID), -1)
        gaps = scores[..., pairs[:, 0]] - scores[..., pairs[:, 1]]
        line, step, pair = np.nonzero(np.diff(gaps > 0, axis=1))

        def difference(t: Array, line: Indices, j: Indices, k: Indices) -> Array:
            scores, rows = cells.scores(self._at(line, t)), np.arange(len(t))
            return scores[rows, j] - scores[rows, k]

        ends = np.array([step, step + 1])
        return line, _roots(difference, GRID[ends], gaps[line, ends, pair], line, *pairs[pair].T), pairs[pair]

    def _pieces(self, *partitions: Cells) -> tuple[Array, Array, Indices]:
        """Cut every line at the grid and at the crossings, and put two antithetic points in each piece."""
        cuts = [self._grid(), *(self._crossings(cells)[:2] for cells in partitions)]
        line, t = np.concatenate([cut[0] for cut in cuts]), np.concatenate([cut[1] for cut in cuts])
        order = np.argsort(2 * line + t)
        line, t = line[order], t[order]
        same = np.flatnonzero(line[1:] == line[:-1])
        line, start, length = line[same], t[same], t[same + 1] - t[same]
        points = np.vstack([self._at(line, start + length * u) for u in (self.offset[line], 1 - self.offset[line])])
        return points, np.tile(length / (2 * len(self.batch)), 2), np.tile(line, 2)
