"""How a cost is observed. Randomness is drawn first and applied later, so that runs can share it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.random import Generator
from scipy.special import pdtr, pdtrik

from sdot.arguments import Array, finite, positive, store


class Noise(ABC):
    kind: ClassVar[str]

    @abstractmethod
    def sample(self, rng: Generator, size: int) -> Array:
        """One draw for each of `size` periods, whichever alternative is chosen.

        Parameters
        ----------
        rng : numpy.random.Generator
        size : int

        Returns
        -------
        ndarray of shape (size,)
        """

    @abstractmethod
    def variance(self, cost: Array) -> Array:
        """Var(W) where the true cost is `cost`.

        Parameters
        ----------
        cost : ndarray

        Returns
        -------
        ndarray of the same shape
        """

    def observe(self, cost: float, draw: float) -> float:
        """The observation W, from the true cost and that period's draw.

        Parameters
        ----------
        cost, draw : float

        Returns
        -------
        float
        """
        return cost + draw


@dataclass(frozen=True)
class _FixedSpread(Noise):
    sd: float = 0.2

    def __post_init__(self) -> None:
        store(self, sd=finite("sd", self.sd))
        if self.sd < 0:
            raise ValueError(f"sd must not be negative, not {self.sd:g}")

    def variance(self, cost: Array) -> Array:
        return np.full_like(cost, self.sd**2)


class GaussianNoise(_FixedSpread):
    """Normal noise, added to the cost.

    Parameters
    ----------
    sd : float
        Its standard deviation.
    """

    kind = "gaussian"

    def sample(self, rng: Generator, size: int) -> Array:
        return self.sd * rng.standard_normal(size)


class LaplaceNoise(_FixedSpread):
    """Laplace noise, added to the cost.

    Parameters
    ----------
    sd : float
        Its standard deviation.
    """

    kind = "laplace"

    def sample(self, rng: Generator, size: int) -> Array:
        return rng.laplace(0, self.sd / np.sqrt(2), size)


@dataclass(frozen=True)
class StudentNoise(Noise):
    """Student's t, scaled and added to the cost.

    Parameters
    ----------
    df : float
        The degrees of freedom. With 1 the noise is Cauchy.
    scale : float
    """

    kind = "student"
    df: float
    scale: float = 0.2

    def __post_init__(self) -> None:
        store(self, df=positive("df", self.df), scale=positive("scale", self.scale))

    def sample(self, rng: Generator, size: int) -> Array:
        return self.scale * rng.standard_t(self.df, size)

    def variance(self, cost: Array) -> Array:
        return np.full_like(cost, self.scale**2 * self.df / (self.df - 2) if self.df > 2 else np.inf)


@dataclass(frozen=True)
class BernoulliNoise(Noise):
    """W is 0 or 1, with the cost as its mean."""

    kind = "bernoulli"

    def sample(self, rng: Generator, size: int) -> Array:
        return rng.random(size)

    def variance(self, cost: Array) -> Array:
        return cost * (1 - cost)

    def observe(self, cost: float, draw: float) -> float:
        return float(draw < cost)


@dataclass(frozen=True)
class PoissonNoise(Noise):
    """W is a count with the cost as its mean: the least w with P(W ≤ w) ≥ the uniform draw."""

    kind = "poisson"

    def sample(self, rng: Generator, size: int) -> Array:
        return rng.random(size)

    def variance(self, cost: Array) -> Array:
        return cost

    def observe(self, cost: float, draw: float) -> float:
        w = float(np.floor(pdtrik(draw, cost)))
        return w + float(pdtr(w, cost) < draw)
