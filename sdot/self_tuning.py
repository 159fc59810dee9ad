"""A policy with nothing to tune. It is not from the paper, and the paper's theorems do not cover it."""

import math
from collections.abc import Callable, Sized
from functools import partial

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sdot.arguments import Array, array, finite, integer, proportions
from sdot.costs import Costs, Linear, SquaredDistance
from sdot.self_tuning_costs import Belief, Regression
from sdot.self_tuning_samples import KEPT, Draws, Reservoir
from sdot.self_tuning_weights import SmoothDual, solve, spread

GROWTH = 0.1  #: of the number of arrivals in one epoch
TEMPERATURE = 0.3  #: ε, in units of the costs' spread over √n
TAILS = 3  #: degrees of freedom of the Thompson noise. Mostly slight, it is now and then large enough to leave a trap
UNDECIDED = 16  #: kept contexts near a boundary, for each alternative, below which the solve cools no further
TOLERANCE = 0.05  #: of the solve, in standard errors of a share
LARGEST = 1e120  #: size of a number whose squares can still be summed


class SelfTuning:
    """Thompson sampling, with dual weights solved on a sample of the contexts. **Not from the paper.**

    It has no step size and no exploration schedule, and the units of costs and features do not matter. The rule is
    refitted whenever the arrivals have grown by a tenth, in bounded memory. docs/self-tuning.md has the method.

    Call `select` once for each arrival, and `observe` when its cost comes in, which may be late or never. What is
    observed before the first `select` is a warm start. A call that raises ValueError leaves the state as it was.
    It pickles if `costs` does, and holds no lock.

    Parameters
    ----------
    targets : p, shape (K,).
    dimension : d, the length of a context. An intercept is added, so a context needs none.
    model : the class of the costs, such as `Linear`, `Logistic`, `Poisson` or `Distance`.
    costs : if the costs are known, a function from a context (d,) to its K costs. Nothing is then learnt.
    rng : a generator or a seed.

    Attributes
    ----------
    g : the dual weights in force, shape (K,). They sum to 0.
    n : the number of decisions made.
    """

    _exploration = 0.2  # ν, the scale of the Thompson noise in standard errors

    def __init__(
        self,
        targets: ArrayLike,
        dimension: int,
        model: type[Costs] = Linear,
        costs: Callable[[Array], ArrayLike] | None = None,
        rng: Generator | int | None = None,
    ) -> None:
        self.targets, self.dimension = proportions(targets), integer("dimension", dimension, 1)
        size = len(self.targets)
        if not (isinstance(model, type) and issubclass(model, Costs)):
            raise ValueError("model must be a class of costs, such as sdot.Linear. Give known costs as costs=")
        if costs is not None and (not callable(costs) or isinstance(costs, type)):
            raise ValueError("costs must be a model such as Linear(coefficients), or a function of x")
        if isinstance(costs, Costs) and (len(costs.coefficients), costs.dimension) != (size, self.dimension):
            raise ValueError(f"the costs must be for {size} alternatives and contexts of dimension {self.dimension}")
        self.model, self.costs, self.n = model, costs, 0
        self.g: Array = np.zeros(size)
        self._largest = math.sqrt(LARGEST) if issubclass(model, SquaredDistance) else LARGEST

        # A stream for each purpose, so that the size of a batch changes no draw.
        seeds = np.random.default_rng(rng).integers(2**63, size=3)
        ties, thompson, self._sampling = map(np.random.default_rng, seeds)
        self._ties = Draws(partial(_minus_gumbel, ties), size)
        self._thompson = Draws(partial(_student, thompson, self._exploration), size)
        self._regression = Regression(size, self.dimension, model)
        self._belief: Belief | None = None
        self._order, self._turns = self._sampling.permutation(size), size * (self.dimension + 3) if costs is None else 0

        # With known costs, a context is kept as its costs.
        self._sample = Reservoir(self.dimension if costs is None else size, self._sampling)
        self._kept_deviates = self._thompson.take(KEPT if costs is None else 0).T
        self._kept_costs: Array = np.empty((size, 0))
        self._chosen = np.zeros(size)  # in this epoch
        self._epoch_end, self._fitted = 0, 0
        self._temperature, self._solved_at = 0.0, 0.0  # of the choices and of the solve: 0 until there is a rule

    def select(self, x: ArrayLike) -> int:
        """The alternative for one context x, shape (d,)."""
        context = np.array(self._context(x))
        if self.n >= self._epoch_end or not self._temperature:
            return int(self._select(context[None])[0])
        # Within an epoch: what `_select` does, in the fewest calls to NumPy.
        if self._belief:
            inputs = context
            costs = self._belief.draw_one(context, self._thompson.take(1)[0])
        else:
            inputs = costs = self._inputs(context[None])[0]
        k = int((costs - self.g + self._temperature * self._ties.take(1)[0]).argmin())
        self._sample.offer(inputs[None])
        self._chosen[k] += 1
        self.n += 1
        return k

    def select_many(self, X: ArrayLike) -> NDArray[np.intp]:
        """The alternatives for the rows of X, shape (N, d): those that `select` would give, one after another."""
        if _is_empty(X):
            return np.empty(0, np.intp)
        return self._select(array("X", X, None, self.dimension))

    def observe(self, x: ArrayLike, k: int, w: float) -> None:
        """Learn from the noisy cost w of alternative k at the context x."""
        context, k, w = self._context(x), integer("k", k, 0, len(self.g) - 1), finite("w", w)
        self._observe(np.array([[k, *context, w]]), w, w)

    def observe_many(self, X: ArrayLike, k: ArrayLike, w: ArrayLike) -> None:
        """Learn from the rows of X, shape (N, d), with their alternatives k and noisy costs w, each of shape (N,)."""
        if all(map(_is_empty, (X, k, w))):
            return
        X = array("X", X, None, self.dimension)
        choices, w = array("k", k, len(X)), array("w", w, len(X))
        if np.asarray(k).dtype.kind not in "iu" or choices.min() < 0 or choices.max() >= len(self.g):
            raise ValueError(f"k must be an integer from 0 to {len(self.g) - 1} in every row")
        self._observe(np.column_stack([choices, self._not_too_large(X), w]), w.min(), w.max())

    def _context(self, x: ArrayLike) -> list[float]:
        """The checked context. The usual kind, an array of moderate floats, passes without the slower checks."""
        if type(x) is np.ndarray and x.dtype == np.float64 and x.shape == (self.dimension,):
            values = x.tolist()
            if math.hypot(*values) <= self._largest:
                return values
        return self._not_too_large(array("x", x, self.dimension)).tolist()

    def _not_too_large(self, values: Array) -> Array:
        if max(values.max(), -values.min()) > self._largest:
            raise ValueError("the observation is too large: the estimate would overflow")
        return values

    def _observe(self, rows: Array, least: float, greatest: float) -> None:
        """Take rows (k, x, w), whose w run from `least` to `greatest`."""
        low, high = self.model.observable
        if least < low or greatest > high:
            w = least if least < low else greatest
            raise ValueError(f"w must lie in [{low}, {high}] for {self.model.kind} costs, not {w:g}")
        if max(greatest, -least) > self._largest:
            raise ValueError("the observation is too large: the estimate would overflow")
        if self.n == 0:
            self._sample.offer(self._inputs(rows[:, 1:-1]))
            self._turns = max(self._turns - len(rows), 0)
        if self.costs is None:
            self._regression.add(rows)
            if self._regression.count > 1.5 * self._fitted and self.n >= self._turns:
                self._epoch_end = self.n  # late feedback has come in bulk

    def _inputs(self, x: Array) -> Array:
        """What the rule works from: the contexts, or their costs if these are known."""
        if isinstance(self.costs, Costs):
            with np.errstate(over="ignore", invalid="ignore"):
                x = array("the costs of x", self.costs(x), len(x), len(self.g))
        elif self.costs is not None:
            x = np.array([array("the costs of x", self.costs(row), len(self.g)) for row in x])
        return self._not_too_large(x)

    def _select(self, x: Array) -> NDArray[np.intp]:
        inputs, parts = self._inputs(x), []
        while len(inputs):
            if self.n >= self._epoch_end:
                self._start_epoch()
            part = inputs[: self._epoch_end - self.n]
            parts.append(self._choose(part))
            self._sample.offer(part)
            self._chosen += np.bincount(parts[-1], minlength=len(self.g))
            self.n, inputs = self.n + len(part), inputs[len(part) :]
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _choose(self, inputs: Array) -> NDArray[np.intp]:
        if self.n < self._turns:
            return self._order[(self.n + np.arange(len(inputs))) % len(self.g)]
        ties = self._ties.take(len(inputs))
        if not self._temperature:
            return (ties - np.log(self.targets)).argmin(1)
        costs = self._belief.draw(inputs, self._thompson.take(len(inputs)).T).T if self._belief else inputs
        return (costs - self.g + self._temperature * ties).argmin(1)

    def _costs_of_kept(self, slots: slice | NDArray[np.intp]) -> Array:
        inputs = self._sample.rows[slots]
        return self._belief.draw(inputs, self._kept_deviates[:, slots]) if self._belief else inputs.T.copy()

    def _start_epoch(self) -> None:
        replaced = self._sample.update()
        if self.n >= self._turns and (self._regression.count or (self.costs is not None and self._sample.seen)):
            self._refit(replaced)
        self._chosen[:] = 0
        self._epoch_end = self._turns if self.n < self._turns else self.n + 1 + int(GROWTH * self._sample.seen)

    def _refit(self, replaced: NDArray[np.intp]) -> None:
        if self._temperature and self._kept_costs.shape[1] == KEPT:
            aim, coolest = self._stepped_aim(replaced)
        else:  # the weights will know no more than the kept contexts do
            aim, coolest, self._sample.seen = self.targets, 0.0, min(self._sample.seen, KEPT)
        if self._regression.count > self._fitted:
            self._belief, self._fitted = self._regression.fit(), self._regression.count
        seen = self._sample.seen
        self._kept_costs = self._costs_of_kept(slice(min(seen, KEPT)))
        self._temperature = TEMPERATURE * spread(self._kept_costs) / math.sqrt(seen)
        if self._temperature:
            self._solved_at = max(self._temperature, coolest)
            self.g = solve(self._kept_costs, aim, self.g, self._solved_at, TOLERANCE * np.sqrt(aim / seen))

    def _stepped_aim(self, replaced: NDArray[np.intp]) -> tuple[Array, float]:
        """The paper's step with α = 1, from the shares that the old rule gives the kept contexts.

        Also the least temperature at which they are still dense enough to show how the shares move with g.
        """
        self._kept_costs[:, replaced] = self._costs_of_kept(replaced)
        _, shares, curvature = SmoothDual(self._kept_costs, self.g, self._solved_at).at(np.zeros(len(self.g)))
        aim = shares + (self._chosen.sum() * self.targets - self._chosen) / self._sample.seen
        aim = np.maximum(aim, self.targets / 100)
        undecided, enough = KEPT * curvature.trace(), UNDECIDED * len(aim)
        return aim / aim.sum(), self._solved_at * enough / max(undecided, enough)


def _minus_gumbel(rng: Generator, shape: tuple[int, int]) -> Array:
    """It makes the least score a draw from the softmin. NumPy's own is slower."""
    return np.log(rng.standard_exponential(shape))


def _student(rng: Generator, scale: float, shape: tuple[int, int]) -> Array:
    return scale * rng.standard_t(TAILS, shape)


def _is_empty(batch: object) -> bool:
    """A period without arrivals or without feedback is no error."""
    return isinstance(batch, Sized) and getattr(batch, "ndim", 1) > 0 and len(batch) == 0
