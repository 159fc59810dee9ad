"""Forced exploration: when a decision ignores the plug-in choice. Period n forces decision n + 1."""

import math
from dataclasses import dataclass

from numpy.random import Generator

from sdot.arguments import positive, store


@dataclass(frozen=True)
class Schedule:
    """The larger `a`, the rarer the forced periods."""

    a: float = 4.5

    def __post_init__(self) -> None:
        store(self, a=positive("the exploration parameter a", self.a))

    def growth(self, n: int) -> float:
        """(log n / a)⁹, capped before it can overflow.

        Parameters
        ----------
        n : int

        Returns
        -------
        float
        """
        return min(math.log(max(n, 1)) / self.a, 1e30) ** 9

    def forced(self, n: int, taken: int, size: int, rng: Generator) -> int | None:
        """Which of `size` alternatives period n forces, if any, after `taken` forced periods.

        Parameters
        ----------
        n, taken, size : int
        rng : numpy.random.Generator

        Returns
        -------
        int or None
        """
        raise NotImplementedError


class ExplorationSets(Schedule):
    """Section 3.2: the periods ⌈exp(a·m^(1/9))⌉ for m = 1, 2, ..., dealt to the alternatives in turn.

    The printed sets T_k overlap. Here the j-th distinct period explores j mod K, which is m mod K
    unless several m round to one period (a below about 3.33). Shares stay equal even then.

    Parameters
    ----------
    a : float
        The larger it is, the rarer the forced periods.
    """

    def forced(self, n: int, taken: int, size: int, rng: Generator) -> int | None:
        # Index m falls on or before period n exactly when m ≤ growth(n). A huge growth gains many
        # indices in every period, though rounding may hide them.
        growth = self.growth(n)
        is_forced = math.floor(growth) > math.floor(self.growth(n - 1)) or growth > 1e6 * max(n, 1)
        return (taken + 1) % size if is_forced else None


class RandomExploration(Schedule):
    """Section 6: with probability (log n / a)⁹ / n, an alternative drawn uniformly.

    Parameters
    ----------
    a : float
        The larger it is, the rarer the forced periods.
    """

    def probability(self, n: int) -> float:
        """The chance that period n is forced.

        Parameters
        ----------
        n : int

        Returns
        -------
        float
        """
        return min(1.0, self.growth(n) / max(n, 1))

    def forced(self, n: int, taken: int, size: int, rng: Generator) -> int | None:
        coin, probability = rng.random(), self.probability(n)
        return int(coin / probability * size) if coin < probability else None
