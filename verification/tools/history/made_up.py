"""Made-up histories, whose true gain and weights are known, and defects to plant in them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy.signal import lfilter
from scipy.special import softmax

import sdot
from sdot.arguments import Array
from sdot.costs import Costs
from verification.core.oracle import Oracle
from verification.tools.inputs.problems.history import History, fitted
from verification.tools.inputs.problems.problem_file import Stated
from verification.tools.inputs.tables.columns import Column

FEATURES, ROWS = 3, 2000
CONTEXTS = sdot.Box([1] + [-(3**0.5)] * FEATURES, [1] + [3**0.5] * FEATURES)  #: an intercept, and variances of 1


@dataclass(frozen=True)
class Rows:
    """A history in the making. Its cost is `means` at the choice, plus `noise`."""

    x: Array
    means: Array  #: of every alternative, shape (rows, K)
    choices: np.ndarray
    noise: Array


@dataclass(frozen=True)
class World:
    """True costs, and the habits by which the past choices were made."""

    targets: Array
    costs: Costs
    sd: float  #: of the noise of linear costs
    habits: Array  #: the logits of a choice are log(targets) + habits @ x

    @classmethod
    def draw(cls, rng: Generator, model: type[Costs] = sdot.Linear, has_gain: bool = True) -> "World":
        """2 to 4 alternatives whose costs the features move by about 1, with noise of 0.5 to 2.

        In half of the worlds the past choices were random, and in the others they leant on the features.
        """
        size = int(rng.integers(2, 5))
        slopes = rng.normal(0, FEATURES**-0.5, (size if has_gain else 1, FEATURES))
        levels = rng.normal(0, 0.5, size if has_gain or model is sdot.Linear else 1)
        coefficients = np.column_stack([np.broadcast_to(levels, size), np.broadcast_to(slopes, (size, FEATURES))])
        habits = rng.normal(0, 0.2 * rng.integers(2), (size, 1 + FEATURES))
        return cls(rng.dirichlet(np.full(size, 8)), model(coefficients), rng.uniform(0.5, 2), habits)

    def truth(self) -> tuple[float, Array]:
        """The gain of the best rule, and its weights."""
        beta = self.costs.coefficients
        if (beta[:, 1:] == beta[0, 1:]).all():  # the costs differ by constants, which the weights must cancel
            return 0.0, beta[:, 0] - beta[:, 0].mean()
        oracle = Oracle(sdot.Problem(self.targets, CONTEXTS, self.costs), 2**15)
        rule = oracle.method.cells(oracle.cells())
        random = rule.weights @ (oracle.cells().scores(rule.points) @ self.targets)
        return float(random - oracle.objective().value), oracle.g_star

    def rows(self, rng: Generator, count: int = ROWS) -> Rows:
        x = CONTEXTS.sample(rng, count)
        chances = softmax(np.log(self.targets) + x @ self.habits.T, axis=1)
        choices = (rng.random((count, 1)) > chances.cumsum(1)[:, :-1]).sum(1)
        means = self.costs(x)
        own = means[np.arange(count), choices]
        if isinstance(self.costs, sdot.Linear):
            return Rows(x, means, choices, rng.normal(0, self.sd, count))
        seen = rng.poisson(own) if isinstance(self.costs, sdot.Poisson) else rng.random(count) < own
        return Rows(x, means, choices, seen - own)

    def stated(self, rows: Rows) -> Stated:
        """As if the rows had been read from a file."""
        costs = (rows.means[np.arange(len(rows.x)), rows.choices] + rows.noise).round(12)
        columns = [Column(f"x{j}", rows.x[:, j]) for j in range(1, 1 + FEATURES)]
        history = History(rows.choices, costs, columns, ["intercept", *(column.name for column in columns)])
        names = list("ABCD"[: len(self.targets)])
        model, noise = fitted(type(self.costs), rows.x, history, names)
        return Stated(sdot.Problem(self.targets, sdot.Table(rows.x), model, noise, names=names), history)


def _curved(rows: Rows, rng: Generator, size: float) -> Rows:
    means = rows.means.copy()
    means[:, 0] += 0.6 * size * rows.x[:, 1] ** 2
    return replace(rows, means=means)


def _heavy(rows: Rows, rng: Generator, size: float) -> Rows:
    return replace(rows, noise=rows.noise / np.sqrt(rng.chisquare(3 / size, len(rows.x)) * size / 3))


def _uneven(rows: Rows, rng: Generator, size: float) -> Rows:
    return replace(rows, noise=rows.noise * np.exp(0.3 * size * rows.x[:, 1]))


def _correlated(rows: Rows, rng: Generator, size: float) -> Rows:
    return replace(rows, noise=lfilter([np.sqrt(1 - (0.3 * size) ** 2)], [1, -0.3 * size], rows.noise))


def _drifting(rows: Rows, rng: Generator, size: float) -> Rows:
    return replace(rows, noise=rows.noise + size * rows.noise.std() * np.linspace(-0.5, 0.5, len(rows.x)))


def _withheld(rows: Rows, rng: Generator, size: float) -> Rows:
    part = rows.x[:, 1] > np.quantile(rows.x[:, 1], 1 - 0.2 * size)
    return replace(rows, choices=np.where(part & (rows.choices == 0), 1, rows.choices))


#: By the diagnostic that should find it: what it is at size 1, and how to plant it in a linear history.
DEFECTS: dict[str, tuple[str, Callable[[Rows, Generator, float], Rows]]] = {
    "model": ("one cost has a term 0.6·x²", _curved),
    "tails": ("Student noise with ν = 3", _heavy),
    "spread": ("the noise grows as exp(0.3·x)", _uneven),
    "dependence": ("consecutive noises have correlation 0.3", _correlated),
    "drift": ("the costs rise by one standard deviation of the noise", _drifting),
    "overlap": ("one alternative is withheld from a fifth of the contexts", _withheld),
}
