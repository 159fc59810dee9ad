"""Algorithm 1 on one run's arrivals, given whole: in any order, and with feedback that is late or missing."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count

import numpy as np
from numpy.random import Generator

from sdot import Problem, RandomExploration
from sdot.arguments import Array, array, integer
from sdot.costs import Costs
from verification.core.engine.agreement import Feedback, compare_with_sdot
from verification.core.engine.compute import Arrays
from verification.core.engine.draws import CHUNK
from verification.core.engine.kernel import replay_kernel
from verification.core.engine.runs import Recorder, Simulation, stable
from verification.core.problems.as_given import CheckedCosts
from verification.core.problems.recorded import has_real_costs, visible_dimension

MAX_MAGNITUDE = 1e100  # beyond this, the estimators' sums of squares could overflow


@dataclass(frozen=True, eq=False)
class Arrivals:
    """All N arrivals of one run, on a problem with d features and K alternatives.

    A violation is a function `(arrivals, rng) -> arrivals`. Make its result with `dataclasses.replace`.

    Parameters
    ----------
    contexts : ndarray of shape (N, d)
        What the policy sees.
    costs : ndarray of shape (N, K)
        The true mean costs, by which its choices are scored.
    observed : ndarray of shape (N, K)
        What it would be told for each choice, or NaN if it is never told.
    delay : int, default 0
        The number of arrivals between a choice and its feedback.

    Examples
    --------
    >>> from dataclasses import replace
    >>> import numpy as np
    >>> def lose_every_other(arrivals, rng):
    ...     is_lost = np.arange(len(arrivals.costs))[:, None] % 2 == 1
    ...     return replace(arrivals, observed=np.where(is_lost, np.nan, arrivals.observed))
    >>> lose_every_other(Arrivals(np.ones((2, 1)), np.eye(2), np.eye(2)), None).observed.tolist()
    [[1.0, 0.0], [nan, nan]]
    """

    contexts: Array
    costs: Array
    observed: Array
    delay: int = 0


def costs_at(problem: Problem, x: Array) -> Array:
    """The problem's costs (N, K) at the contexts x (N, d). A plain function takes one context at a time."""
    if isinstance(problem.costs, CheckedCosts):  # one check of all the rows is far quicker, until it fails
        with contextlib.suppress(ValueError, TypeError, IndexError):
            rows = [np.array(problem.costs.function(row)) for row in x.copy()]
            return array("the costs", rows, len(x), len(problem.targets))
    with np.errstate(over="ignore"):  # an infinite cost is refused below
        costs = problem.costs(x) if isinstance(problem.costs, Costs) else [problem.costs(row) for row in x]
    return array("the costs", costs, len(x), len(problem.targets))


def observations(problem: Problem, costs: Array, rng: Generator) -> Array:
    """A noisy value of each cost. Only one in a row is ever seen, so a row can share its draw."""
    if problem.noise.kind == "poisson":
        return rng.poisson(costs).astype(np.float64)
    draws = problem.noise.sample(rng, len(costs))[:, None]
    return 1.0 * (draws < costs) if problem.noise.kind == "bernoulli" else costs + draws


def draw_arrivals(problem: Problem, steps: int, rng: Generator) -> Arrivals:
    """A run that keeps the assumptions. Like `sdot.simulate`, it asks for all the contexts in one call."""
    x = array("the contexts", problem.contexts.sample(rng, steps), steps, problem.contexts.dimension)
    costs = costs_at(problem, x)
    x, costs = np.ascontiguousarray(x[:, : visible_dimension(problem)]), np.ascontiguousarray(costs)
    return Arrivals(x, costs, observations(problem, costs, rng))


