"""A verdict from the engine is a verdict on `sdot`, so the two are run side by side on the same draws."""

import math
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numba
import numpy as np

from sdot import KnownCosts, Problem, SemiMyopic
from sdot.arguments import Array
from sdot.costs import Costs
from sdot.estimators import REFIT_LAST
from verification.core.engine.draws import CHUNK, true_costs
from verification.core.engine.kernel import Advance
from verification.core.engine.state import State
from verification.core.problems.recorded import visible_dimension

MIN_STEPS, MAX_STEPS = 500, 10_000
COST_TOLERANCE = 1e-5  # relative to the largest cost so far: the two solve their regressions in different ways
WEIGHT_TOLERANCE = 1e-9  # relative to the largest weight so far
COMPARED = "true costs", "estimated costs", "plug-in choice", "choice", "weights"  # in the order of a step
Chunks = Iterator[tuple[Array, Array, Array]]
#: By the name of a quantity, its value at each step.
Trace = dict[str, Any]


class Feedback(NamedTuple):
    """For a run that is given whole, in place of the problem's own costs and noise."""

    costs: Array  # the true ones, shape (N, K)
    observed: Array  # NaN where it never comes, shape (N, K)
    delay: int


class DisagreementError(RuntimeError):
    """The engine and `sdot` differ, so one of them has a bug."""

    def __str__(self) -> str:
        return (
            f"sdot and the engine disagree {self.args[0]}. This is a bug in the code or in Numba {numba.__version__}, "
            "and says nothing about the paper."
        )


def steps_to_compare(problem: Problem) -> int:
    """Enough to pass two forced periods, and the last refit of the likelihood."""
    algorithm, steps = problem.algorithm, MIN_STEPS
    if algorithm.exploration and algorithm.estimator != "known":
        second_forced_period = math.exp(min(algorithm.exploration.a * 2 ** (1 / 9), math.log(MAX_STEPS)))
        steps += math.ceil(second_forced_period)
    if algorithm.estimator == "glm":
        steps = max(steps, MIN_STEPS + math.ceil(REFIT_LAST / problem.targets.max()))
    return min(steps, MAX_STEPS)


def _engine_trace(state: State, advance: Advance, source: Chunks, steps: int) -> Trace:
    """Of the block's last replicate, with the draws that it met."""
    rows, size = [], len(state.b)
    cost, estimate, g = (state.alternatives[name][:size] for name in ("cost", "estimate", "g"))
    plug_in, choice = state.block["plug_in"][0], state.block["choice"][0]
    for step in range(steps):
        if (t := step % CHUNK) == 0:
            x, noise, coins = next(source)
        lane = x.shape[2] - 1
        coefficients = state.b[..., lane].copy()
        advance(state, x, noise, coins, t, t + 1)
        draws = x[t, :, lane].copy(), noise[t, 0, lane], coins[t, 0, lane]
        costs = cost[:, lane].copy(), estimate[:, lane].copy()
        rows.append((coefficients, *draws, *costs, plug_in[lane], choice[lane], g[:, lane].copy()))
    names = "coefficients", "x", "noise", "coins", *COMPARED
    return dict(zip(names, map(np.array, zip(*rows, strict=True)), strict=True))


def _new_policy(problem: Problem, coins: Array) -> KnownCosts | SemiMyopic:
    if problem.algorithm.estimator == "known":
        return KnownCosts(problem.targets, true_costs(problem), problem.algorithm.alpha)
    policy: Any = SemiMyopic(problem.targets, visible_dimension(problem), problem.algorithm, problem.model)
    policy.rng = SimpleNamespace(random=iter(coins).__next__)
    return policy


def _take_coefficients(policy: SemiMyopic, coefficients: Array) -> None:
    """With a link, an update depends on the last estimate, and a run of them can amplify rounding without limit.

    So once its estimates are recorded, `sdot` goes on from the engine's. Every update is still compared.
    """
    for estimator, b in zip(policy.estimators, coefficients, strict=True):
        estimator.b = b[: len(estimator.b)]


