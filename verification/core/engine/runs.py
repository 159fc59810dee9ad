"""The one loop that runs policies on a problem, and records them at checkpoints."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdot import Algorithm, Logistic, Problem, RandomExploration
from sdot.arguments import Array
from verification.core.engine.agreement import compare_with_sdot
from verification.core.engine.compute import Arrays, Compute
from verification.core.engine.draws import CHUNK, chunks
from verification.core.engine.kernel import Advance, kernel
from verification.core.engine.measures import Runs
from verification.core.engine.scoring import tie_width
from verification.core.engine.state import State, block_size, is_ill_conditioned, new_state

RUNNING_TOTALS = ("mistakes", "mistakes_with_forced", "excess", "random_excess", "total_cost")


def checkpoints(steps: int, per_decade: int = 8) -> NDArray[np.int64]:
    """The steps at which a run is recorded: equally spaced in log n, from about 10 up to `steps`."""
    count = max(1, round(per_decade * np.log10(steps / 10)) + 1)
    return np.unique(np.rint(steps * 10 ** (-np.arange(count) / per_decade)).astype(np.int64))


def _fingerprint(value: Any) -> str | None:
    """The content of a value as text, or None if it holds a function, whose behaviour cannot be told."""
    if isinstance(value, np.ndarray):
        return f"{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
    if isinstance(value, type) or not is_dataclass(value):
        return repr(value) if isinstance(value, type | str | int | float | tuple | None) else None
    parts = [_fingerprint(getattr(value, field.name)) for field in fields(value)]
    return None if None in parts or not type(value).__module__.startswith("sdot.") else f"{type(value)}{parts}"


def stable(problem: Problem) -> Problem:
    """Where the compiled rls would lose its digits, solve the same regression directly."""
    algorithm = problem.algorithm
    if algorithm.estimator != "rls" or problem.model is Logistic or not is_ill_conditioned(problem):
        return problem
    return problem.with_algorithm(estimator="ridge", penalty=algorithm.rho)


def _sum(values: Array, axis: int) -> Array:
    """A sum taken in order, so that a replicate's result does not depend on the size of its block."""
    return values.cumsum(axis).take(-1, axis)


class OtherPolicy(Protocol):
    """Any policy but the engine's Algorithm 1. It keeps its scores and its weights in a state all the same."""

    def start(self, simulation: "Simulation") -> tuple[State, Advance]: ...


class Recorder:
    """One running policy, and what its state held at each checkpoint so far."""

    def __init__(self, simulation: "Simulation", policy: Algorithm | OtherPolicy) -> None:
        problem = simulation.problem
        if isinstance(policy, Algorithm):
            problem = stable(problem if policy is problem.algorithm else replace(problem, algorithm=policy))
            self.state = new_state(problem, simulation.g_star, simulation.tie)
            self.state.block["n"] = simulation.first_period
            if schedule := policy.exploration:
                self.state.block["indices"] = np.floor(schedule.growth(simulation.first_period - 1))
            self.advance = kernel(problem)
        else:
            self.state, self.advance = policy.start(simulation)
        self.lanes = len(simulation.replicates)
        self.b = self.state.b[:, : self.state.block["width"][0], : self.lanes]
        self.beta = 0 if problem.algorithm.estimator == "known" else problem.coefficients[:, : self.b.shape[1], None]
        self.totals = np.empty((len(simulation.n), len(RUNNING_TOTALS), self.lanes))
        self.g = np.empty((len(simulation.n), len(self.b), self.lanes))
        self.counts = np.empty(self.g.shape, np.int64)
        self.coefficient_error = np.empty((len(simulation.n), self.lanes))

    def record(self, i: int) -> None:
        block = self.state.block[0]
        self.totals[i] = [block[name][: self.lanes] for name in RUNNING_TOTALS]
        self.g[i] = self.state.g[:, : self.lanes]
        self.counts[i] = self.state.alternatives["selections"][: len(self.b), : self.lanes]
        self.coefficient_error[i] = _sum((self.b - self.beta) ** 2, 1).max(0)

    def measures(self, g_star: Array) -> Arrays:
        mistakes, with_forced, excess, random_excess, total_cost = self.totals.transpose(1, 2, 0)
        delta = self.g - g_star[:, None]
        delta -= _sum(delta, 1)[:, None] / len(g_star)
        return {
            "mistakes": mistakes,
            "mistakes_with_forced": with_forced,
            "regret": excess / random_excess.clip(1e-300),
            "total_cost": total_cost,
            "counts": self.counts.transpose(2, 0, 1),
            "dual_error": _sum(delta**2, 1).T,
            "coefficient_error": self.coefficient_error.T,
            "g": self.g[-1].T,
            "coefficients": self.b.transpose(2, 0, 1),
        }


