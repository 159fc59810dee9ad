"""The same problem, measured from the middle of its contexts."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

import sdot
from sdot.arguments import Array
from sdot.contexts import Contexts
from sdot.costs import Costs


@dataclass(frozen=True, eq=False)
class _Moved:
    contexts: Contexts
    origin: Array

    def __call__(self, rng: Generator, size: int) -> Array:
        return self.contexts.sample(rng, size) - self.origin


@dataclass(frozen=True, eq=False)
class _AfterOne:
    law: Contexts

    def __call__(self, rng: Generator, size: int) -> Array:
        return np.column_stack([np.ones(size), self.law.sample(rng, size)])


def with_intercept(law: Contexts) -> Contexts:
    """The same contexts, after a first feature that is always 1."""
    if isinstance(law, sdot.Box):
        return sdot.Box([1, *law.low], [1, *law.high])
    if isinstance(law, sdot.Gaussian):
        return sdot.Gaussian([1, *law.mean], np.pad(law.covariance, (1, 0)))
    if isinstance(law, sdot.Table):
        return sdot.Table(np.column_stack([np.ones(len(law.rows)), law.rows]), law.weights)
    return sdot.Sampler(_AfterOne(law), law.dimension + 1)


def mean_and_spread(contexts: Contexts) -> tuple[Array, Array]:
    """Of each feature: exact where the law is known, and otherwise from a fixed sample. A constant has spread 0."""
    if isinstance(contexts, sdot.Box):
        return (contexts.low + contexts.high) / 2, (contexts.high - contexts.low) / 12**0.5
    if isinstance(contexts, sdot.Gaussian):
        return contexts.mean, np.sqrt(contexts.covariance.diagonal())
    if isinstance(contexts, sdot.Sphere):
        return np.zeros(contexts.dimension), np.full(contexts.dimension, contexts.dimension**-0.5)
    table = (
        contexts if isinstance(contexts, sdot.Table) else sdot.Table(contexts.sample(np.random.default_rng(0), 2**14))
    )
    mean, spread = np.empty((2, table.dimension))
    for i, column in enumerate(table.rows.T):  # one at a time, since a table may fill much of the memory
        offsets = column - column[0]
        shift = table.weights @ offsets
        mean[i], spread[i] = column[0] + shift, np.sqrt(table.weights @ (offsets - shift) ** 2)
    return mean, spread


def _moved(contexts: Contexts, origin: Array) -> Contexts:
    if not origin.any():
        return contexts
    if isinstance(contexts, sdot.Box):
        return sdot.Box(contexts.low - origin, contexts.high - origin)
    if isinstance(contexts, sdot.Gaussian):
        return sdot.Gaussian(contexts.mean - origin, contexts.covariance)
    if isinstance(contexts, sdot.Table):
        return sdot.Table(contexts.rows - origin, contexts.weights)
    return sdot.Sampler(_Moved(contexts, origin), contexts.dimension)


def centred(problem: sdot.Problem) -> sdot.Problem:
    """Every feature that varies gets mean 0, and every arrival keeps its costs.

    Sites move with the contexts. Otherwise a constant feature takes up the shift, and one is added if there is none.
    """
    costs, (mean, spread) = problem.costs, mean_and_spread(problem.contexts)
    if not isinstance(costs, Costs):
        raise ValueError("costs given as a plain function cannot be centred")
    if isinstance(costs, sdot.SquaredDistance):
        return replace(problem, contexts=_moved(problem.contexts, mean), costs=type(costs)(costs.sites - mean))
    constants = np.flatnonzero((spread == 0) & (mean != 0))
    if not len(constants):
        padded = type(costs)(np.pad(costs.coefficients, ((0, 0), (1, 0))))
        return centred(replace(problem, contexts=with_intercept(problem.contexts), costs=padded))
    origin, coefficients = np.where(spread > 0, mean, 0), costs.coefficients.copy()
    coefficients[:, constants[0]] += coefficients @ origin / mean[constants[0]]
    return replace(problem, contexts=_moved(problem.contexts, origin), costs=type(costs)(coefficients))
