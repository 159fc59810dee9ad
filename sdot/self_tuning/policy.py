"""The policy: its choices, its epochs and its capacities."""

import math
from collections.abc import Callable
from contextlib import nullcontext
from copy import deepcopy
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from sdot import arguments as check
from sdot.arguments import Array, Mask
from sdot.costs import Costs, Linear, SquaredDistance, check_costs
from sdot.self_tuning.regression import Belief, Regression
from sdot.self_tuning.samples import RESERVOIR_SIZE, Draws, Reservoir, _minus_gumbel, _student
from sdot.self_tuning.threads import one_blas_thread
from sdot.self_tuning.weights import best_allowed, discount_chance, rival_spread, shares_at, solve_within

EPOCH_GROWTH = 0.1  # refit after 10% more arrivals
TEMPERATURE_SCALE = 0.3  # the softmin's temperature is this times the costs' spread over √n
THOMPSON_SCALE = 0.1  # the Thompson noise is this many standard errors times a Student's t
MIN_BOUNDARY_CONTEXTS = 16  # the solver stops cooling when fewer stored contexts per alternative lie near a boundary
MIN_THREADED_ENTRIES = 1_000  # BLAS uses one thread anyway on a smaller batch
MAX_MAGNITUDE = 1e120  # larger inputs are refused, since sums of their squares could overflow


