"""Distances in a rectangle that holds the sites: each cell is star-shaped about its site.

Seen from the site, every wall and every hyperbola has the form 1/r = a + b·cos θ + c·sin θ. The cell's edge
is their maximum, whose corners have a closed form, and between corners Gauss's rule converges quickly.
"""

from itertools import combinations

import numpy as np
from numpy.polynomial.legendre import leggauss

from verification.core.oracle.rules import ROUNDING_ERROR, Array, Cells, Indices, Method, Rule


def _gauss(edges: Array, order: int) -> tuple[Array, Array]:
    nodes, weights = leggauss(order)
    half = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + half * (1 + nodes)).ravel(), (half * weights).ravel()


# Panels shrink toward both ends of an arc, where the edge runs nearly along a ray if the site is close to it.
_EDGES = np.concatenate([[0], 0.5 ** np.arange(18, 0, -1)])
ANGULAR_RULE, RADIAL_RULE = _gauss(np.concatenate([_EDGES, 1 - _EDGES[-2::-1]]), 8), _gauss(np.array([0.0, 1.0]), 3)


def _basis(angle: Array) -> Array:
    return np.column_stack([np.ones_like(angle), np.cos(angle), np.sin(angle)])


class Planar:
    name, tolerance = "quadrature on star-shaped cells", 1e-12

    def __init__(self, low: Array, high: Array, otherwise: Method) -> None:
        """`otherwise` takes overlays, and sites that have left the rectangle."""
        self.low, self.high, self.otherwise = low, high, otherwise
        self.density = 1 / np.prod(high - low)

    def covers(self, cells: Cells) -> bool:
        margin = 1e-5 * (self.high - self.low)
        return bool(((self.low + margin < cells.b[:, 1:]) & (cells.b[:, 1:] < self.high - margin)).all())

    def cells(self, cells: Cells) -> Rule:
        if not self.covers(cells):
            return self.otherwise.cells(cells)
        ray, angles, pair = self._edges(cells)
        fraction, weight = RADIAL_RULE
        points = (cells.b[pair[:, 0], None, 1:] + fraction[:, None] * ray[:, None]).reshape(-1, 2)
        weights = np.outer(self.density * angles * (ray**2).sum(1), fraction * weight).ravel()
        floor = ROUNDING_ERROR + 10 * abs(weights.sum() - 1)
        return Rule(points, weights, np.repeat(pair[:, :1], len(fraction), axis=0), floor)

    def facets(self, cells: Cells) -> Rule:
        if not self.covers(cells):
            return self.otherwise.facets(cells)
        ray, angles, pair = self._edges(cells)
        once = pair[:, 1] > pair[:, 0]
        ray, angles, pair = ray[once], angles[once], pair[once]
        points = cells.b[pair[:, 0], 1:] + ray
        normal = cells.gradients(points, pair[:, 0])[0] - cells.gradients(points, pair[:, 1])[0]
        return Rule(points, self.density * angles * (ray**2).sum(1) / (normal * ray).sum(1), pair, 1e-9)

    def overlay(self, first: Cells, second: Cells) -> Rule:
        return self.otherwise.overlay(first, second)

    def _edges(self, cells: Cells) -> tuple[Array, Array, Indices]:
        """Rays from each site to its cell's edge, their weights in θ, and (cell, neighbour or −1)."""
        sites, rays, weights, pairs = cells.b[:, 1:], [], [], []
        for k, site in enumerate(sites):
            others = np.delete(np.arange(len(sites)), k)
            toward, lead = sites[others] - site, cells.g[others] - cells.g[k]
            room = (toward**2).sum(1) - lead**2
            if ((room <= 0) & ((lead > 0) | ((lead == 0) & (others < k)))).any():
                continue  # another alternative wins even at this site
            hyperbolas = 2 * np.column_stack([lead, toward])[room > 0] / room[room > 0, None]
            walls = [np.diag(1 / (corner - site)) for corner in (self.low, self.high)]
            curves = np.vstack([np.pad(np.vstack(walls), ((0, 0), (1, 0))), hyperbolas])
            angle, weight = self._angles(curves)
            inverse = _basis(angle) @ curves.T
            neighbour = np.concatenate([[-1] * 4, others[room > 0]])[inverse.argmax(1)]
            rays.append(_basis(angle)[:, 1:] / inverse.max(1)[:, None])
            weights.append(weight)
            pairs.append(np.column_stack([np.full(len(angle), k), neighbour]))
        return np.vstack(rays), np.concatenate(weights), np.vstack(pairs)

    @staticmethod
    def _angles(curves: Array) -> tuple[Array, Array]:
        first, second = np.array(list(combinations(range(len(curves)), 2))).T
        a, b, c = (curves[first] - curves[second]).T
        meet = np.abs(a) < np.hypot(b, c)
        middle, half = np.arctan2(c, b)[meet], np.arccos(-a[meet] / np.hypot(b, c)[meet])
        cuts = np.unique(np.concatenate([middle - half, middle + half]) % (2 * np.pi))
        nearest = (_basis((cuts + np.append(cuts[1:], cuts[0] + 2 * np.pi)) / 2) @ curves.T).argmax(1)
        corners = cuts[nearest != np.roll(nearest, 1)]
        corners = corners if len(corners) else cuts[:1]
        arcs = np.diff(corners, append=corners[0] + 2 * np.pi)
        return (corners[:, None] + np.outer(arcs, ANGULAR_RULE[0])).ravel(), np.outer(arcs, ANGULAR_RULE[1]).ravel()
