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


class _Law:
    def sample(self, rng: Generator, size: int) -> Array:
        """Draw `size` independent contexts.

        Parameters
        ----------
        rng : numpy.random.Generator
        size : int

        Returns
        -------
        ndarray of shape (size, d)
        """
        raise NotImplementedError


@dataclass(frozen=True, eq=False, init=False)
class Box(_Law):
    """Contexts that are uniform on a box.

    Parameters
    ----------
    low, high : array_like of shape (d,)
        Its corners. Where they are equal, that feature is constant.
    """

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
class Sphere(_Law):
    """Contexts that are uniform on the unit sphere, as in Section 6.1.

    Parameters
    ----------
    dimension : int
        d, at least 2.
    """

    dimension: int

    def __post_init__(self) -> None:
        store(self, dimension=integer("dimension", self.dimension, 2))

    def sample(self, rng: Generator, size: int) -> Array:
        z = rng.standard_normal((size, self.dimension))
        return z / np.linalg.norm(z, axis=1, keepdims=True)


@dataclass(frozen=True, eq=False, init=False)
class Gaussian(_Law):
    """Normal contexts.

    Parameters
    ----------
    mean : array_like of shape (d,)
    covariance : array_like of shape (d, d)
        It may be singular.
    """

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
class Table(_Law):
    """Contexts that are rows of a table, drawn with replacement.

    Parameters
    ----------
    rows : array_like of shape (N, d)
    weights : array_like of shape (N,), optional
        Proportional to each row's probability. Equal by default.
    """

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
class Sampler(_Law):
    """Contexts of any other law.

    Parameters
    ----------
    draw : callable
        `draw(rng, size)` returns `size` independent contexts, shape (size, d). It may be called many times in a run,
        with any size, and must take all its randomness from `rng`.
    dimension : int
        d.
    """

    draw: Callable[[Generator, int], ArrayLike]
    dimension: int

    def __post_init__(self) -> None:
        store(self, dimension=integer("dimension", self.dimension, 1))

    def sample(self, rng: Generator, size: int) -> Array:
        return array("the sampler's output", self.draw(rng, size), size, self.dimension)
