"""Integration over fixed weighted points, where no other method applies. On a table's rows it is exact."""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from sdot import Box, Gaussian, Sphere, Table
from sdot.contexts import Contexts
from verification.core.oracle.rules import BATCHES, Array, Cells, Rule
from verification.core.oracle.tables import merge_rows

BOUNDARY_SHARE = 0.05  # integrals over the boundaries use this share of the points, the nearest ones


@lru_cache(maxsize=2)
def scatter(contexts: Contexts, size: int) -> Rule:
    """Scrambled Sobol points where the law is known, and independent draws where it can only be sampled."""
    if isinstance(contexts, Table):
        first, weights = merge_rows(contexts.rows, contexts.weights)
        first, weights = first[weights > 0], weights[weights > 0]
        rows = contexts.rows if len(first) == len(contexts.rows) else contexts.rows[first]
        return Rule(rows, weights, np.empty((len(rows), 0), np.intp))
    rng = np.random.default_rng(0)
    if isinstance(contexts, Box | Sphere | Gaussian):
        u = np.vstack([qmc.Sobol(contexts.dimension, rng=rng).random(size // BATCHES) for _ in range(BATCHES)])
        u += 2.0**-31  # Sobol points are multiples of 2⁻³⁰, and may be 0
        if isinstance(contexts, Box):
            x = contexts.low + (contexts.high - contexts.low) * u
        elif isinstance(contexts, Gaussian):
            x = contexts.mean + ndtri(u) @ contexts.root.T
        else:
            x = ndtri(u)
            x /= np.linalg.norm(x, axis=1, keepdims=True)
    else:
        x = contexts.sample(rng, size)
    batch = np.arange(size) * BATCHES // size
    return Rule(x, np.full(size, 1 / size), np.empty((size, 0), np.intp), 4 / size, batch)


def two_lowest(scores: Array) -> tuple[np.ndarray, Array]:
    """For each row, the best and the second-best alternative, and the gap between them."""
    rows, best, scores = np.arange(len(scores)), scores.argmin(1), scores.copy()
    lowest, scores[rows, best] = scores[rows, best], np.inf
    second = scores.argmin(1)
    return np.column_stack([best, second]), scores[rows, second] - lowest


class Points:
    def __init__(self, rule: Rule, ordinary_excess: float = np.inf) -> None:
        self.ordinary_excess = ordinary_excess  # finite where some costs are prohibitive
        self.rule, self.tolerance = rule, 3 * float(np.median(rule.weights))
        self.name = "sums over the table's rows" if rule.batch is None else "randomised (quasi-)Monte Carlo"

    def cells(self, cells: Cells) -> Rule:
        return replace(self.rule, labels=cells.scores(self.rule.points).argmin(1)[:, None])

    def overlay(self, first: Cells, second: Cells) -> Rule:
        rule = self.rule
        labels = np.column_stack([cells.scores(rule.points).argmin(1) for cells in (first, second)])
        differ = labels[:, 0] != labels[:, 1]
        batch = None if rule.batch is None else rule.batch[differ]
        return Rule(rule.points[differ], rule.weights[differ], labels[differ], rule.floor, batch)

    def facets(self, cells: Cells) -> Rule:
        """A kernel estimate from the points nearest a boundary. For a table it describes the coarse shape."""
        rule = self.rule
        pair, gap = two_lowest(cells.scores(rule.points))
        share = min(1.0, max(BOUNDARY_SHARE, 50 * len(cells.g) / len(gap)))
        positive = gap[gap > 1e-9 * min(gap.max(), self.ordinary_excess)]
        width = float(np.quantile(positive, share)) if len(positive) else 1.0
        near = np.flatnonzero(gap < width)
        batch = near % BATCHES if rule.batch is None else rule.batch[near]
        weights = rule.weights[near] * (1 - gap[near] / width) / width
        return Rule(rule.points[near], weights, pair[near], rule.floor / width, batch, bias=share / 2)
