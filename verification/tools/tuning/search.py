"""Search for the step size α and the exploration a that make the fewest wrong choices in a given number of steps."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from sdot import Algorithm, ExplorationSets, Problem
from sdot.exploration import Schedule
from verification.core.engine import Compute
from verification.core.oracle import Oracle
from verification.tools.race import race
from verification.tools.tuning.budget import affordable_runs
from verification.tools.tuning.trial import Trial

SEARCH_SHARE = 0.6  # the search gets this share of an audit's runs
MIN_SEARCH_RUNS = 100  # a search that cannot afford so many looks at fewer steps
TIE_FACTOR = 1.05  #: settings this close to the best are not told apart


@dataclass(frozen=True)
class Advice:
    problem: Problem  # the problem with the advised settings
    steps: int  # the length of the runs that chose them


def _rounded(value: float) -> float:
    """To what a person would type."""
    return float(f"{value:.2g}")


def alphas(oracle: Oracle, ratio: float) -> list[float]:
    """From the spread of the costs, which barely moves g, to a thousand times what g* or that spread needs."""
    low, high = oracle.ordinary_spread, 1000 * max(oracle.spread, np.abs(oracle.g_star).max() / 2)
    return [_rounded(alpha) for alpha in np.geomspace(low, high, round(math.log(high / low, ratio)) + 1)]


def schedules(problem: Problem, steps: int, count: int) -> list[Schedule | None]:
    """From a twentieth of the periods forced down to two for each alternative, and never none."""
    given = problem.algorithm.exploration
    if problem.algorithm.estimator == "known":
        return [given]
    fewest = 2 * len(problem.targets)
    forced = np.geomspace(max(steps / 20, fewest), fewest, count)
    values = np.floor(10 * math.log(steps) / forced ** (1 / 9)) / 10
    return [type(given or ExplorationSets())(a) for a in dict.fromkeys(values.tolist())]


@dataclass(frozen=True)
class _Rounds:
    """The rounds of a search. Each has new arrivals, the same for all its candidates."""

    problem: Problem
    oracle: Oracle
    steps: int
    seed: int
    study: str
    compute: Compute | None

    def grid(self, alphas: Iterable[float], schedules: list[Schedule | None]) -> list[Algorithm]:
        return [replace(self.problem.algorithm, alpha=alpha, exploration=s) for alpha in alphas for s in schedules]

    def play(self, round: int, candidates: list[Algorithm], runs: float) -> list[Trial]:
        contestants = {c: c for c in candidates}
        study = f"{self.study} {round}"
        replicates = max(1, int(runs / len(contestants)))
        replicates -= replicates % 4 if replicates > 4 else 0  # the engine steps four at a time
        raced = race(
            self.problem, self.oracle.g_star, contestants, [self.steps], replicates, self.seed, study, self.compute
        )
        return [Trial(replace(self.problem, algorithm=c), raced[c]) for c in raced]


def _ranked(trials: list[Trial], working_first: bool = True) -> list[Algorithm]:
    """Giving up a small cell can make fewer wrong choices than filling it, but that is no advice."""
    ranked = sorted(trials, key=lambda trial: (working_first and not trial.works, trial.loss))
    return [trial.problem.algorithm for trial in ranked]


def _leaders(ranked: list[Algorithm], levels: list[Schedule | None], each: int) -> list[Algorithm]:
    """The best at each amount of exploration: a few runs may miss the rare trap that more of it would avoid."""
    return [c for level in levels for c in [c for c in ranked if c.exploration == level][:each]]


def advise(
    problem: Problem, oracle: Oracle, steps: int, seed: int = 0, compute: Compute | None = None, share: float = 1.0
) -> Advice:
    """A coarse grid, a finer one round its best, and a final among the leaders and the settings as given.

    `share` scales the budget. The winner's score is flattered, so whoever reports it must measure it again.
    """
    runs = SEARCH_SHARE * share * affordable_runs(problem, steps)
    levels = schedules(problem, steps, 5)
    if runs < MIN_SEARCH_RUNS:
        steps, runs = max(100, int(steps * runs / MIN_SEARCH_RUNS)), MIN_SEARCH_RUNS
    rounds = _Rounds(problem, oracle, steps, seed, "search", compute)
    coarse = rounds.play(1, rounds.grid(alphas(oracle, 3), levels[1::2] or levels), 0.22 * runs)
    near = [_rounded(_ranked(coarse)[0].alpha * factor) for factor in (0.55, 1, 1.7, 3)]
    finer = rounds.play(2, rounds.grid(near, levels), 0.3 * runs)
    finalists = _leaders(_ranked(finer), levels, 1 if len(levels) > 1 else 3)
    given = problem.algorithm
    if given.estimator == "known" or (given.exploration and levels[-1] and given.exploration.a <= levels[-1].a):
        finalists.insert(0, given)
    final = rounds.play(3, finalists, 0.48 * runs)
    final = [trial for trial in final if trial.works] or final
    least = min(trial.loss for trial in final)
    # In order: the settings as given, then from the most exploration to the least.
    return Advice(next(trial.problem for trial in final if trial.loss <= TIE_FACTOR * least), steps)


def best_in_hindsight(
    problem: Problem, oracle: Oracle, steps: int, seed: int, study: str, compute: Compute | None = None
) -> Algorithm:
    """The fewest wrong choices on a fine grid, by successive halving on draws of its own: the yardstick for advice."""
    rounds = _Rounds(problem, oracle, steps, seed, study, compute)
    levels = schedules(problem, steps, 6)
    grid = rounds.grid(alphas(oracle, 1.6), levels)
    ranked = _ranked(rounds.play(1, grid, 4 * len(grid)), working_first=False)
    ranked = _ranked(rounds.play(2, _leaders(ranked, levels, 3), 216), working_first=False)
    return _ranked(rounds.play(3, ranked[:6], 192), working_first=False)[0]