def _sdot_steps(
    problem: Problem, engine: Trace, first_period: int, tolerances: Array, feedback: Feedback | None
) -> Iterator[tuple[Any, ...]]:
    """The `COMPARED` quantities at each step, on the engine's draws."""
    policy, costs = _new_policy(problem, engine["coins"]), true_costs(problem)
    policy.n, made = first_period, []
    for t, (row, theirs, tolerance) in enumerate(zip(engine["x"], engine["plug-in choice"], tolerances, strict=True)):
        x, estimates = row, (truth := costs(row))
        if isinstance(policy, SemiMyopic):
            x = row[: policy.dimension]
            estimates = policy.model.predict(policy.coefficients, x)
            if policy.model.link is not Costs.link:
                _take_coefficients(policy, engine["coefficients"][t])
        # Where rounding decides a tie, sdot is tipped to the engine's side for this one step.
        scores = estimates - policy.g
        gap = scores[theirs] - scores.min()
        is_tie = theirs != scores.argmin() and gap <= 2 * tolerance
        tip = 2 * gap + 4 * np.spacing(abs(estimates[theirs]) + abs(policy.g[theirs])) if is_tie else 0.0
        policy.g[theirs] += tip
        k = policy.select(x)
        policy.g[theirs] -= tip
        yield feedback.costs[t] if feedback else truth, estimates, policy.plug_in, k, policy.g.copy()
        w = feedback.observed[t, k] if feedback else problem.noise.observe(truth[k], engine["noise"][t])
        made.append((x, k, w))
        earlier = t - (feedback.delay if feedback else 0)
        if earlier >= 0 and not (feedback and math.isnan(made[earlier][2])):
            policy.observe(*made[earlier])


def _largest_so_far(*arrays: Array) -> Array:
    return np.fmax.accumulate(np.abs(np.hstack(arrays)).max(1))


def _first_difference(ours: Trace, engine: Trace, tolerances: dict[str, Array]) -> tuple[int, str] | None:
    """The index of the first step at which the traces differ, and what differs there. A NaN is a difference."""
    first = {}
    for name, values in ours.items():
        distance = np.abs(values - engine[name][: len(values)]).reshape(len(values), -1).max(1)
        is_close = distance <= (tolerances[name][: len(values)] if name in tolerances else 0)
        if not is_close.all():
            first[name] = int(is_close.argmin())
    if not first:
        return None
    name, i = min(first.items(), key=lambda item: item[1])
    k = np.abs(ours[name][i] - engine[name][i]).argmax()
    what = name if ours[name].ndim == 1 else f"{name.removesuffix('s')} of alternative {k}"
    in_sdot, in_engine = (np.ravel(trace[name][i])[k] for trace in (ours, engine))
    return i, f"the {what} is {in_sdot:.9g} against {in_engine:.9g}"


def compare_with_sdot(
    problem: Problem, state: State, advance: Advance, source: Chunks, steps: int, feedback: Feedback | None = None
) -> Trace:
    """Run a new `state` and `sdot` on the same draws, and raise `DisagreementError` where they first differ."""
    first_period = int(state.block["n"][0])
    wait = feedback.delay if feedback and feedback.delay < steps else 0
    engine = _engine_trace(state, advance, source, min(steps, wait + steps_to_compare(problem)))
    for_weights = WEIGHT_TOLERANCE * _largest_so_far(engine["weights"])
    for_costs = COST_TOLERANCE * _largest_so_far(engine["true costs"], engine["estimated costs"]) + for_weights
    rows, failure = [], None
    try:
        for row in _sdot_steps(problem, engine, first_period, for_costs, feedback):
            rows.append(row)
    except (ArithmeticError, LookupError, ValueError) as error:  # an earlier difference may be its cause
        failure = error
    ours = dict(zip(COMPARED, map(np.array, zip(*rows, strict=True)), strict=False))
    tolerances = {"true costs": for_costs, "estimated costs": for_costs, "weights": for_weights}
    if difference := _first_difference(ours, engine, tolerances):
        raise DisagreementError(f"at step {first_period + difference[0] + 1:,}: {difference[1]}")
    if failure:
        raise DisagreementError(f"at step {first_period + len(rows):,}: only sdot fails, with {failure!r}")
    return engine
