"""Exact integration where cost differences are affine and the contexts are uniform on a box.

Each cell is the unit cube clipped by half-spaces. Clipping the vertices directly needs no interior point,
so empty cells, ties and the slivers between two nearby partitions are no special cases, as they are for
Qhull, against which the tests compare it.
"""

import math
from collections.abc import Iterable
from functools import cache
from itertools import combinations, permutations

import numpy as np
from scipy.stats import qmc

from verification.core.oracle.rules import DISTANCE_KINDS, Array, Cells, Rule

MAX_DIMENSION = 6
PLANE_TOLERANCE = 1e-14


class Polytope:
    """A simple polytope: `walls[v]` holds the d constraints that meet at vertex v.

    A vertex on a clipping plane counts as inside, which keeps the polytope simple.
    """

    def __init__(self, vertices: Array, walls: list[frozenset[int]]) -> None:
        self.vertices, self.walls = vertices, walls
        self._simplices: dict[frozenset[int], list[tuple[int, ...]]] = {}

    @classmethod
    def cube(cls, d: int) -> "Polytope":
        corners = np.array(list(np.ndindex((2,) * d)))
        return cls(corners.astype(float), [frozenset((-1 - 2 * np.arange(d) - c).tolist()) for c in corners])

    def clip(self, normal: Array, offset: float, wall: int) -> "Polytope":
        """The part where normal·u + offset ≤ 0."""
        height = self.vertices @ normal + offset
        outside = height > PLANE_TOLERANCE * (np.abs(normal).sum() + abs(offset))
        if not outside.any():
            return self
        inside = np.flatnonzero(~outside)
        leaving = {self.walls[v] - {w}: v for v in np.flatnonzero(outside) for w in self.walls[v]}
        cut = [(u, leaving[e], e) for u in inside for w in self.walls[u] if (e := self.walls[u] - {w}) in leaving]
        u, v = np.array([edge[:2] for edge in cut], dtype=np.intp).reshape(-1, 2).T
        along = (height[u] / (height[u] - height[v])).clip(0, 1)[:, None]
        new = self.vertices[u] + along * (self.vertices[v] - self.vertices[u])
        walls = [self.walls[i] for i in inside] + [edge | {wall} for *_, edge in cut]
        return Polytope(np.vstack([self.vertices[inside], new]), walls)

    def triangulate(self, *face: int) -> Array:
        """The corners of simplices that fill a face, or the whole polytope: shape (S, dimension + 1, d)."""
        members = [v for v, walls in enumerate(self.walls) if walls.issuperset(face)]
        simplices = self._pull(frozenset(face), members) if members else []
        corners = self.vertices.shape[1] + 1 - len(face)
        return self.vertices[np.array(simplices, dtype=np.intp).reshape(-1, corners)]

    def _pull(self, face: frozenset[int], members: list[int]) -> list[tuple[int, ...]]:
        """Join one vertex to the simplices of every side that does not contain it."""
        if len(members) == 1:
            return [(members[0],)]
        if face not in self._simplices:
            apex = members[0]
            sides = frozenset().union(*(self.walls[v] for v in members)) - self.walls[apex]
            self._simplices[face] = [
                (apex, *simplex)
                for side in sides
                for simplex in self._pull(face | {side}, [v for v in members if side in self.walls[v]])
            ]
        return self._simplices[face]


@cache
def _nodes(corners: int, count: int) -> Array:
    """Barycentric points, spread evenly and then adjusted so that their mean is exact to degree 2."""
    if corners == 1:
        return np.ones((1, 1))
    cuts = np.sort(qmc.Sobol(corners - 1, rng=0).random(count), axis=1)
    spread = np.diff(cuts, prepend=0)
    spread -= spread.mean(0)
    covariance = (np.eye(corners - 1) - 1 / corners) / (corners * (corners + 1))
    white = np.linalg.solve(np.linalg.cholesky(spread.T @ spread / count), spread.T)
    free = 1 / corners + (np.linalg.cholesky(covariance) @ white).T
    return np.column_stack([free, 1 - free.sum(1)])


class Polytopes:
    name, tolerance = "exact polytopes", 1e-14

    def __init__(self, low: Array, high: Array) -> None:
        """The unit cube has an axis for each coordinate that varies. The rows of `edges` map it onto the box."""
        self.low, self.edges = low, np.diag(high - low)[high > low]
        self.cube = Polytope.cube(len(self.edges))

    def cells(self, cells: Cells) -> Rule:
        pieces = [(self._cell(self.cube, cells, k).triangulate(), None, (k,)) for k in range(len(cells.g))]
        return self._rule(pieces, 8)

    def facets(self, cells: Cells) -> Rule:
        slopes, size = self._affine(cells)[0], len(cells.g)
        polytopes = [self._cell(self.cube, cells, k) for k in range(size)]
        pairs = combinations(range(size), 2)
        return self._rule([(polytopes[j].triangulate(k), slopes[j] - slopes[k], (j, k)) for j, k in pairs], 32)

    def overlay(self, first: Cells, second: Cells) -> Rule:
        size = len(first.g)
        polytopes = [self._cell(self.cube, first, k) for k in range(size)]
        pieces = [
            (self._cell(polytopes[j], second, k, size).triangulate(), None, (j, k))
            for j, k in permutations(range(size), 2)
        ]
        return self._rule(pieces, 8)

    def _affine(self, cells: Cells) -> tuple[Array, Array]:
        """The scores as slopes·u + offsets on the unit cube, up to a term that all share."""
        slopes, constant = (-2 * cells.b[:, 1:], cells.b[:, 0]) if cells.kind in DISTANCE_KINDS else (cells.b, 0)
        return slopes @ self.edges.T, slopes @ self.low + constant - cells.g

    def _cell(self, within: Polytope, cells: Cells, k: int, first_wall: int = 0) -> Polytope:
        slopes, offsets = self._affine(cells)
        for j in range(len(offsets)):
            normal, offset = slopes[k] - slopes[j], offsets[k] - offsets[j]
            tied = j < k and offset == 0 and not normal.any()  # the lowest index takes a tie
            within = within.clip(normal, 1.0 if tied else offset, first_wall + j)
        return within

    def _rule(self, pieces: Iterable[tuple[Array, Array | None, tuple[int, ...]]], count: int) -> Rule:
        points, weights, labels = [], [], []
        for simplices, normal, label in pieces:
            corners, edges = simplices.shape[1], simplices[:, 1:] - simplices[:, :1]
            if normal is not None:  # one more edge, of length 1/‖normal‖, turns an area into area/‖normal‖
                across = normal / (float(normal @ normal) or 1)
                edges = np.concatenate([edges, np.tile(across, (len(edges), 1, 1))], axis=1)
            nodes = _nodes(corners, count)
            points.append(self.low + (nodes @ simplices).reshape(-1, len(self.edges)) @ self.edges)
            sizes = np.abs(np.linalg.det(edges)) / math.factorial(corners - 1)
            weights.append(np.repeat(sizes / len(nodes), len(nodes)))
            labels.append(np.tile(label, (len(weights[-1]), 1)))
        return Rule(np.vstack(points), np.concatenate(weights), np.vstack(labels))
