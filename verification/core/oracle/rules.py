"""Partitions, quadrature rules and estimates: the types that all integration methods share."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.spatial.distance import cdist

from sdot.arguments import Array

Indices = NDArray[np.intp]

BATCHES = 8  #: the number of independent randomisations of a quasi-Monte Carlo rule
T_QUANTILE = 5.41  #: the two-sided 99.9% point of Student's t with BATCHES − 1 degrees of freedom
ROUNDING_ERROR = 1e-12
DISTANCE_KINDS = ("squared-distance", "fitted-square", "distance")


def _mean(kind: str, t: Array) -> Array:
    if kind == "logistic":
        with np.errstate(over="ignore"):  # an infinite exponential gives the right limit, 0
            return 1 / (1 + np.exp(-t))
    return np.exp(t) if kind == "poisson" else t


def link(kind: str, t: Array) -> tuple[Array, Array]:
    """χ(t) and χ′(t)."""
    mean = _mean(kind, t)
    return mean, mean * (1 - mean) if kind == "logistic" else mean if kind == "poisson" else np.ones_like(t)


def penalised_logistic_loss(b: Array, x: Array, w: Array, rho: float) -> float:
    """What Section 8's estimator minimises, for outcomes w of 0 or 1."""
    return float((np.logaddexp(0, x @ b) - w * (x @ b)).sum() + rho * b @ b)


@dataclass(frozen=True, eq=False)
class Cells:
    """The partition by argmin_k c_k(x) − g_k, for costs of this `kind` with coefficients b (K, m)."""

    kind: str
    b: Array
    g: Array

    def features(self, x: Array) -> Array:
        return np.column_stack([np.ones(len(x)), -2 * x]) if self.kind in DISTANCE_KINDS else x

    def costs(self, x: Array) -> Array:
        """Shape (N, K)."""
        if self.kind == "distance":
            return cdist(x, self.b[:, 1:])
        t = self.features(x) @ self.b.T
        if self.kind in DISTANCE_KINDS:
            return t + np.einsum("ni,ni->n", x, x)[:, None]
        return _mean(self.kind, t)

    def scores(self, x: Array) -> Array:
        return self.costs(x) - self.g

    def gradients(self, x: Array, k: Indices) -> tuple[Array, Array]:
        """∂c_k/∂x and ∂c_k/∂b_k, with one k for each row of x."""
        if self.kind not in DISTANCE_KINDS:
            slope = link(self.kind, np.einsum("ni,ni->n", x, self.b[k]))[1][:, None]
            return slope * self.b[k], slope * x
        offset = x - self.b[k, 1:]
        if self.kind != "distance":
            return 2 * offset, self.features(x)
        unit = offset / np.linalg.norm(offset, axis=1, keepdims=True).clip(1e-300)
        return unit, np.column_stack([np.zeros(len(x)), -unit])


@dataclass(frozen=True, eq=False)
class Estimate:
    """A number or an array, and a bound on the error of each entry."""

    value: Any
    error: Any

    def dot(self, vector: Array) -> "Estimate":
        return Estimate(float(self.value @ vector), float(self.error @ np.abs(vector)))

    def norm(self) -> "Estimate":
        return Estimate(float(np.linalg.norm(self.value)), float(np.linalg.norm(self.error)))

    def __mul__(self, factor: Any) -> "Estimate":
        return Estimate(self.value * factor, self.error * abs(factor))


@dataclass(frozen=True, eq=False)
class Rule:
    """Points and weights. `labels` (N, 1) gives each point's cell; (N, 2) a pair of cells.

    A randomised rule is the mean of BATCHES independent ones, whose spread bounds its error. Beyond that,
    `floor` is a mass that the rule may have missed, and `bias` a relative error.
    """

    points: Array
    weights: Array
    labels: Indices
    floor: float = ROUNDING_ERROR
    batch: Indices | None = None
    bias: float = 0.0

    def total(self, values: Any = 1.0, group: Indices | None = None, groups: int = 1) -> Estimate:
        """Σ weight·value, over all points or within each group. `values` has one row a point."""
        size = len(self.weights)
        values = np.broadcast_to(values, (size, *np.shape(values)[1:]))
        rows = self._batches() * groups + (0 if group is None else group)
        count = 1 if self.batch is None else BATCHES
        summing = sparse.csc_array((self.weights, rows, np.arange(size + 1)), (count * groups, size))
        sums = (summing @ values).reshape(count, *([] if group is None else [groups]), *values.shape[1:])
        return self._estimate(sums, np.abs(values).max() if size else 1.0)

    def outer_total(self, vectors: Array, scale: Any, groups: int) -> Estimate:
        """Σ weight·scale·vvᵀ within each cell."""
        count, width = 1 if self.batch is None else BATCHES, vectors.shape[1]
        rows, weights = self._batches() * groups + self.labels[:, 0], self.weights * scale
        order = np.argsort(rows, kind="stable")
        members = np.split(order, np.searchsorted(rows[order], np.arange(1, count * groups)))
        sums = np.array([(vectors[i].T * weights[i]) @ vectors[i] for i in members])
        return self._estimate(sums.reshape(count, groups, width, width), np.abs(vectors).max() ** 2)

    def _batches(self) -> Indices:
        return np.zeros(len(self.weights), np.intp) if self.batch is None else self.batch

    def _estimate(self, sums: Array, largest: float) -> Estimate:
        value = sums.sum(0)
        spread = 0 if self.batch is None else T_QUANTILE * np.sqrt(BATCHES) * sums.std(0, ddof=1)
        return Estimate(value, spread + self.floor * largest + self.bias * np.abs(value))


class Method(Protocol):
    """A way to integrate over the contexts."""

    name: str
    #: How closely the shares of this method's own rule can be made to meet the targets.
    tolerance: float

    def cells(self, cells: Cells) -> Rule:
        """Over all contexts, labelled by cell."""

    def facets(self, cells: Cells) -> Rule:
        """Over the boundaries between pairs of cells, against f(x) / ‖∇(c_j − c_k)‖ ds."""

    def overlay(self, first: Cells, second: Cells) -> Rule:
        """Over the contexts on which two partitions differ, labelled by both cells."""