@dataclass(frozen=True, eq=False)
class Simulation:
    """Some policies on one block of replicates. They all meet the same arrivals and noise."""

    problem: Problem
    g_star: Array
    tie: float  #: a score within this of the least one counts as a tie
    policies: Sequence[Algorithm | OtherPolicy]
    n: NDArray[np.int64]
    seed: int
    study: str
    replicates: range
    first_period: int = 0  #: n₀: Algorithm 1 counts its periods from here, so that its first step is α/(n₀ + 1)
    is_compared: bool = True  #: whether the first block must agree with `sdot` before it runs

    def identity(self) -> bytes | None:
        if self.n[-1] * len(self.replicates) < 2**18:  # quicker to repeat than to store
            return None
        parts = [_fingerprint(part) for part in (self.problem, self.g_star, self.n, self.first_period, *self.policies)]
        return None if None in parts else repr((parts, self.seed, self.study, self.replicates)).encode()

    def _compare_with_sdot(self) -> None:
        """Of several settings of Algorithm 1, the first stands for the rest."""
        if algorithm := next((policy for policy in self.policies if isinstance(policy, Algorithm)), None):
            problem, recorder = replace(self.problem, algorithm=algorithm), Recorder(self, algorithm)
            source = chunks(problem, self.seed, self.study, self.replicates)
            compare_with_sdot(problem, recorder.state, recorder.advance, source, int(self.n[-1]))

    def __call__(self) -> Arrays:
        """The fields of `Runs`, each with one more axis in front, for the policies."""
        if self.is_compared and self.replicates.start == 0:
            self._compare_with_sdot()
        recorders = [Recorder(self, policy) for policy in self.policies]
        with_coins = any(isinstance(getattr(p, "exploration", None), RandomExploration) for p in self.policies)
        source = chunks(self.problem, self.seed, self.study, self.replicates, with_coins)
        taken = 0
        for i, checkpoint in enumerate(self.n.tolist()):
            while taken < checkpoint:
                first = taken % CHUNK
                if first == 0:
                    chunk = next(source)
                last = min(CHUNK, first + checkpoint - taken)
                for recorder in recorders:
                    recorder.advance(recorder.state, *chunk, first, last)
                taken += last - first
            for recorder in recorders:
                recorder.record(i)
        each = [recorder.measures(self.g_star) for recorder in recorders]
        return {key: np.array([measures[key] for measures in each]) for key in each[0]}


def replicate_many(
    cases: Sequence[tuple[Problem, ArrayLike, str]],
    n: ArrayLike,
    replicates: int,
    seed: int = 0,
    compute: Compute | None = None,
    first_period: int = 0,
) -> list[Runs]:
    """Simulate several (problem, g*, study) at once, so that small ones also fill the cores.

    The first case and the last are compared with `sdot`.
    """
    n = np.asarray(n, dtype=np.int64)
    if replicates < 1 or n.ndim != 1 or not len(n) or n[0] < 1 or (np.diff(n) <= 0).any():
        raise ValueError("a simulation needs at least one replicate, and positive checkpoints that increase")
    groups = []
    for place, (problem, g_star, study) in enumerate(cases):
        size, optimum, indices = block_size(problem), np.asarray(g_star, np.float64), range(replicates)
        whole = Simulation(problem, optimum, tie_width(problem, optimum), [problem.algorithm], n, seed, study, indices)
        whole = replace(whole, first_period=first_period, is_compared=place in (0, len(cases) - 1))
        groups.append([replace(whole, replicates=indices[i : i + size]) for i in indices[::size]])
    results = iter((compute or Compute()).run([block for group in groups for block in group]))
    return [Runs.gather(n, group[0].problem.targets, [next(results) for _ in group]) for group in groups]


def replicate(
    problem: Problem,
    g_star: ArrayLike,
    n: ArrayLike,
    replicates: int,
    seed: int = 0,
    study: str = "",
    compute: Compute | None = None,
) -> Runs:
    """Run `replicates` copies of the problem's algorithm, and record them after each n steps.

    Replicate i depends on `seed`, `study` and i alone. Memory does not depend on the number of steps.
    """
    return replicate_many([(problem, g_star, study)], n, replicates, seed, compute)[0]
