"""Why settings do not work, read off where their runs have got to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdot.arguments import Array
from verification.core.engine import Compute, replicate
from verification.core.findings import number
from verification.core.problems.recorded import Recorded
from verification.core.theory import Prediction
from verification.core.theory.forced import forced_count
from verification.tools.audit.forecast import Forecast, offsets
from verification.tools.audit.in_the_limit import named
from verification.tools.tuning.trial import MOST_MISS, MOST_WRONG, Trial

OFTEN = 0.2  #: the share of the runs in which a cause must show
#: What takes a remedy's place when the advised settings do not show the cause.
MENDED = {
    "out-of-reach": "The advised settings reach it.",
    "emptied-cell": "The advised settings keep that cell filled.",
    "unexplored": "The advised settings explore enough.",
    "forced-periods": "The advised settings force fewer.",
    "horizon": "The advised settings learn sooner.",
}


@dataclass(frozen=True)
class Cause:
    id: str
    cause: str  #: a clause in plain words, to follow "because"
    remedy: str
    alternative: int | None = None  #: the one that suffers, if it is one


@dataclass(frozen=True, eq=False)
class Snapshot:
    """Some runs a third of the way to the horizon, tried on a sample of contexts."""

    x: Array  #: shape (N, d)
    costs: Array  #: the true ones, shape (N, K)
    estimates: Array  #: each run's, shape (runs, N, K)
    g: Array  #: shape (runs, K)
    plug_in: Array  #: shape (runs, N)
    shares: Array  #: of the plug-in choice, shape (runs, K)


def _snapshot(trial: Trial, g_star: Array, seed: int, compute: Compute | None) -> Snapshot:
    problem, size = trial.problem, len(g_star)
    steps, count = [int(trial.outcome.n[-1]) // 3], min(16, len(trial.outcome.wrong))
    runs = replicate(problem, g_star, steps, count, seed, "forecast", compute)
    x = problem.contexts.sample(np.random.default_rng(seed), 8192)
    costs = np.asarray(problem.costs(x))
    if problem.algorithm.estimator == "known":
        estimates = np.broadcast_to(costs, (count, *costs.shape))
    else:
        x = x[:, :-size] if isinstance(problem.costs, Recorded) else x
        with np.errstate(over="ignore"):
            estimates = np.array([problem.model.predict(b, x) for b in runs.coefficients])
    plug_in = (estimates - runs.g[:, None]).argmin(2)
    shares = np.array([np.bincount(choices, minlength=size) / len(x) for choices in plug_in])
    return Snapshot(x, costs, estimates, runs.g, plug_in, shares)


def _weights(trial: Trial, seen: Snapshot, g_star: Array, step_ratio: float) -> Iterator[Cause]:
    """A weight short of its optimum has either not got there yet, or was thrown the other way by a first step.

    `step_ratio` is the trial's α over the best that was found, with which no cause may disagree.
    """
    names, p, shortfall = trial.problem.names, trial.problem.targets, trial.problem.targets - trial.unforced_shares
    is_thrown = ((seen.shares < p / 2) & (seen.g < np.minimum(0, g_star))).mean(0) >= OFTEN
    is_emptied = is_thrown & (shortfall > p / 4)
    is_short = ~is_thrown & (shortfall > np.minimum(MOST_MISS, p / 2)) & (seen.shares.mean(0) < p)
    if is_short.any() and step_ratio <= 1:
        k = int(np.where(is_short, shortfall / p, 0).argmax())
        cause = f"the steps are too short to carry the weight of {named(names, k)} to its optimum"
        yield Cause("out-of-reach", cause, "Use sdot.SelfTuning, which solves for the weights.", k)
    if is_emptied.any():
        k = int(np.where(is_emptied, shortfall / p, 0).argmax())
        cause = f"an early step empties the cell of {named(names, k)}, whose share is too small to refill it"
        yield Cause("emptied-cell", cause, "Use sdot.SelfTuning, or raise that share, or merge it with another.", k)
    if step_ratio > 3 and not is_emptied.any():
        yield Cause("long-steps", "the steps are so long that the weights jitter", "Use a smaller alpha, as advised.")


def _unexplored(trial: Trial, seen: Snapshot, g_star: Array) -> Iterator[Cause]:
    """The best alternative loses only because its cost is misjudged, and far more so than where it is chosen."""
    rows, best = np.arange(len(seen.x)), (seen.costs - g_star).argmin(1)
    trapped = []
    for estimates, g, plug_in, shares in zip(seen.estimates, seen.g, seen.plug_in, seen.shares, strict=True):
        error, scores = np.abs(estimates - seen.costs), estimates - g
        blamed = (plug_in != best) & (seen.costs[rows, best] - g[best] < scores[rows, plug_in])
        blamed &= shares[best] >= trial.problem.targets[best] / 2  # a starved alternative has its own cause
        blamed &= error[rows, best] > 10 * error[rows, plug_in].mean()
        if blamed.mean() > MOST_WRONG / 5:
            trapped.append(np.abs(seen.x[blamed].mean(0) - seen.x.mean(0)))
    if len(trapped) >= OFTEN * len(seen.g):
        spread = np.where(np.ptp(seen.x, axis=0) > 0, seen.x.std(0), np.inf)
        feature = (np.mean(trapped, axis=0) / spread).argmax() + 1
        cause = f"a greedy choice never explores feature {feature}: one alternative is misjudged where it is not tried"
        yield Cause("unexplored", cause, "Force more periods (a smaller exploration), or use sdot.SelfTuning.")


def _settings(trial: Trial, prediction: Prediction) -> Iterator[Cause]:
    """What can be told from the settings themselves."""
    algorithm, horizon, oracle = trial.problem.algorithm, int(trial.outcome.n[-1]), prediction.oracle
    if not prediction.learns:
        return
    forced = forced_count(algorithm.exploration, horizon) / horizon
    if forced * (1 - 1 / oracle.count) > trial.value("wrong") / 3:
        cause = f"{forced:.0%} of the periods are forced, whatever they cost"
        yield Cause("forced-periods", cause, "A larger exploration forces fewer, but this horizon may be too short.")
    largest = np.linalg.norm(trial.problem.coefficients, axis=1).max()
    if algorithm.estimator == "glm" and largest > algorithm.radius:
        cause = f"the coefficients, of length {number(largest)}, lie outside the ball in which the estimator looks"
        yield Cause("radius", cause, f"Set radius = {2 * largest:.1g} under [algorithm].")
    elif prediction.identified and (prediction.bias_horizon or 0) > horizon:
        cause = "the estimator's penalty biases the costs for the whole run"
        yield Cause("penalty", cause, "Set a smaller penalty under [algorithm], or state features in larger numbers.")
    if prediction.learning_rate < 1:
        cause = "the estimator does not suit this model or this noise"
        yield Cause("estimator", cause, "Fit the true model by likelihood, and cap observations with heavy tails.")


def _causes(
    trial: Trial, forecast: Forecast, prediction: Prediction, seed: int, compute: Compute | None
) -> list[Cause]:
    """The weightiest first. There is at least one unless the trial works."""
    if trial.works:
        return []
    problem, best, g_star = trial.problem, forecast.best, prediction.oracle.g_star
    if forecast.centred and trial is not forecast.centred and not forecast.advised.works:
        far = offsets(problem)
        cause = (
            f"the features are far from the origin (feature {far.argmax() + 1} by {far.max():,.0f} times its spread)"
        )
        return [Cause("far-from-origin", cause, "Set centre = true under [contexts], and centre them in your system.")]
    seen, prediction = _snapshot(trial, g_star, seed, compute), Prediction(problem, prediction.oracle)
    found = list(_weights(trial, seen, g_star, problem.algorithm.alpha / best.problem.algorithm.alpha))
    if isinstance(problem.costs, Recorded):
        last_resort = Cause("model", "the features say too little about these costs", "Add features that predict them.")
    else:
        found += [*_unexplored(trial, seen, g_star), *_settings(trial, prediction)]
        cause = "this many arrivals are too few to learn from"
        last_resort = Cause("horizon", cause, "Allow more arrivals, or use fewer features or alternatives.")
    # Long steps are only inferred from the advice, which may have mended something else as well.
    found.sort(key=lambda cause: cause.id == "long-steps")
    return found or [last_resort]


def diagnose(
    forecast: Forecast, prediction: Prediction, seed: int, compute: Compute | None
) -> tuple[list[Cause], list[Cause]]:
    """Why the settings as given do not work, and why the best that were found do not."""
    given = _causes(forecast.as_given, forecast, prediction, seed, compute)
    if forecast.best.outcome is forecast.as_given.outcome:
        return given, given
    best = _causes(forecast.best, forecast, prediction, seed, compute)
    mended = {id: text for id, text in MENDED.items() if id not in {cause.id for cause in best}}
    if "out-of-reach" in mended and forecast.best.problem.algorithm.alpha > forecast.as_given.problem.algorithm.alpha:
        mended["out-of-reach"] = "A larger alpha reaches it, as advised."
    return [replace(cause, remedy=mended.get(cause.id, cause.remedy)) for cause in given], best
