"""A policy with nothing to tune. It is not from the paper, and the paper's theorems do not cover it."""

import math
from collections.abc import Callable
from copy import deepcopy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sdot.arguments import Array, Mask, array, counts, finite, integer, is_empty, mask, proportions
from sdot.costs import Costs, Linear, SquaredDistance
from sdot.self_tuning_costs import Belief, Regression
from sdot.self_tuning_samples import KEPT, Draws, Reservoir
from sdot.self_tuning_weights import shares_at, solve, spread, within_chance

GROWTH = 0.1  #: of the number of arrivals in one epoch
TEMPERATURE = 0.3  #: ε, in units of the costs' spread over √n
EXPLORATION = 0.1  #: ν, the scale of the Thompson noise in standard errors
TAILS = 3  #: degrees of freedom of the Thompson noise. Mostly slight, it is now and then large enough to leave a trap
UNDECIDED = 16  #: kept contexts near a boundary, for each alternative, below which the solve cools no further
TOLERANCE = 0.05  #: of the solve, in standard errors of a share
LARGEST = 1e120  #: size of a number whose squares can still be summed
TOO_LARGE = "the observation is too large: the estimate would overflow"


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
        self._thompson = Draws(partial(_student, thompson, EXPLORATION), size if costs is None else 0)
        self._regression = Regression(size, self.dimension, model)
        self._belief: Belief | None = None
        self._fitted = 0  # observations in the belief

        # With known costs, a context is kept as its costs.
        self._sample = Reservoir(self.dimension if costs is None else size, size, sampling)
        self._kept_deviates = self._thompson.take(KEPT).T  # the same in every solve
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
        is_refused = allowed is not None and not np.count_nonzero(self._places[allowed[0]])
        if self.n >= self._epoch_end or is_refused:
            return int(self._select(context[None], allowed)[0])
        # Within an epoch: what `_select` does, in the fewest calls to NumPy.
        inputs = context if self.costs is None else self._inputs(context[None])[0]
        scores = self._scores(inputs, self._thompson.take(1)[0], self._ties.take(1)[0])
        k = int(scores.argmin())
        if not self._places[k] or (allowed is not None and not allowed[0, k]):
            k = int(self._least(scores[None], allowed)[0])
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
        if is_empty(X):
            return np.empty(0, np.intp)
        X = array("X", X, None, self.dimension)
        return self._select(X, None if eligible is None else mask("eligible", eligible, len(X), len(self.g)))

    def observe(self, x: ArrayLike, k: int, w: float) -> None:
        """Learn from the noisy cost w of alternative k at the context x."""
        context, k, w = self._context(x), integer("k", k, 0, len(self.g) - 1), finite("w", w)
        self._observe(np.array([[k, *context, w]]), w, w)

    def observe_many(self, X: ArrayLike, k: ArrayLike, w: ArrayLike) -> None:
        """Learn from the rows of X, shape (N, d), with their alternatives k and noisy costs w, each of shape (N,)."""
        if all(map(is_empty, (X, k, w))):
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
            raise ValueError(TOO_LARGE)
        return values

    def _observe(self, rows: Array, least: float, greatest: float) -> None:
        """Take rows (k, x, w), whose w run from `least` to `greatest`."""
        low, high = self.model.observable
        if least < low or greatest > high:
            w = least if least < low else greatest
            raise ValueError(f"w must lie in [{low}, {high}] for {self.model.kind} costs, not {w:g}")
        if max(greatest, -least) > self._largest:
            raise ValueError(TOO_LARGE)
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

    def _select(self, x: Array, eligible: Mask | None) -> NDArray[np.intp]:
        if self.n + len(x) > self.horizon:
            state = "is past" if self.n == self.horizon else f"has {self.horizon - self.n:,} left, not {len(x):,}"
            raise ValueError(f"the horizon of {self.horizon:,} arrivals {state}")
        inputs = self._inputs(x)
        if eligible is None or (eligible @ np.minimum(self._places, len(x)) > np.arange(len(x))).all():
            return self._assign(inputs, eligible)
        # A row may find no room once the rows before it have theirs, so a copy goes first.
        trial = deepcopy(self, {id(self.costs): self.costs})
        choices = trial._assign(inputs, eligible)
        vars(self).update(vars(trial))
        return choices

    def _assign(self, inputs: Array, eligible: Mask | None) -> NDArray[np.intp]:
        """Choose for the rows, an epoch at a time. An epoch ends early when an alternative fills."""
        deviates, ties = self._thompson.take(len(inputs)), self._ties.take(len(inputs))
        choices = np.empty(len(inputs), np.intp)
        first = 0
        while first < len(inputs):
            if self.n >= self._epoch_end:
                self._start_epoch()
            rows = slice(first, first + self._epoch_end - self.n)
            allowed = None if eligible is None else eligible[rows]
            part = self._least(self._scores(inputs[rows], deviates[rows], ties[rows]), allowed)
            for k in np.flatnonzero((self._places > 0) & (self._places <= len(part))):
                takers = np.flatnonzero(part == k)
                if len(takers) >= self._places[k]:
                    part = part[: takers[int(self._places[k]) - 1] + 1]
                    self._epoch_end = self.n + len(part)
            if part.min() < 0:
                where = f" for row {first + part.argmin()}" if len(inputs) > 1 else ""
                raise ValueError(f"no eligible alternative has room{where}")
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
        costs = self._belief.draw(inputs, deviates) if self._belief else inputs
        return costs - self.g + self._temperature * ties

    def _least(self, scores: Array, eligible: Mask | None) -> NDArray[np.intp]:
        """For each row the eligible alternative with room that has the least score, or −1 if there is none."""
        allowed = self._places[None] > 0 if eligible is None else eligible & (self._places > 0)
        if allowed.all():
            return scores.argmin(1)
        return np.where(allowed.any(1), np.where(allowed, np.fmin(scores, 1e300), np.inf).argmin(1), -1)

    def _start_epoch(self) -> None:
        replaced = self._sample.update()
        left = self.horizon - self.n
        # Places beyond twice the arrivals left bind no more than that many would.
        aim = self.targets if left == math.inf else np.minimum(self._places / left, 2)
        bias, coolest = np.zeros(len(aim)), 0.0
        if self._temperature and self._kept_costs.shape[1] == KEPT:
            bias, coolest = self._bias_of_kept(replaced)
        else:
            self._sample.forget_unkept()
        self._chosen[:] = 0
        self._shares = aim
        if self._regression.count > self._fitted:
            self._belief = self._regression.fit()
            self._fitted = self._regression.count
        if self._sample.seen and (self._belief or self.costs is not None):
            self._solve(aim, bias, coolest)
        self._epoch_end = self.n + 1 + int(GROWTH * min(self._sample.seen, left - 1))

    def _solve(self, aim: Array, bias: Array, coolest: float) -> None:
        """Find the weights at which the arrivals get the shares `aim`, if the kept contexts' are less by `bias`."""
        seen, has_room = self._sample.seen, aim > 0
        self._kept_costs = self._costs_of_kept(slice(min(seen, KEPT)))
        self._temperature = TEMPERATURE * spread(self._kept_costs[has_room]) / math.sqrt(seen)
        if not self._temperature:
            return
        self._solved_at = max(self._temperature, coolest)
        g = np.zeros(len(aim))
        if seen >= KEPT or not within_chance(self._shares_of_kept(g)[0][has_room], aim[has_room], seen):
            kept_aim = np.maximum(aim - bias, aim / 100)[has_room]
            kept_aim *= aim.sum() / kept_aim.sum()
            tolerance = TOLERANCE * np.sqrt(kept_aim.clip(max=1) / min(seen, self.horizon - self.n))
            costs, barred = self._kept_costs[has_room], self._sample.barred[has_room, :seen]
            g[has_room] = solve(costs, kept_aim, self.g[has_room], self._solved_at, tolerance, barred)
        self.g = g
        if seen >= KEPT:
            self._shares = self._shares_of_kept(g)[0] + bias

    def _costs_of_kept(self, slots: slice | NDArray[np.intp]) -> Array:
        inputs = self._sample.rows[slots]
        return (self._belief.draw(inputs, self._kept_deviates.T[slots]) if self._belief else inputs).T.copy()

    def _shares_of_kept(self, g: Array) -> tuple[Array, Array]:
        was_full = self._places + self._chosen == 0  # when the epoch began
        barred = self._sample.barred[:, : self._kept_costs.shape[1]] | was_full[:, None]
        return shares_at(self._kept_costs, g, self._solved_at, barred)

    def _bias_of_kept(self, replaced: NDArray[np.intp]) -> tuple[Array, float]:
        """How far the arrivals' shares are from the kept contexts', after the paper's step with α = 1 on the former.

        Also the least temperature at which the kept are still dense enough to show how the shares move with g.
        """
        self._kept_costs[:, replaced] = self._costs_of_kept(replaced)
        kept, curvature = self._shares_of_kept(self.g)
        shares = self._shares + (self._chosen - self._chosen.sum() * self._shares) / self._sample.seen
        undecided, enough = KEPT * curvature.trace(), UNDECIDED * len(shares)
        return shares - kept, self._solved_at * enough / max(undecided, enough)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "horizon" not in state:  # pickled by version 0.1.0
            self.horizon = math.inf
            self._places = np.full(len(self.g), math.inf)
            self._shares = self.targets
            self._regression.prior = np.ones((2, 2))
            self._sample.barred = np.zeros((len(self.g), KEPT), bool)
            self._sample.waiting_eligible = []


def _minus_gumbel(rng: Generator, shape: tuple[int, int]) -> Array:
    """It makes the least score a draw from the softmin. NumPy's own is slower."""
    return np.log(rng.standard_exponential(shape))


def _student(rng: Generator, scale: float, shape: tuple[int, int]) -> Array:
    return scale * rng.standard_t(TAILS, shape)
