"""What happens in a given number of steps, by simulation: as given, as advised, centred, and self-tuning."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import sdot
from sdot import Problem
from sdot.arguments import Array
from sdot.costs import Costs
from verification.core.engine import Compute, checkpoints
from verification.core.oracle import Oracle
from verification.core.problems.centring import centred, mean_and_spread
from verification.core.problems.recorded import has_real_costs
from verification.tools.race import Runs, race
from verification.tools.race.contestants import self_tuning
from verification.tools.tuning import budget
from verification.tools.tuning.search import SEARCH_SHARE, advise, alphas
from verification.tools.tuning.trial import Trial

MAX_UNCENTRED_MEAN = 3  # centring is always tried for a mean this many standard deviations from 0
# New settings, and centring, are advised only if they leave less than this fraction of the loss.
MAX_TUNED_LOSS_RATIO, MAX_CENTRED_LOSS_RATIO = 0.9, 0.75


@dataclass(frozen=True)
class Excess:
    """What an arrival costs above the best assignment, in the user's unit."""

    paid: float  #: negative if missing the shares saves more than the wrong choices cost
    priced: float  # the same with each place beyond a share charged at its optimal weight. Never negative

    @property
    def is_plain(self) -> bool:
        """Whether one figure does for both."""
        return abs(self.paid - self.priced) <= 0.1 * self.priced


@dataclass(frozen=True)
class Forecast:
    horizon: int
    as_given: Trial
    advised: Trial
    centred: Trial | None  # the centred problem with settings of its own, if centring helps
    self_tuning: Trial | None
    excess: Excess  # what the settings as given lose
    steps_searched: int
    is_cut_short: bool  #: there are fewer runs than usual

    @property
    def advice(self) -> Trial | None:
        """The settings to change to, if any are worth it."""
        found = self.centred or self.advised
        return found if found.beats(self.as_given, by=MAX_TUNED_LOSS_RATIO) else None

    @property
    def best(self) -> Trial:
        """Of Algorithm 1's."""
        return self.advice or self.as_given


def tabulated(problem: Problem, oracle: Oracle) -> Problem:
    """A cost function in Python is too slow to call at every step, so the oracle's values stand in for it."""
    if isinstance(problem.costs, Costs):
        return problem
    costs = sdot.Table(oracle.scatter.points, oracle.scatter.weights)
    return replace(problem, contexts=costs, costs=sdot.Linear(np.eye(oracle.count)))


def distances_from_origin(problem: Problem) -> Array:
    """How far each feature's mean is from 0, in standard deviations. It matters only to costs that are learnt."""
    centre, spread = mean_and_spread(problem.contexts)
    matters = (spread > 0) & (problem.algorithm.estimator != "known") & (not has_real_costs(problem))
    return np.divide(np.abs(centre), spread, out=np.zeros(len(spread)), where=matters)


def _excess(trial: Trial, oracle: Oracle) -> Excess:
    targets = trial.problem.targets
    scores = oracle.cells().scores(oracle.scatter.points)
    priced = trial.value("regret") * oracle.scatter.weights @ (scores @ targets - scores.min(1))
    return Excess(priced + oracle.g_star @ (trial.shares - targets), priced)


def forecast(
    problem: Problem, oracle: Oracle, horizon: int, seed: int, compute: Compute | None, with_self_tuning: bool = True
) -> Forecast:
    """Search for settings, then measure them and the given ones on the same fresh arrivals."""
    problem = tabulated(problem, oracle)
    farthest = distances_from_origin(problem).max()
    share = 0.6 if farthest > MAX_UNCENTRED_MEAN else 1.0  # it will take two searches
    replicates = budget.replicates((1 - SEARCH_SHARE) / 2 * share * budget.affordable_runs(problem, horizon))

    def measure(problem: Problem, contestants: dict[str, Any], replicates: int) -> dict[str, Runs]:
        return race(problem, oracle.g_star, contestants, checkpoints(horizon), replicates, seed, "forecast", compute)

    advice = advise(problem, oracle, horizon, seed, compute, share)
    settings = {"given": problem.algorithm}
    if advice.problem.algorithm != problem.algorithm:
        settings["advised"] = advice.problem.algorithm
    raced = measure(problem, settings, replicates)
    as_given = Trial(problem, raced["given"])
    advised = Trial(advice.problem, raced.get("advised", as_given.runs))
    moved = untuned = None

    # Least squares with a slight penalty hardly depends on the origin, until it is far away.
    has_penalty = problem.algorithm.estimator != "rls"
    if farthest > MAX_UNCENTRED_MEAN or (farthest > 1 and has_penalty and not advised.works):
        retuned = advise(centred(problem), oracle, horizon, seed, compute, 0.5).problem
        trial = Trial(retuned, measure(retuned, {"centred": retuned.algorithm}, min(replicates, 64))["centred"])
        if trial.beats(advised, by=MAX_CENTRED_LOSS_RATIO):
            moved = trial
    if with_self_tuning:
        runs = measure(problem, {"self-tuning": self_tuning}, budget.self_tuning_runs(problem, horizon))["self-tuning"]
        untuned = Trial(problem.with_algorithm(exploration=None), runs)
    is_cut_short = budget.is_large(problem) or replicates < 64
    return Forecast(horizon, as_given, advised, moved, untuned, _excess(as_given, oracle), advice.steps, is_cut_short)


def at_each_alpha(found: Forecast, oracle: Oracle, seed: int, compute: Compute | None) -> dict[float, Runs]:
    """The best settings again, with other step sizes."""
    problem = found.best.problem
    ladder = sorted({found.as_given.problem.algorithm.alpha, problem.algorithm.alpha, *alphas(oracle, 2.5)})
    runs = budget.replicates(0.2 * budget.affordable_runs(problem, found.horizon) / len(ladder))
    contestants = {alpha: replace(problem.algorithm, alpha=alpha) for alpha in ladder}
    return race(problem, oracle.g_star, contestants, [found.horizon], runs, seed, "step sizes", compute)