def _numbers(name: str, value: object, like: Array, may_be_nan: bool = False) -> Array:
    """`value` as compiled code needs it, which checks no bounds."""
    if value is like:
        return like
    if np.ma.isMaskedArray(value):
        raise ValueError(f"`{name}` must not be a masked array: only `observed` can have gaps, marked by NaN")
    try:
        given = np.asarray(value).astype(np.float64, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise ValueError(f"`{name}` must be an array of real numbers") from None
    if given.shape != like.shape:
        raise ValueError(f"`{name}` must keep its shape {like.shape}, but has {given.shape}")
    if not may_be_nan and np.isnan(given).any():
        raise ValueError(f"`{name}` must not hold NaN: only `observed` may, for feedback that never comes")
    if (np.abs(given) > MAX_MAGNITUDE).any():
        raise ValueError(f"`{name}` must be finite, and below {MAX_MAGNITUDE:g} in size")
    return np.require(given, requirements=["C", "W"])


def checked(problem: Problem, changed: object, original: Arrivals) -> Arrivals:
    """What a violation made of the original arrivals, or a ValueError that says why it cannot be run."""
    if not isinstance(changed, Arrivals):
        raise ValueError(f"it must return Arrivals, as replace(arrivals, ...) does, not {type(changed).__name__}")
    contexts = _numbers("contexts", changed.contexts, original.contexts)
    costs = _numbers("costs", changed.costs, original.costs)
    observed = _numbers("observed", changed.observed, original.observed, may_be_nan=True)
    if problem.algorithm.estimator != "known" and np.isfinite(problem.model.observable).any():
        low, high = problem.model.observable
        if ((observed < low) | (observed > high)).any():
            raise ValueError(f"`observed` must lie in [{low}, {high}] for {problem.model.kind} costs")
    return Arrivals(contexts, costs, observed, min(integer("`delay`", changed.delay, 0), len(costs)))


def _told(problem: Problem, arrivals: Arrivals, original: Arrivals) -> Array:
    """The feedback. A policy with known costs gets none: it applies the problem's costs to the contexts it sees."""
    if problem.algorithm.estimator != "known":
        return arrivals.observed
    if has_real_costs(problem):  # these follow from no context, and come with each arrival
        return arrivals.costs
    is_same = np.array_equal(arrivals.contexts, original.contexts)
    return original.costs if is_same else costs_at(problem, arrivals.contexts)


@dataclass(frozen=True, eq=False)
class Replay:
    """One run, ready for the engine and for `sdot`."""

    simulation: Simulation  # gives the problem, the optimum and the checkpoints
    arrivals: Arrivals
    told: Array
    coins: Array  # decide the forced periods of `RandomExploration`, shape (N, 1)

    @classmethod
    def of(cls, simulation: Simulation, arrivals: Arrivals, original: Arrivals, rng: Generator) -> "Replay":
        problem, shape = simulation.problem, (len(arrivals.costs), 1)
        coins = rng.random(shape) if isinstance(problem.algorithm.exploration, RandomExploration) else np.zeros(shape)
        return cls(simulation, arrivals, _told(problem, arrivals, original), coins)

    def _start(self) -> tuple[Recorder, Callable[[int, int], None]]:
        problem, arrivals = self.simulation.problem, self.arrivals
        recorder, choices = Recorder(self.simulation, problem.algorithm), np.zeros(len(self.told), np.int64)
        run = arrivals.contexts[..., None], arrivals.costs, self.told, self.coins, choices, arrivals.delay
        return recorder, replay_kernel(stable(problem), recorder.state, *run)

    def measures(self) -> Arrays:
        """The fields of `Runs`, for this one replicate."""
        recorder, advance = self._start()
        n = self.simulation.n.tolist()
        for i, (first, last) in enumerate(zip([0, *n], n, strict=False)):
            advance(first, last)
            recorder.record(i)
        return recorder.measures(self.simulation.g_star)

    def compare_with_sdot(self) -> None:
        """Raise `DisagreementError` unless the engine and `sdot` agree on a first stretch of this run."""
        problem, arrivals, (recorder, advance) = self.simulation.problem, self.arrivals, self._start()
        rows = arrivals.contexts  # as `draws.chunks` would give them
        if has_real_costs(problem):
            rows = np.hstack([rows, arrivals.costs])
        elif not isinstance(problem.costs, Costs):
            rows = self.told
        coins, steps = self.coins[..., None], count()
        source = ((rows[t:, :, None], coins[t:], coins[t:]) for t in count(0, CHUNK))  # the noise is not read

        def one_step(*_: object) -> None:
            advance(t := next(steps), t + 1)

        feedback = Feedback(arrivals.costs, arrivals.observed, arrivals.delay)
        compare_with_sdot(problem, recorder.state, one_step, source, len(rows), feedback)
