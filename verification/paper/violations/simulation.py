"""Run Algorithm 1 under several violations, on the same draws, and score each against its own best fixed rule."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.random import Generator

from sdot import Box, Gaussian, Problem, Sphere, Table
from sdot.arguments import Array
from verification.core.engine import Compute, Runs, checkpoints
from verification.core.engine.compute import Arrays, cores
from verification.core.engine.draws import seed_sequence
from verification.core.engine.replay import Arrivals, Replay, checked, draw_arrivals
from verification.core.engine.runs import Simulation
from verification.core.engine.scoring import tie_width
from verification.core.oracle.tables import table_optimum
from verification.core.problems.recorded import has_real_costs
from verification.core.stats import Interval, fit_slope
from verification.paper.violations.named import NAMED, Scales

Change = Callable[[Arrivals, Generator], Arrivals]
POOLED_RUNS = 16  # an optimum solved on this many runs has about a sixteenth of one run's squared error
MAX_POOLED_COSTS = 2**22  # one linear program gets at most this many costs, to bound the memory
MAX_CONCURRENT_NUMBERS = 2**24  # the replicates under way hold at most this many numbers together


@dataclass(frozen=True)
class Scenario:
    """A violation at one size, or the control."""

    name: str = "control"
    change: Change = lambda arrivals, rng: arrivals
    keeps_costs: bool | None = True  # whether the law of the true costs is unchanged. None if that must be looked at

    def apply(self, problem: Problem, original: Arrivals, rng: Generator) -> Arrivals:
        given = original
        if self.keeps_costs is None:  # a user's function may write into its argument
            given = Arrivals(original.contexts.copy(), original.costs.copy(), original.observed.copy())
        try:
            return checked(problem, self.change(given, rng), original)
        except Exception as error:
            cause = error if type(error) is ValueError else f"it raised {type(error).__name__}: {error}"
            raise ValueError(f"the violation {self.name!r} cannot be run: {cause}") from error


def named_scenario(name: str, size: float, scales: Scales) -> Scenario:
    label, named = f"{name}={size:.12g}", NAMED[name]
    return Scenario(label, partial(named.change, scales, size), named.keeps_costs) if size else Scenario(label)


def numbers_in_a_run(problem: Problem, steps: int) -> int:
    return steps * (problem.contexts.dimension + 2 * len(problem.targets))


def _stream(seed: int, study: str, replicate: int, purpose: str) -> Generator:
    return np.random.default_rng(seed_sequence(seed, f"{study} {purpose}", replicate))


def _optimum(scales: Scales, scenario: Scenario, steps: int, seed: int, study: str) -> Array:
    """The oracle's where the law of the costs is unchanged. Otherwise it is solved on runs that are not scored."""
    problem, size = scales.problem, len(scales.problem.targets)

    def costs_of(run: int) -> tuple[Array, Array]:
        rng = _stream(seed, study, run, "optimum")
        original = draw_arrivals(problem, steps, rng)
        return original.costs, scenario.apply(problem, original, rng).costs

    def only_reorders(run: int) -> bool:
        before, after = (np.sort(costs - costs[:, :1], 0) for costs in costs_of(run))
        return np.array_equal(before, after)

    # For any other law the oracle has only a sample, which can be smaller than one run.
    if isinstance(problem.contexts, Box | Sphere | Gaussian | Table):
        keeps_costs = scenario.keeps_costs
        if keeps_costs or (keeps_costs is None and all(map(only_reorders, range(POOLED_RUNS)))):
            return scales.oracle.g_star
    programs, solutions = min(POOLED_RUNS, math.ceil(POOLED_RUNS * steps * size / MAX_POOLED_COSTS)), []
    for runs in np.array_split(np.arange(POOLED_RUNS), programs):
        costs = np.ascontiguousarray(np.vstack([costs_of(int(run))[1] for run in runs]).T)
        weights = np.full(costs.shape[1], 1 / costs.shape[1])
        solutions.append(table_optimum(costs, weights, problem.targets, in_the_middle=has_real_costs(problem)))
    return np.mean(solutions, axis=0)


@dataclass(frozen=True, eq=False)
class _Replicate:
    """One draw of the arrivals, under every scenario. The first replicate must agree with `sdot`."""

    scenarios: Sequence[Scenario]
    simulations: Sequence[Simulation]
    index: int

    def identity(self) -> None:
        """A violation is a function, whose behaviour cannot be told, so no result is stored."""

    def __call__(self) -> Arrays:
        first, each = self.simulations[0], []
        stream = partial(_stream, first.seed, first.study, self.index)
        original = draw_arrivals(first.problem, int(first.n[-1]), stream("arrivals"))
        for scenario, simulation in zip(self.scenarios, self.simulations, strict=True):
            arrivals = scenario.apply(first.problem, original, stream("violation"))
            replay = Replay.of(simulation, arrivals, original, stream("coins"))
            if self.index == 0:
                replay.compare_with_sdot()
            each.append(replay.measures())
        return {key: np.array([measures[key] for measures in each]) for key in each[0]}


def simulate(
    scales: Scales, scenarios: Sequence[Scenario], steps: int, replicates: int, seed: int, study: str, compute: Compute
) -> list[Runs]:
    """A scenario's runs depend on the seed and the study, and not on the other scenarios or on `compute`."""
    problem, n, simulations, optima = scales.problem, checkpoints(steps, per_decade=4), [], {}
    for scenario in scenarios:
        key = None if scenario.keeps_costs else scenario.name
        if key not in optima:
            optima[key] = _optimum(scales, scenario if key else Scenario(), steps, seed, study)
        tie = tie_width(problem, optima[key])
        simulations.append(Simulation(problem, optima[key], tie, [problem.algorithm], n, seed, study, range(1)))
    jobs = min(compute.jobs or cores(), max(1, MAX_CONCURRENT_NUMBERS // numbers_in_a_run(problem, steps)))
    results = replace(compute, jobs=jobs).run([_Replicate(scenarios, simulations, i) for i in range(replicates)])
    return [Runs.gather(n, problem.targets, results, place) for place in range(len(scenarios))]


def half_decades(runs: Runs) -> Array:
    """The wrong unforced choices in each of the last four half-decades, shape (replicates, 4)."""
    ends = np.abs(runs.n[:, None] - runs.n[-1] / np.sqrt(10) ** np.arange(4, -1, -1)).argmin(0)
    return np.diff(runs.mistakes[:, ends])


def decade_slope(runs: Runs) -> Interval:
    """The log-log slope of the wrong unforced choices, from the last decade but one to the last."""
    return fit_slope(np.array([1, 10]), half_decades(runs).reshape(-1, 2, 2).sum(2))


def late_slope(runs: Runs) -> Interval:
    """The same between the two halves of the last decade. It is less precise, and less marked by the start."""
    return fit_slope(np.sqrt([1, 10]), half_decades(runs)[:, 2:])
