"""The law of X. Each class has a `dimension` d and draws an array (size, d) with `sample`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from sdot.arguments import Array, array, integer, store


class Contexts(Protocol):
    @property
    def dimension(self) -> int: ...

    def sample(self, rng: Generator, size: int) -> Array: ...

    def __hash__(self) -> int: ...


@dataclass(frozen=True, eq=False, init=False)
class Box:
    """Uniform between the corners `low` and `high`, each of shape (d,). Where they are equal, x is constant."""

    low: Array
    high: Array
    dimension: int

    def __init__(self, low: ArrayLike, high: ArrayLike) -> None:
        low = array("low", low, None)
        high = array("high", high, len(low))
        if (low > high).any() or (low == high).all():
            raise ValueError("low must be below high in at least one coordinate, and above it in none")
        store(self, low=low, high=high, dimension=len(low))

    def sample(self, rng: Generator, size: int) -> Array:
        return self.low + (self.high - self.low) * rng.random((size, self.dimension))


@dataclass(frozen=True)
class Sphere:
    """Uniform on the unit sphere, as in Section 6.1."""

    dimension: int

    def __post_init__(self) -> None:
        store(self, dimension=integer("dimension", self.dimension, 2))

    def sample(self, rng: Generator, size: int) -> Array:
        z = rng.standard_normal((size, self.dimension))
        return z / np.linalg.norm(z, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False, init=False)
class Gaussian:
    """Normal with `mean` (d,) and `covariance` (d, d) = root @ root.T, which may be singular."""

    mean: Array
    covariance: Array
    root: Array
    dimension: int

    def __init__(self, mean: ArrayLike, covariance: ArrayLike) -> None:
        mean = array("mean", mean, None)
        covariance = array("covariance", covariance, len(mean), len(mean))
        values, vectors = np.linalg.eigh(covariance)
        rounding = 1e-7 * np.abs(covariance).max()
        if np.abs(covariance - covariance.T).max() > rounding or values[0] < -rounding:
            raise ValueError("covariance must be symmetric and positive semi-definite")
        root = vectors * np.sqrt(values.clip(0))
        store(self, mean=mean, covariance=covariance, root=root, dimension=len(mean))

    def sample(self, rng: Generator, size: int) -> Array:
        return self.mean + rng.standard_normal((size, self.dimension)) @ self.root.T


@dataclass(frozen=True, eq=False, init=False)
class Table:
    """One of `rows` (N, d), with probability proportional to `weights` (N,), equal by default."""

    rows: Array
    weights: Array
    cumulative: Array
    dimension: int

    def __init__(self, rows: ArrayLike, weights: ArrayLike | None = None) -> None:
        rows = array("rows", rows, None, None)
        weights = np.ones(len(rows)) if weights is None else array("weights", weights, len(rows))
        if weights.min() < 0 or weights.max() == 0:
            raise ValueError("weights must not be negative, nor all zero")
        weights = weights / weights.max()  # so that the sum cannot overflow
        store(self, rows=rows, weights=weights / weights.sum(), dimension=rows.shape[1])
        store(self, cumulative=self.weights.cumsum())

    def sample(self, rng: Generator, size: int) -> Array:
        return self.rows[self.cumulative.searchsorted(rng.random(size) * self.cumulative[-1], side="right")]


@dataclass(frozen=True)
class Sampler:
    """Any other law: `draw(rng, size)` returns an array (size, dimension)."""

    draw: Callable[[Generator, int], ArrayLike]
    dimension: int

    def __post_init__(self) -> None:
        store(self, dimension=integer("dimension", self.dimension, 1))

    def sample(self, rng: Generator, size: int) -> Array:
        return array("the sampler's output", self.draw(rng, size), size, self.dimension)
