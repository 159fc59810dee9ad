"""A policy with nothing to tune. It is not from the paper, and the paper's theorems do not cover it."""

import math
from collections.abc import Callable, Sized
from copy import deepcopy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sdot.arguments import Array, Mask, array, counts, finite, integer, mask, proportions
from sdot.costs import Costs, Linear, SquaredDistance
from sdot.self_tuning_costs import Belief, Regression
from sdot.self_tuning_samples import KEPT, Draws, Reservoir
from sdot.self_tuning_weights import SmoothDual, solve, spread

GROWTH = 0.1  #: of the number of arrivals in one epoch
TEMPERATURE = 0.3  #: ε, in units of the costs' spread over √n
EXPLORATION = 0.2  #: ν, the scale of the Thompson noise in standard errors
TAILS = 3  #: degrees of freedom of the Thompson noise. Mostly slight, it is now and then large enough to leave a trap
UNDECIDED = 16  #: kept contexts near a boundary, for each alternative, below which the solve cools no further
TOLERANCE = 0.05  #: of the solve, in standard errors of a share
LARGEST = 1e120  #: size of a number whose squares can still be summed
NO_ROOM = "no eligible alternative has room"


class SelfTuning:
    """Thompson sampling, with dual weights solved on a sample of the contexts. **Not from the paper.**

    It has no step size and no exploration schedule, and the units of costs and features do not matter. The rule is
    refitted whenever the arrivals have grown by a tenth, in bounded memory. docs/self-tuning.md has the method.

    Call `select` once for each arrival, and `observe` when its cost comes in, which may be late or never. What is
    observed before the first `select` is a warm start. A call that raises ValueError leaves the state as it was.
    It pickles if `costs` does, and holds no lock. The targets are met on average: `for_capacities` keeps exact counts.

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
    horizon : the number of decisions that it will make, which is infinite without capacities.
    """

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
        self.model = model
        self.costs = costs
        self.n = 0
        self.horizon: float = math.inf
        self.g: Array = np.zeros(size)
        self._places = np.full(size, math.inf)
        self._largest = math.sqrt(LARGEST) if issubclass(model, SquaredDistance) else LARGEST

        # A stream for each purpose, so that the size of a batch changes no draw.
        ties, thompson, sampling = map(np.random.default_rng, np.random.default_rng(rng).integers(2**63, size=3))
        self._ties = Draws(partial(_minus_gumbel, ties), size)
        self._thompson = Draws(partial(_student, thompson, EXPLORATION), size)
        self._regression = Regression(size, self.dimension, model)
        self._belief: Belief | None = None
        self._fitted = 0  # observations in the belief

        # With known costs, a context is kept as its costs.
        self._sample = Reservoir(self.dimension if costs is None else size, size, sampling)
        self._kept_deviates = self._thompson.take(KEPT if costs is None else 0).T
        self._kept_costs: Array = np.empty((size, 0))

        self._epoch_end = 0
        self._chosen = np.zeros(size)  # in this epoch
        self._shares = self.targets  # that this epoch's rule is expected to give
        self._temperature = 0.0  # of the choices: 0 while nothing tells the alternatives apart
        self._solved_at = 0.0  # the temperature of the solve

    @classmethod
    def for_capacities(
        cls,
        capacities: ArrayLike,
        dimension: int,
        horizon: int | None = None,
        model: type[Costs] = Linear,
        costs: Callable[[Array], ArrayLike] | None = None,
        rng: Generator | int | None = None,
    ) -> Self:
        """A policy that gives alternative k at most `capacities[k]` of the next `horizon` arrivals.

        The horizon is by default the sum of the capacities, which fills every place. A shorter one leaves spare room.
        """
        places = counts("capacities", capacities)
        total = int(places.sum())
        policy = cls(np.full(len(places), 1 / len(places)), dimension, model, costs, rng)
        policy.horizon = total if horizon is None else integer("horizon", horizon, 1)
        if policy.horizon > total:
            raise ValueError(f"the horizon of {horizon:,} arrivals is more than the {total:,} places")
        policy.targets = places / total
        policy._places = places
        return policy

    @property
    def remaining(self) -> NDArray[Any]:
        """The places left, shape (K,). They are infinite without capacities."""
        return self._places.astype(np.int64 if self.horizon < math.inf else np.float64)

    def select(self, x: ArrayLike, eligible: ArrayLike | None = None) -> int:
        """The alternative for one context x, shape (d,). `eligible`, K booleans, marks those that it may have."""
        context = np.array(self._context(x))
        allowed = None if eligible is None else mask("eligible", eligible, len(self.g))[None]
        if self.n >= self._epoch_end or not self._temperature:
            return int(self._select(context[None], allowed)[0])
        # Within an epoch: what `_select` does, in the fewest calls to NumPy.
        if allowed is not None and not np.count_nonzero(self._places[allowed[0]]):
            raise ValueError(NO_ROOM)
        if self._belief:
            inputs = context
            costs = self._belief.draw_one(context, self._thompson.take(1)[0])
        else:
            inputs = costs = self._inputs(context[None])[0]
        scores = costs - self.g + self._temperature * self._ties.take(1)[0]
        k = int(scores.argmin())
        if not self._places[k] or (allowed is not None and not allowed[0, k]):
            k = int(_least(scores[None], self._with_room(allowed))[0])
        self._sample.offer(inputs[None], allowed)
        self._chosen[k] += 1
        self._places[k] -= 1
        self.n += 1
        if not self._places[k]:
            self._epoch_end = self.n
        return k

    def select_many(self, X: ArrayLike, eligible: ArrayLike | None = None) -> NDArray[np.intp]:
        """The alternatives for the rows of X, shape (N, d): those that `select` would give, one after another.

        `eligible` has shape (N, K). If any row is refused, the whole batch is.
        """
        if _is_empty(X):
            return np.empty(0, np.intp)
        X = array("X", X, None, self.dimension)
        return self._select(X, None if eligible is None else mask("eligible", eligible, len(X), len(self.g)))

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
        if self.costs is None:
            self._regression.add(rows)
            if self._regression.count > 1.5 * self._fitted:
                self._epoch_end = self.n  # late feedback has come in bulk

    def _inputs(self, x: Array) -> Array:
        """What the rule works from: the contexts, or their costs if these are known."""
        if isinstance(self.costs, Costs):
            with np.errstate(over="ignore", invalid="ignore"):
                x = array("the costs of x", self.costs(x), len(x), len(self.g))
        elif self.costs is not None:
            x = np.array([array("the costs of x", self.costs(row), len(self.g)) for row in x])
        return self._not_too_large(x)

    def _with_room(self, eligible: Mask | None) -> Mask:
        return self._places[None] > 0 if eligible is None else eligible & (self._places > 0)

    def _select(self, x: Array, eligible: Mask | None) -> NDArray[np.intp]:
        if self.n + len(x) > self.horizon:
            state = "is past" if self.n == self.horizon else f"has {self.horizon - self.n:,} left, not {len(x):,}"
            raise ValueError(f"the horizon of {self.horizon:,} arrivals {state}")
        inputs = self._inputs(x)
        if eligible is None:
            return self._assign(inputs, None)
        room = eligible @ np.minimum(self._places, len(x))
        if not room.all():
            raise ValueError(NO_ROOM + (f" for row {room.argmin()}" if len(x) > 1 else ""))
        if (room > np.arange(len(x))).all():
            return self._assign(inputs, eligible)
        # Earlier rows may take a later one's last place, so a copy goes first.
        trial = deepcopy(self, {id(self.costs): self.costs})
        choices = trial._assign(inputs, eligible)
        vars(self).update(vars(trial))
        return choices

    def _assign(self, inputs: Array, eligible: Mask | None) -> NDArray[np.intp]:
        """Choose for the rows, an epoch at a time. An epoch ends early when an alternative fills."""
        ties = self._ties.take(len(inputs))
        choices = np.empty(len(inputs), np.intp)
        deviates = self._thompson.take(len(inputs) if self.costs is None else 0)
        first = 0
        while first < len(inputs):
            if self.n >= self._epoch_end:
                self._start_epoch()
            rows = slice(first, first + self._epoch_end - self.n)
            allowed = None if eligible is None else eligible[rows]
            part = _least(self._scores(inputs[rows], deviates[rows], ties[rows]), self._with_room(allowed))
            for k in np.flatnonzero((self._places > 0) & (self._places <= len(part))):
                for last in np.flatnonzero(part == k)[int(self._places[k]) - 1 :][:1]:
                    part = part[: last + 1]
                    self._epoch_end = self.n + len(part)
            if part.min() < 0:
                raise ValueError(f"{NO_ROOM} for row {first + part.argmin()}, once the rows before it have theirs")
            rows = slice(first, first + len(part))
            choices[rows] = part
            self._sample.offer(inputs[rows], None if eligible is None else eligible[rows])
            taken = np.bincount(part, minlength=len(self.g))
            self._chosen += taken
            self._places -= taken
            self.n += len(part)
            first += len(part)
        return choices

    def _scores(self, inputs: Array, deviates: Array, ties: Array) -> Array:
        if not self._temperature:
            return ties - np.log(self._shares.clip(1e-300))
        costs = self._belief.draw(inputs, deviates.T).T if self._belief else inputs
        return costs - self.g + self._temperature * ties

    def _costs_of_kept(self, slots: slice | NDArray[np.intp]) -> Array:
        inputs = self._sample.rows[slots]
        return self._belief.draw(inputs, self._kept_deviates[:, slots]) if self._belief else inputs.T.copy()

    def _start_epoch(self) -> None:
        replaced = self._sample.update()
        left = self.horizon - self.n
        # Places beyond twice the arrivals left bind no more than that many would.
        aim = self.targets if left == math.inf else np.minimum(self._places / left, 2)
        if self._sample.seen and (self._regression.count or self.costs is not None):
            self._refit(aim, replaced)
        if not self._temperature:
            self._shares = aim
        self._chosen[:] = 0
        self._epoch_end = self.n + 1 + int(GROWTH * min(self._sample.seen, left - 1))

    def _refit(self, aim: Array, replaced: NDArray[np.intp]) -> None:
        """Fit the costs, and solve for the weights at which the alternatives with room get the shares `aim`."""
        spare = max(aim.sum() - 1, 0) if self.horizon < self.n + self._places.sum() else 0
        has_room, coolest, bias = aim > 0, 0.0, np.zeros(len(aim))
        if self._temperature and self._kept_costs.shape[1] == KEPT:
            bias, coolest = self._bias_of_kept(replaced)
        else:  # the weights will know no more than the kept contexts do
            self._sample.seen = min(self._sample.seen, KEPT)
        self._chosen[:] = 0
        if self._regression.count > self._fitted:
            self._belief = self._regression.fit()
            self._fitted = self._regression.count
        seen = self._sample.seen
        self._kept_costs = self._costs_of_kept(slice(min(seen, KEPT)))
        costs = self._kept_costs[has_room]
        self._temperature = TEMPERATURE * spread(costs) / math.sqrt(seen)
        if not self._temperature:
            return
        self._solved_at = max(self._temperature, coolest)
        aim = np.maximum(aim - bias, aim / 100)[has_room]
        aim *= (1 + spare) / aim.sum()
        tolerance = TOLERANCE * np.sqrt(aim.clip(max=1) / min(seen, self.horizon - self.n))
        barred = self._sample.barred[has_room, : costs.shape[1]]
        g = self.g.copy()
        g[has_room] = solve(costs, aim, g[has_room], self._solved_at, tolerance, spare, barred)
        self.g = g - g.mean()
        if seen >= KEPT:
            self._shares = self._shares_of_kept()[0] + bias

    def _shares_of_kept(self) -> tuple[Array, Array]:
        barred = self._sample.barred | (self._places + self._chosen == 0)[:, None]
        costs = self._kept_costs
        if barred.any():
            costs = np.where(barred, self._kept_costs.max() + np.ptp(self.g) + 50 * self._solved_at, self._kept_costs)
        return SmoothDual(costs, self.g, self._solved_at).at(np.zeros(len(self.g)))[1:]

    def _bias_of_kept(self, replaced: NDArray[np.intp]) -> tuple[Array, float]:
        """How far the arrivals' shares are from the kept contexts', after the paper's step with α = 1 on the former.

        Also the least temperature at which the kept are still dense enough to show how the shares move with g.
        """
        self._kept_costs[:, replaced] = self._costs_of_kept(replaced)
        kept, curvature = self._shares_of_kept()
        shares = self._shares + (self._chosen - self._chosen.sum() * self._shares) / self._sample.seen
        undecided, enough = KEPT * curvature.trace(), UNDECIDED * len(shares)
        return shares - kept, self._solved_at * enough / max(undecided, enough)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "horizon" not in state:  # pickled by version 0.1.0, which had no capacities
            self.horizon = math.inf
            self._places = np.full(len(self.g), math.inf)
            self._shares = self.targets
            self._sample.barred = np.zeros((len(self.g), KEPT), bool)
            self._sample.waiting_eligible = []


def _least(scores: Array, allowed: Mask) -> NDArray[np.intp]:
    """For each row the allowed alternative of least score, or −1 if none is allowed."""
    if allowed.all():
        return scores.argmin(1)
    return np.where(allowed.any(1), np.where(allowed, np.fmin(scores, 1e300), np.inf).argmin(1), -1)


def _minus_gumbel(rng: Generator, shape: tuple[int, int]) -> Array:
    """It makes the least score a draw from the softmin. NumPy's own is slower."""
    return np.log(rng.standard_exponential(shape))


def _student(rng: Generator, scale: float, shape: tuple[int, int]) -> Array:
    return scale * rng.standard_t(TAILS, shape)


def _is_empty(batch: object) -> bool:
    """A period without arrivals or without feedback is no error."""
    return isinstance(batch, Sized) and getattr(batch, "ndim", 1) > 0 and len(batch) == 0
