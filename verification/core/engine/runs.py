"""Replicates of a problem, recorded at checkpoints."""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sdot import Logistic, Problem
from sdot.arguments import Array
from verification.core.engine.compute import Arrays, Compute
from verification.core.engine.draws import CHUNK, chunks
from verification.core.engine.kernel import kernel
from verification.core.engine.state import block_size, new_state


@dataclass(frozen=True, eq=False)
class Runs:
    """Curves have one row for each replicate and one column for each checkpoint."""

    n: NDArray[np.int64]
    dual_error: Array  #: ‖gⁿ − g*‖², both with sum zero
    coefficient_error: Array  #: max_k ‖β̂_k − β_k‖², or 0 with known costs
    mistakes: Array  #: how often the plug-in choice has differed from π*
    mistakes_with_forced: Array  #: the same for the choice really made
    g: Array  #: at the end, shape (replicates, K)
    coefficients: Array  #: at the end, shape (replicates, K, m)
    selections: Array  #: how often each alternative was chosen, shape (replicates, K)


def checkpoints(steps: int, per_decade: int = 8) -> NDArray[np.int64]:
    """Equally spaced in log n, from about 10 up to `steps`."""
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
    """The compiled rls loses log10(‖x‖²/ρ) digits. Past nine, solve the same regression directly."""
    algorithm, model = problem.algorithm, problem.model
    if algorithm.estimator != "rls" or model is Logistic:
        return problem
    features = model.features(problem.contexts.sample(np.random.default_rng(0), 256))
    if (features**2).sum(1).max() < 1e9 * float(algorithm.rho):
        return problem
    return problem.with_algorithm(estimator="ridge", penalty=algorithm.rho)


def _squared_norms(values: Array, axis: int) -> Array:
    """Summed in order, so that a replicate's result does not depend on the size of its block."""
    return (values**2).cumsum(axis).take(-1, axis)


@dataclass(frozen=True, eq=False)
class Simulation:
    """One block of replicates, from the first step to the last."""

    problem: Problem
    g_star: Array
    n: NDArray[np.int64]
    seed: int
    study: str
    replicates: range

    def identity(self) -> bytes | None:
        if self.n[-1] * len(self.replicates) < 2**18:  # quicker to repeat than to store
            return None
        parts = [_fingerprint(part) for part in (self.problem, self.g_star, self.n)]
        return None if None in parts else repr((parts, self.seed, self.study, self.replicates)).encode()

    def __call__(self) -> Arrays:
        problem, lanes = stable(self.problem), len(self.replicates)
        state, advance = new_state(problem, self.g_star), kernel(problem)
        block = state.block[0]
        b = state.b[:, : block["width"], :lanes]
        beta = 0 if problem.algorithm.estimator == "known" else problem.coefficients[:, : block["width"], None]
        source, taken = chunks(problem, self.seed, self.study, self.replicates), 0
        g, curves = np.empty((len(self.n), len(self.g_star), lanes)), np.empty((3, len(self.n), lanes))
        for i, checkpoint in enumerate(self.n.tolist()):
            while taken < checkpoint:
                first = taken % CHUNK
                if first == 0:
                    chunk = next(source)
                last = min(CHUNK, first + checkpoint - taken)
                advance(state, *chunk, first, last)
                taken += last - first
            g[i], curves[0, i] = state.g[:, :lanes], _squared_norms(b - beta, 1).max(0)
            curves[1:, i] = block["mistakes"][:lanes], block["mistakes_with_forced"][:lanes]
        delta = g - (self.g_star - self.g_star.mean())[:, None]
        return {
            "dual_error": _squared_norms(delta, 1).T,
            "coefficient_error": curves[0].T,
            "mistakes": curves[1].T,
            "mistakes_with_forced": curves[2].T,
            "g": g[-1].T,
            "coefficients": b.transpose(2, 0, 1).copy(),
            "selections": state.alternatives["selections"][: len(b), :lanes].T.copy(),
        }


def replicate_many(
    cases: Sequence[tuple[Problem, ArrayLike, str]],
    n: ArrayLike,
    replicates: int,
    seed: int = 0,
    compute: Compute | None = None,
) -> list[Runs]:
    """Simulate several (problem, g*, study) at once, so that small ones also fill the cores."""
    n = np.asarray(n, dtype=np.int64)
    if replicates < 1 or n.ndim != 1 or not len(n) or n[0] < 1 or (np.diff(n) <= 0).any():
        raise ValueError("a simulation needs at least one replicate, and positive checkpoints that increase")
    groups = []
    for problem, g_star, study in cases:
        size, optimum, indices = block_size(problem), np.asarray(g_star, np.float64), range(replicates)
        groups.append([Simulation(problem, optimum, n, seed, study, indices[i : i + size]) for i in indices[::size]])
    results = iter((compute or Compute()).run([block for group in groups for block in group]))
    parts = [[next(results) for _ in group] for group in groups]
    return [Runs(n, **{name: np.concatenate([p[name] for p in part]) for name in part[0]}) for part in parts]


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