class SelfTuning:
    """A policy that learns the costs and keeps target shares, with nothing to tune. **Not from the paper.**

    It chooses by Thompson sampling, with dual weights solved on a sample of the contexts: see docs/self-tuning.md.
    Call `select` for each arrival, and `observe` when its cost comes in, which may be late or never. A call that raises
    ValueError changes nothing. It pickles if `costs` does, and holds no lock.

    Parameters
    ----------
    targets : array_like, shape (K,)
        Each alternative's share of the arrivals, met on average. `for_capacities` keeps exact counts.
    dimension : int
        d, the length of a context. An intercept is added, so a context needs none.
    model : type, default `Linear`
        The class of the costs, such as `Linear`, `Logistic`, `Poisson` or `Distance`.
    costs : callable, optional
        If the costs are known, a function from a context (d,) to its K costs. Nothing is then learnt.
    rng : numpy.random.Generator or int, optional
        A generator or a seed.

    Attributes
    ----------
    g : ndarray, shape (K,)
        The dual weights in force. They sum to 0.
    n : int
        The number of decisions made.
    horizon : int or float
        The number of decisions that it will make, which is infinite without capacities.

    Examples
    --------
    >>> policy = SelfTuning([0.5, 0.5], dimension=1, rng=0)
    >>> for x in np.random.default_rng(0).uniform(-1, 1, (200, 1)):
    ...     k = policy.select(x)
    ...     policy.observe(x, k, [x[0], -x[0]][k])
    >>> policy.select_many([[-0.8], [0.8]]).tolist()
    [0, 1]
    """

    def __init__(
        self,
        targets: ArrayLike,
        dimension: int,
        model: type[Costs] = Linear,
        costs: Callable[[Array], ArrayLike] | None = None,
        rng: Generator | int | None = None,
    ) -> None:
        self.targets, self.dimension = check.proportions(targets), check.integer("dimension", dimension, 1)
        size = len(self.targets)
        check_costs(model, costs, size, self.dimension)
        self.model = model
        self.costs = costs
        self.n = 0
        self.horizon: float = math.inf
        self.g: Array = np.zeros(size)
        self._places = np.full(size, math.inf)
        self._largest = math.sqrt(MAX_MAGNITUDE) if issubclass(model, SquaredDistance) else MAX_MAGNITUDE

        # A stream for each purpose, so that the size of a batch changes no draw.
        ties, thompson, sampling = map(np.random.default_rng, np.random.default_rng(rng).integers(2**63, size=3))
        self._ties = Draws(partial(_minus_gumbel, ties), size)
        self._thompson = Draws(partial(_student, thompson, THOMPSON_SCALE), size if costs is None else 0)
        self._regression = Regression(size, self.dimension, model)
        self._belief: Belief | None = None
        self._fitted = 0  # the number of observations at the last fit

        # With known costs, the sample stores each context's costs in its place.
        self._sample = Reservoir(self.dimension if costs is None else size, size, sampling)
        self._kept_deviates = self._thompson.take(RESERVOIR_SIZE).T  # Thompson noise for the stored contexts

        self._epoch_end = 0
        self._chosen = np.zeros(size)  # this epoch's count of each choice
        self._shares = self.targets  # the shares expected of this epoch's rule
        self._temperature = 0.0  # the choices' softmin temperature, or 0 while nothing tells the alternatives apart
        self._solved_at = 0.0  # the solver's temperature, which may be higher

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

        Parameters
        ----------
        capacities : array_like of int, shape (K,)
            Each alternative's places.
        dimension : int
            The length of a context.
        horizon : int, optional
            The number of arrivals. The default, the sum of the capacities, fills every place.
        model : type, default `Linear`
        costs : callable, optional
        rng : numpy.random.Generator or int, optional
            These three are as for `SelfTuning`.

        Returns
        -------
        SelfTuning

        Examples
        --------
        >>> policy = SelfTuning.for_capacities([2, 1], dimension=1, rng=0)
        >>> policy.select([0.5], eligible=[False, True]), policy.remaining.tolist()
        (1, [2, 0])
        """
        places = check.counts("capacities", capacities)
        total = int(places.sum())
        policy = cls(np.full(len(places), 1 / len(places)), dimension, model, costs, rng)
        policy.horizon = total if horizon is None else check.integer("horizon", horizon, 1)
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
        """Choose an alternative for one arrival.

        Parameters
        ----------
        x : array_like, shape (d,)
            The arrival's context.
        eligible : array_like of bool, shape (K,), optional
            The alternatives that it may have. If none of them has room, ValueError is raised.

        Returns
        -------
        int
            The alternative, from 0 to K − 1.
        """
        context = np.array(check.vector("x", x, self.dimension, self._largest))
        allowed = None if eligible is None else check.mask("eligible", eligible, len(self.g))[None]
        is_unusual = allowed is not None and (
            not np.count_nonzero(self._places[allowed[0]]) or (self._has_warm_contexts() and not allowed.all())
        )
        if self.n >= self.horizon or is_unusual:
            return int(self._select(context[None], allowed)[0])
        # The usual case: what `_select` does, in the fewest calls to NumPy.
        inputs = context if self.costs is None else self._inputs(context[None])[0]
        if self.n >= self._epoch_end:
            self._start_epoch()
        if not self._temperature:
            return int(self._assign(inputs[None], allowed)[0])
        costs = self._belief.draw_one(context, self._thompson.take(1)[0]) if self._belief else inputs
        scores = costs - self.g + self._temperature * self._ties.take(1)[0]
        k = int(scores.argmin())
        if not self._places[k] or (allowed is not None and not allowed[0, k]):
            k = int(best_allowed(scores[None], self._places, allowed)[0])
        self._sample.offer(inputs[None], allowed)
        self._chosen[k] += 1
        self._places[k] -= 1
        self.n += 1
        if not self._places[k]:
            self._epoch_end = self.n
        return k

    def select_many(self, X: ArrayLike, eligible: ArrayLike | None = None) -> NDArray[np.intp]:
        """Make the choices that `select` would make for each row in turn.

        Parameters
        ----------
        X : array_like, shape (N, d)
            The contexts, in their order of arrival.
        eligible : array_like of bool, shape (N, K), optional
            The alternatives that each may have. If any row is refused, the whole batch is.

        Returns
        -------
        ndarray of int, shape (N,)
        """
        if check.is_empty(X):
            return np.empty(0, np.intp)
        X = check.array("X", X, None, self.dimension)
        return self._select(X, None if eligible is None else check.mask("eligible", eligible, len(X), len(self.g)))

    def observe(self, x: ArrayLike, k: int, w: float) -> None:
        """Learn from one cost. What is observed before the first choice is a warm start.

        Parameters
        ----------
        x : array_like, shape (d,)
            The arrival's context.
        k : int
            The alternative that it got.
        w : float
            The cost, which may be noisy.
        """
        context = check.vector("x", x, self.dimension, self._largest)
        k, w = check.integer("k", k, 0, len(self.g) - 1), check.finite("w", w)
        self.model.check_observable(w)
        self._observe(np.array([[k, *context, check.small(w, self._largest)]]))

    def observe_many(self, X: ArrayLike, k: ArrayLike, w: ArrayLike) -> None:
        """Learn from a batch of costs.

        Parameters
        ----------
        X : array_like, shape (N, d)
        k : array_like of int, shape (N,)
        w : array_like, shape (N,)
            Each arrival's context, alternative and cost.
        """
        if all(map(check.is_empty, (X, k, w))):
            return
        X = check.array("X", X, None, self.dimension)
        k, w = check.indices("k", k, len(X), len(self.g)), check.array("w", w, len(X))
        self.model.check_observable(w.min(), w.max())
        self._observe(check.small(np.column_stack([k, X, w]), self._largest))

    def _observe(self, rows: Array) -> None:
        if self.n == 0:  # a warm start
            self._sample.offer(self._inputs(rows[:, 1:-1]))
        if self.costs is None:
            self._regression.add(rows)
            if self._regression.count > 1.5 * self._fitted:
                self._epoch_end = self.n  # late feedback has come in bulk

    def _inputs(self, x: Array) -> Array:
        """The rule's inputs: the contexts, or their costs if these are known."""
        if isinstance(self.costs, Costs):
            with np.errstate(over="ignore", invalid="ignore"):
                x = check.array("the costs of x", self.costs(x), len(x), len(self.g))
        elif self.costs is not None:
            x = np.array([check.array("the costs of x", self.costs(row), len(self.g)) for row in x])
        return check.small(x, self._largest)

    def _select(self, x: Array, eligible: Mask | None) -> NDArray[np.intp]:
        if self.n + len(x) > self.horizon:
            state = "is past" if self.n == self.horizon else f"has {self.horizon - self.n:,} left, not {len(x):,}"
            raise ValueError(f"the horizon of {self.horizon:,} arrivals {state}")
        inputs = self._inputs(x)
        # If a row may find no room once the rows before it have theirs, work on a copy.
        has_room = eligible is None or (eligible @ np.minimum(self._places, len(x)) > np.arange(len(x))).all()
        policy = self if has_room else deepcopy(self, {id(self.costs): self.costs})
        with one_blas_thread() if x.size >= MIN_THREADED_ENTRIES else nullcontext():
            choices = policy._assign(inputs, eligible)
        if not has_room:
            vars(self).update(vars(policy))
        return choices

    def _assign(self, inputs: Array, eligible: Mask | None) -> NDArray[np.intp]:
        """Choose for the rows, an epoch at a time. An epoch ends early when an alternative fills."""
        deviates, ties = self._thompson.take(len(inputs)), self._ties.take(len(inputs))
        choices = np.empty(len(inputs), np.intp)
        start = self.n
        while (first := self.n - start) < len(inputs):
            if self.n >= self._epoch_end:
                self._start_epoch()
            rows = slice(first, first + self._epoch_end - self.n)
            allowed = None if eligible is None else eligible[rows]
            # A warm start's rows count as eligible everywhere, which holds only until an arrival is not.
            drops_warm_contexts = allowed is not None and self._has_warm_contexts() and not allowed.all()
            if allowed is not None and drops_warm_contexts:
                allowed = allowed[: allowed.all(1).argmin() + 1]
                rows = slice(first, first + len(allowed))
            part = best_allowed(self._scores(inputs[rows], deviates[rows], ties[rows]), self._places, allowed)
            for k in [k for k, places in enumerate(self._places.tolist()) if 0 < places <= len(part)]:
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
            if allowed is not None and drops_warm_contexts and len(part) == len(allowed):
                self._sample.keep_last(self.n)
                self._epoch_end = self.n
        return choices

    def _has_warm_contexts(self) -> bool:
        """Whether the rows of a warm start are more than a tenth of the contexts behind the weights."""
        return 0.9 * (self._sample.seen + self._sample.waiting_rows) > self.n

    def _scores(self, inputs: Array, deviates: Array, ties: Array) -> Array:
        if not self._temperature:  # at random in the target shares, but among the cheapest if the costs are known
            excess = 0 if self.costs is None else inputs - inputs.min(1, keepdims=True)
            return ties - np.log(self._shares.clip(1e-300)) + 1e150 * excess
        costs = self._belief.draw(inputs, deviates.T).T if self._belief else inputs
        return costs - self.g + self._temperature * ties

    @one_blas_thread()
    def _start_epoch(self) -> None:
        self._sample.update()
        left = self.horizon - self.n
        # Places beyond twice the arrivals left bind no more than that many would.
        aim = self.targets if left == math.inf else np.minimum(self._places / left, 2)
        bias, min_temperature = np.zeros_like(aim), 0.0
        can_bind = ((aim > 0) & (aim < 1)).any()
        if can_bind and self._temperature and self._sample.seen > RESERVOIR_SIZE:
            bias, min_temperature = self._sample_bias()
        else:  # the weights will rest on the stored contexts alone
            self._sample.cap_count()
        self._chosen[:] = 0
        self._shares = aim
        if self._regression.count > self._fitted:
            self._belief = self._regression.fit()
            self._fitted = self._regression.count
        if self._belief or self.costs is not None:
            if not can_bind:  # each arrival gets its cheapest alternative
                self.g, self._temperature = np.zeros(len(aim)), 1e-300
            elif self._sample.seen:
                self._solve(aim, bias, min_temperature)
        self._epoch_end = self.n + 1 + int(EPOCH_GROWTH * min(self._sample.seen, left - 1))

    def _solve(self, aim: Array, bias: Array, min_temperature: float) -> None:
        """Find the weights that give the arrivals the shares `aim`. The sample's shares are less by `bias`."""
        seen, has_room = self._sample.seen, aim > 0
        costs, barred = self._sample_costs()
        open_costs, open_barred = costs[has_room], barred[has_room]
        if not (scale := rival_spread(open_costs)):
            self._temperature = 0.0
            return
        # The temperature must exceed the rounding error of the weights.
        self._temperature = max(TEMPERATURE_SCALE * scale / math.sqrt(seen), 1e-13 * float(np.abs(self.g).max()))
        self._solved_at = max(self._temperature, min_temperature)
        sample_aim, start = np.maximum(aim - bias, aim / 100)[has_room], self.g[has_room]
        sample_aim *= aim.sum() / sample_aim.sum()
        errors = np.sqrt(sample_aim.clip(max=1) / min(seen, self.horizon - self.n))
        self.g = np.zeros(len(aim))
        if seen < RESERVOIR_SIZE:
            unweighted = shares_at(costs, barred, self.g, self._solved_at)[0]
            sample_aim, start = discount_chance(sample_aim, start, unweighted[has_room], seen)
        cost_scale = math.inf if self.costs is None else scale  # only a known cost can be prohibitive
        self.g[has_room] = solve_within(open_costs, open_barred, sample_aim, start, self._solved_at, errors, cost_scale)
        if (1 + EPOCH_GROWTH) * seen + 1 > RESERVOIR_SIZE:  # only `_sample_bias` needs these, in the next epoch
            self._shares = shares_at(costs, barred, self.g, self._solved_at)[0] + bias

    def _sample_costs(self) -> tuple[Array, Mask]:
        """The stored contexts' costs under this epoch's rule, and the pairs ruled out, each of shape (K, N)."""
        slots = slice(self._sample.seen)
        inputs = self._sample.rows[slots]
        costs = self._belief.draw(inputs, self._kept_deviates[:, slots]) if self._belief else inputs.T.copy()
        was_full = self._places + self._chosen == 0  # when the epoch began
        return costs, self._sample.barred[:, slots] | was_full[:, None]

    def _sample_bias(self) -> tuple[Array, float]:
        """The arrivals' shares less the stored contexts', and the lowest temperature that the sample can resolve."""
        sample_shares, curvature = shares_at(*self._sample_costs(), self.g, self._solved_at)
        # The paper's Robbins–Monro step with α = 1, taken on the shares.
        shares = self._shares + (self._chosen - self._chosen.sum() * self._shares) / self._sample.seen
        near_boundary, enough = RESERVOIR_SIZE * curvature.trace(), MIN_BOUNDARY_CONTEXTS * len(shares)
        return shares - sample_shares, self._solved_at * enough / max(near_boundary, enough)

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if "horizon" not in state:  # pickled by version 0.1.0
            self.horizon = math.inf
            self._places = np.full(len(self.g), math.inf)
            self._shares = self.targets
            self._regression.prior = np.ones((2, 2))
            self._sample.barred = np.zeros((len(self.g), RESERVOIR_SIZE), bool)
            self._sample.waiting_eligible = []
