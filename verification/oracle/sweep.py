"""Smooth costs on a box of low dimension: randomised lines, on which the boundaries are found exactly.

Since each line is cut at the boundaries, a sliver between two nearby partitions is measured with the same
relative accuracy as a whole cell. The rule is unbiased even if a boundary is missed.
"""

from itertools import combinations

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.stats import qmc

from verification.oracle.rules import BATCHES, Array, Cells, Indices, Rule, disagreement

MAX_DIMENSION, MAX_ALTERNATIVES = 3, 12
GRID = np.linspace(0, 1, 7)


class Sweep:
    name, tolerance = "randomised quasi-Monte Carlo on lines", 1e-9

    def __init__(self, low: Array, high: Array, size: int) -> None:
        """About `size` points, on lines along every axis."""
        d, rng = len(low), np.random.default_rng(0)
        per_axis = max(8, size // (32 * BATCHES))
        unit = np.vstack([qmc.Sobol(d, rng=rng).random(per_axis) for _ in range(BATCHES * d)])
        axis = np.eye(d)[np.arange(len(unit)) // per_axis % d]
        self.width = high - low
        self.start, self.direction = low + self.width * unit * (1 - axis), self.width * axis
        self.batch, self.offset = np.arange(len(unit)) // (per_axis * d), rng.random(len(unit))
        self.floor = (BATCHES * per_axis) ** -2.0

    def cells(self, cells: Cells) -> Rule:
        rule = self._pieces(cells)
        return Rule(rule.points, rule.weights, cells.scores(rule.points).argmin(1)[:, None], self.floor, rule.batch)

    def overlay(self, first: Cells, second: Cells) -> Rule:
        return disagreement(self._pieces(first, second), first, second)

    def facets(self, cells: Cells) -> Rule:
        line, t, pair = self._crossings(cells)
        points = self._at(line, t)
        on_top = (cells.scores(points).argmin(1)[:, None] == pair).any(1)
        line, points, pair = line[on_top], points[on_top], pair[on_top]
        normal = cells.gradients(points, pair[:, 0])[0] - cells.gradients(points, pair[:, 1])[0]
        # Lines along axis i meet a boundary in proportion to its normal's i-th component.
        weights = len(self.width) / len(self.batch) / (np.abs(normal) @ self.width)
        return Rule(points, weights, pair, self.floor, self.batch[line])

    def _at(self, line: Indices, t: Array) -> Array:
        return self.start[line] + t[:, None] * self.direction[line]

    def _grid(self) -> tuple[Indices, Array]:
        return np.repeat(np.arange(len(self.batch)), len(GRID)), np.tile(GRID, len(self.batch))

    def _crossings(self, cells: Cells) -> tuple[Indices, Array, Indices]:
        """Where two alternatives' scores cross: the line, the place on it, and the pair."""
        pairs = np.array(list(combinations(range(len(cells.g)), 2)))
        scores = cells.scores(self._at(*self._grid())).reshape(len(self.batch), len(GRID), -1)
        above = scores[..., pairs[:, 0]] > scores[..., pairs[:, 1]]
        line, step, pair = np.nonzero(above[:, 1:] != above[:, :-1])

        def difference(t: Array, line: Indices, j: Indices, k: Indices) -> Array:
            scores, rows = cells.scores(self._at(line, t)), np.arange(len(t))
            return scores[rows, j] - scores[rows, k]

        bracket, arguments = (GRID[step], GRID[step + 1]), (line, *pairs[pair].T)
        roots = find_root(difference, bracket, args=arguments, tolerances={"xatol": 1e-13}).x
        return line, np.where(np.isnan(roots), bracket[0], roots), pairs[pair]

    def _pieces(self, *partitions: Cells) -> Rule:
        """Cut every line at the grid and at the crossings, and put two antithetic points in each piece."""
        cuts = [self._grid(), *(self._crossings(cells)[:2] for cells in partitions)]
        line, t = np.concatenate([cut[0] for cut in cuts]), np.concatenate([cut[1] for cut in cuts])
        order = np.argsort(2 * line + t)
        line, t = line[order], t[order]
        same = np.flatnonzero(line[1:] == line[:-1])
        line, start, length = line[same], t[same], t[same + 1] - t[same]
        points = np.vstack([self._at(line, start + length * u) for u in (self.offset[line], 1 - self.offset[line])])
        weights = np.tile(length / (2 * len(self.batch)), 2)
        return Rule(points, weights, np.empty((len(points), 0), np.intp), self.floor, np.tile(self.batch[line], 2))
