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
from verification.core.problems.recorded import Recorded
from verification.tools.race import Outcome, race
from verification.tools.race.contestants import self_tuning
from verification.tools.tuning import budget
from verification.tools.tuning.search import SEARCH_SHARE, advise
from verification.tools.tuning.trial import Trial

FAR = 3  #: standard deviations from the origin, past which centring is always tried


@dataclass(frozen=True)
class Forecast:
    horizon: int
    as_given: Trial
    advised: Trial
    centred: Trial | None  #: with settings of its own, where centring helps
    self_tuning: Trial | None
    note: str  #: on the budget, if it is smaller than usual

    @property
    def best(self) -> Trial:
        """Of Algorithm 1's."""
        return self.centred or self.advised

    def facts(self) -> dict[str, Any]:
        tuned = {"as_given": self.as_given, "advised": self.advised, "centred": self.centred}
        facts = {name: trial and trial.facts() | trial.settings() for name, trial in tuned.items()}
        return {
            "horizon": self.horizon,
            **facts,
            "self_tuning": self.self_tuning and self.self_tuning.facts(),
            "note": self.note,
        }


def tabulated(problem: Problem, oracle: Oracle) -> Problem:
    """A cost function in Python is too slow to call at every step, so the oracle's values stand in for it."""
    if isinstance(problem.costs, Costs):
        return problem
    costs = sdot.Table(oracle.scatter.points, oracle.scatter.weights)
    return replace(problem, contexts=costs, costs=sdot.Linear(np.eye(oracle.count)))


def offsets(problem: Problem) -> Array:
    """How far each feature's mean is from 0, in standard deviations. It matters only to costs that are learnt."""
    centre, spread = mean_and_spread(problem.contexts)
    matters = (spread > 0) & (problem.algorithm.estimator != "known") & (not isinstance(problem.costs, Recorded))
    return np.divide(np.abs(centre), spread, out=np.zeros(len(spread)), where=matters)


def forecast(
    problem: Problem, oracle: Oracle, horizon: int, seed: int, compute: Compute | None, with_self_tuning: bool = True
) -> Forecast:
    """Search for settings, then measure them and the given ones on the same fresh arrivals."""
    problem, n = tabulated(problem, oracle), checkpoints(horizon)
    farthest = offsets(problem).max()
    share = 0.6 if farthest > FAR else 1.0  # it will take two searches
    replicates = budget.replicates((1 - SEARCH_SHARE) / 2 * share * budget.affordable_runs(problem, horizon))

    def measure(problem: Problem, contestants: dict[str, Any], replicates: int) -> dict[str, Outcome]:
        return race(problem, oracle.g_star, contestants, n, replicates, seed, "forecast", compute)

    advice = advise(problem, oracle, horizon, seed, compute, share)
    settings = {"given": problem.algorithm}
    if advice.problem.algorithm != problem.algorithm:
        settings["advised"] = advice.problem.algorithm
    outcomes = measure(problem, settings, replicates)
    as_given = Trial(problem, outcomes["given"])
    advised, moved, untuned = Trial(advice.problem, outcomes.get("advised", as_given.outcome)), None, None

    # Least squares with a slight penalty hardly depends on the origin, until it is far away.
    has_penalty = problem.algorithm.estimator != "rls"
    if farthest > FAR or (farthest > 1 and has_penalty and not advised.works):
        retuned = advise(centred(problem), oracle, horizon, seed, compute, 0.5).problem
        trial = Trial(retuned, measure(retuned, {"centred": retuned.algorithm}, min(replicates, 64))["centred"])
        if trial.works > advised.works or (trial.works == advised.works and trial.loss < 0.75 * advised.loss):
            moved = trial
    if with_self_tuning:
        runs = budget.self_tuning_runs(problem, horizon)
        outcome = measure(problem, {"self-tuning": self_tuning}, runs)["self-tuning"]
        untuned = Trial(problem.with_algorithm(exploration=None), outcome)

    notes = []
    if budget.is_large(problem) or replicates < 64:
        notes.append(f"This size and horizon get a smaller budget: {replicates} runs for each forecast.")
    if advice.steps < horizon:
        notes.append(f"The search looked at the first {advice.steps:,} steps only.")
    return Forecast(horizon, as_given, advised, moved, untuned, " ".join(notes))
