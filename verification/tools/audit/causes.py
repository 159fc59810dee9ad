"""Diagnose why settings do not work, from their runs' weights and estimates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from sdot.arguments import Array
from verification.core.engine import Compute, replicate
from verification.core.oracle import Oracle
from verification.core.problems.recorded import has_real_costs, visible_dimension
from verification.core.theory import Prediction
from verification.tools.audit.forecast import Forecast, distances_from_origin
from verification.tools.audit.in_the_limit import forcing
from verification.tools.tuning.trial import MAX_LOSSES, Trial

MIN_SHARE_OF_RUNS = 0.2  # a cause must show in this share of the runs


@dataclass(frozen=True)
class Cause:
    id: str
    alternative: int | None = None  # the alternative that suffers, if there is one
    feature: int = 0  # the feature to blame, if there is one
    amount: float = 0.0  #: the figure that its sentence or its remedy quotes
    is_mended: bool = False  # whether the advised settings mend it


@dataclass(frozen=True, eq=False)
class Snapshot:
    """The weights of some runs at a third of the horizon, and their choices on a sample of contexts."""

    x: Array  #: shape (N, d)
    costs: Array  # the true costs, shape (N, K)
    estimates: Array  # each run's estimated costs, shape (runs, N, K)
    g: Array  #: shape (runs, K)
    plug_in: Array  #: shape (runs, N)
    shares: Array  # the shares of the plug-in choice, shape (runs, K)


def _snapshot(trial: Trial, g_star: Array, seed: int, compute: Compute | None) -> Snapshot:
    problem = trial.problem
    count = min(16, trial.replicates)
    runs = replicate(problem, g_star, [trial.steps // 3], count, seed, "forecast", compute)
    x = problem.contexts.sample(np.random.default_rng(seed), 8192)
    costs = np.asarray(problem.costs(x))
    if problem.algorithm.estimator == "known":
        estimates = np.broadcast_to(costs, (count, *costs.shape))
    else:
        x = x[:, : visible_dimension(problem)]
        with np.errstate(over="ignore"):
            estimates = np.array([problem.model.predict(b, x) for b in runs.coefficients])
    plug_in = (estimates - runs.g[:, None]).argmin(2)
    shares = np.array([np.bincount(choices, minlength=len(g_star)) / len(x) for choices in plug_in])
    return Snapshot(x, costs, estimates, runs.g, plug_in, shares)


def _weights(trial: Trial, seen: Snapshot, g_star: Array, step_ratio: float) -> Iterator[Cause]:
    """A weight short of its optimum has either not got there yet, or was thrown the other way by a first step.

    `step_ratio` is the trial's α over the best that was found, with which no cause may disagree.
    """
    p = trial.problem.targets
    shortfall = p - trial.unforced_shares
    is_thrown = ((seen.shares < p / 2) & (seen.g < np.minimum(0, g_star))).mean(0) >= MIN_SHARE_OF_RUNS
    is_emptied = is_thrown & (shortfall > p / 4)
    is_short = ~is_thrown & (shortfall > np.minimum(MAX_LOSSES["share_miss"], p / 2)) & (seen.shares.mean(0) < p)
    if is_short.any() and step_ratio <= 1:
        yield Cause("out-of-reach", int(np.where(is_short, shortfall / p, 0).argmax()))
    if is_emptied.any():
        yield Cause("emptied-cell", int(np.where(is_emptied, shortfall / p, 0).argmax()))
    elif step_ratio > 3:
        yield Cause("long-steps")


def _unexplored(trial: Trial, seen: Snapshot, g_star: Array) -> Iterator[Cause]:
    """The best alternative loses only because its cost is misjudged, and far more so than where it is chosen."""
    rows, best = np.arange(len(seen.x)), (seen.costs - g_star).argmin(1)
    trapped = []
    for estimates, g, plug_in, shares in zip(seen.estimates, seen.g, seen.plug_in, seen.shares, strict=True):
        error = np.abs(estimates - seen.costs)
        scores = estimates - g
        blamed = (plug_in != best) & (seen.costs[rows, best] - g[best] < scores[rows, plug_in])
        blamed &= shares[best] >= trial.problem.targets[best] / 2  # a starved alternative has its own cause
        blamed &= error[rows, best] > 10 * error[rows, plug_in].mean()
        if blamed.mean() > MAX_LOSSES["wrong"] / 5:
            trapped.append(np.abs(seen.x[blamed].mean(0) - seen.x.mean(0)))
    if len(trapped) >= MIN_SHARE_OF_RUNS * len(seen.g):
        spread = np.where(np.ptp(seen.x, axis=0) > 0, seen.x.std(0), np.inf)
        yield Cause("unexplored", feature=int((np.mean(trapped, axis=0) / spread).argmax()))


def _forced(trial: Trial) -> Iterator[Cause]:
    """Forced periods account for much of whichever measure is missed."""
    makes_mistakes = trial.forced * (1 - 1 / len(trial.shares)) > trial.value("wrong") / 3
    shifts_shares = forcing(trial.problem, trial.steps).largest_share_shift > trial.value("share_miss") / 2
    if (makes_mistakes and not trial.chooses_well) or (shifts_shares and not trial.meets_shares):
        yield Cause("forced-periods", amount=trial.forced)


def _estimator(trial: Trial, prediction: Prediction) -> Iterator[Cause]:
    """What the theory says against it."""
    algorithm = trial.problem.algorithm
    largest = np.linalg.norm(trial.problem.coefficients, axis=1).max()
    if algorithm.estimator == "glm" and largest > algorithm.radius:
        yield Cause("radius", amount=2 * largest)
    elif prediction.identified and (prediction.bias_horizon or 0) > trial.steps:
        yield Cause("penalty")
    if prediction.learning_rate < 1:
        yield Cause("estimator")


def _causes(trial: Trial, forecast: Forecast, oracle: Oracle, seed: int, compute: Compute | None) -> list[Cause]:
    """The weightiest first. There is at least one unless the trial works."""
    if trial.works:
        return []
    problem, best = trial.problem, forecast.best
    if best is forecast.centred and trial is not best and not forecast.advised.works:
        far = distances_from_origin(problem)
        return [Cause("far-from-origin", feature=int(far.argmax()), amount=far.max())]
    seen = _snapshot(trial, oracle.g_star, seed, compute)
    found = list(_weights(trial, seen, oracle.g_star, problem.algorithm.alpha / best.problem.algorithm.alpha))
    last_resort = "horizon"
    if has_real_costs(problem):
        found += _forced(trial)
        last_resort = "horizon" if best.chooses_well else "model"
    elif problem.algorithm.estimator != "known":
        prediction = Prediction(problem, oracle)
        found += [*_unexplored(trial, seen, oracle.g_star), *_forced(trial), *_estimator(trial, prediction)]
    # Long steps are only inferred from the advice, which may have mended something else as well.
    return sorted(found, key=lambda cause: cause.id == "long-steps") or [Cause(last_resort)]


def explain(forecast: Forecast, oracle: Oracle, seed: int, compute: Compute | None) -> tuple[list[Cause], list[Cause]]:
    """Why the settings as given do not work, and why the best that were found do not."""
    given = _causes(forecast.as_given, forecast, oracle, seed, compute)
    if not forecast.advice:
        return given, given
    best = _causes(forecast.advice, forecast, oracle, seed, compute)

    def remains(cause: Cause) -> bool:
        """An alternative that starves for another reason is no better off."""
        return any(cause.id == other.id or cause.alternative == other.alternative is not None for other in best)

    return [replace(cause, is_mended=not remains(cause)) for cause in given], best
