"""Random problems as users have them: an intercept, their own units, features off centre and uneven shares.

The recipe is fixed. Studies draw from it, and none may change it to suit a result.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.random import Generator

import sdot
from sdot.arguments import Array

GAMMA_SHAPE, FLAG_SHARE = 2.0, 0.3
#: Each draws a feature with mean 0 and standard deviation 1.
LAWS: dict[str, Callable[[Generator, int], Array]] = {
    "uniform": lambda rng, size: rng.uniform(-(3**0.5), 3**0.5, size),
    "normal": lambda rng, size: rng.standard_normal(size),
    "gamma": lambda rng, size: (rng.standard_gamma(GAMMA_SHAPE, size) - GAMMA_SHAPE) / GAMMA_SHAPE**0.5,
    "flag": lambda rng, size: ((rng.random(size) < FLAG_SHARE) - FLAG_SHARE) / (FLAG_SHARE * (1 - FLAG_SHARE)) ** 0.5,
}


@dataclass(frozen=True)
class Features:
    """Draws an intercept and independent features. Unlike a closure, it can be sent to another process."""

    laws: tuple[str, ...]
    means: tuple[float, ...]
    spreads: tuple[float, ...]

    def __call__(self, rng: Generator, size: int) -> Array:
        x = np.ones((1 + len(self.laws), size))
        for row, law, mean, spread in zip(x[1:], self.laws, self.means, self.spreads, strict=True):
            row[:] = mean + spread * LAWS[law](rng, size)
        return x.T


def _log_uniform(rng: Generator, low: float, high: float, size: int | None = None) -> Array:
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _targets(rng: Generator) -> Array:
    """For 2 to 8 alternatives: uniform on the part of the simplex where every share is 0.02 or more."""
    size = int(rng.integers(2, 9))
    return 0.02 + (1 - 0.02 * size) * rng.dirichlet(np.ones(size))


def _coefficients(rng: Generator, size: int, level: float, means: Array, spreads: Array) -> Array:
    """Mean costs of `level` ± 1, which the features together move by about 1."""
    slopes = rng.normal(0, len(means) ** -0.5, (size, len(means))) / spreads
    return np.column_stack([rng.normal(level, 1, size) - slopes @ means, slopes])


def _mixed(rng: Generator) -> tuple[sdot.Sampler, Array, Array]:
    """2 to 6 features with units from 0.1 to 100, and means of 0 to 3 standard deviations. A flag is 0 or 1."""
    count = int(rng.integers(2, 7))
    laws = rng.choice(list(LAWS), count)
    while (laws == "flag").all():  # that is the family of categories
        laws = rng.choice(list(LAWS), count)
    spreads = np.where(laws == "flag", (FLAG_SHARE * (1 - FLAG_SHARE)) ** 0.5, _log_uniform(rng, 0.1, 100, count))
    means = np.where(laws == "flag", FLAG_SHARE, rng.uniform(0, 3, count) * spreads)
    features = Features(*(tuple(part.tolist()) for part in (laws, means, spreads)))
    return sdot.Sampler(features, 1 + count), means, spreads


def _categorical(rng: Generator) -> tuple[sdot.Table, Array, Array]:
    """2 or 3 independent categories of 2 to 4 levels, as an intercept and indicators."""
    chances = [rng.dirichlet(np.full(levels, 4.0)) for levels in rng.integers(2, 5, rng.integers(2, 4))]
    rows = np.array([np.concatenate(row) for row in product([[1.0]], *(np.eye(len(c))[:, 1:] for c in chances))])
    weights = np.array([np.prod(cell) for cell in product(*chances)])
    means = weights @ rows[:, 1:]
    return sdot.Table(rows, weights), means, np.sqrt(means * (1 - means))


def _in_own_unit(rng: Generator, contexts: sdot.Sampler | sdot.Table, means: Array, spreads: Array) -> sdot.Problem:
    targets, unit = _targets(rng), _log_uniform(rng, 0.01, 1000)
    costs = sdot.Linear(unit * _coefficients(rng, len(targets), 5, means, spreads))
    return sdot.Problem(targets, contexts, costs, sdot.GaussianNoise(float(unit * _log_uniform(rng, 0.1, 1.6))))


def _logistic(rng: Generator) -> sdot.Problem:
    targets, (contexts, means, spreads) = _targets(rng), _mixed(rng)
    return sdot.Problem(targets, contexts, sdot.Logistic(_coefficients(rng, len(targets), 0, means, spreads)))


def _map(rng: Generator, corner: Array, side: Array) -> sdot.Problem:
    """Sites in a square, whose distances are observed with a noise of 1% to 10% of its side."""
    targets = _targets(rng)
    costs = sdot.Distance(corner + side * rng.uniform(0.05, 0.95, (len(targets), 2)))
    noise = sdot.GaussianNoise(float(side * _log_uniform(rng, 0.01, 0.1)))
    return sdot.Problem(targets, sdot.Box(corner, corner + side), costs, noise)


FAMILIES: dict[str, Callable[[Generator], sdot.Problem]] = {
    "linear": lambda rng: _in_own_unit(rng, *_mixed(rng)),
    "categories": lambda rng: _in_own_unit(rng, *_categorical(rng)),
    "logistic": _logistic,
    "degrees": lambda rng: _map(rng, rng.uniform([25, -120], [60, 140]), _log_uniform(rng, 0.2, 2)),
    "metres": lambda rng: _map(rng, rng.uniform([3e5, 4e6], [7e5, 6e6]), _log_uniform(rng, 2e3, 5e4)),
}
#: The families of ten successive problems.
MIX = ["linear", "degrees", "linear", "categories", "linear", "logistic", "linear", "metres", "linear", "linear"]


def everyday(rng: Generator, family: str = "linear") -> sdot.Problem:
    """A random problem of one of the `FAMILIES`, with the algorithm at its defaults."""
    return FAMILIES[family](rng)


def greedy_trap() -> sdot.Problem:
    """A flag lowers both costs by 3. A rule that learns this of one alternative never tries the other there."""
    contexts = sdot.Sampler(_with_flag, 4)
    costs = sdot.Linear([[5, 1, 0, -3], [5, 0, 1, -3]])
    return sdot.Problem([0.5, 0.5], contexts, costs, algorithm=sdot.Algorithm(alpha=2, exploration=None))


def _with_flag(rng: Generator, size: int) -> Array:
    u = rng.random((size, 3))
    return np.column_stack([np.ones(size), u[:, :2], u[:, 2] < 0.2])
