"""What the engine is timed against. Each takes `steps` samples, and returns the final weights if it has any."""

import numpy as np
import ot

import sdot

REPLICATES = 256


def numpy_draws(problem: sdot.Problem, steps: int) -> None:
    """Only the random numbers, from the default generator, into buffers that fit the cache."""
    rng, x, noise = np.random.default_rng(0), np.empty((2**13, problem.contexts.dimension)), np.empty(2**13)
    for _ in range(steps // len(noise)):
        (rng.random if isinstance(problem.contexts, sdot.Box) else rng.standard_normal)(out=x)
        rng.standard_normal(out=noise)


def numpy_batched(problem: sdot.Problem, steps: int) -> np.ndarray:
    """Algorithm 1 with least squares, vectorised over the replicates. Unlike the engine it counts no mistakes."""
    rng, beta, rows = np.random.default_rng(0), problem.coefficients, np.arange(REPLICATES)
    (size, d), schedule, taken = beta.shape, problem.algorithm.exploration, 0
    g, b = np.zeros((REPLICATES, size)), np.zeros((REPLICATES, size, d))
    inverse = np.tile(1000 * np.eye(d), (REPLICATES, size, 1, 1))
    for n in range(steps // REPLICATES):
        x, step = problem.contexts.sample(rng, REPLICATES), problem.algorithm.alpha / (n + 1)
        k = (np.einsum("rki,ri->rk", b, x) - g).argmin(1)
        g += step * problem.targets
        g[rows, k] -= step
        if (forced := schedule.forced(n, taken, size, rng)) is not None:
            k[:], taken = forced, taken + 1
        residual = np.einsum("ri,ri->r", beta[k] - b[rows, k], x) + problem.noise.sample(rng, REPLICATES)
        gain = np.einsum("rij,rj->ri", inverse[rows, k], x)
        scaled = gain / (1 + np.einsum("ri,ri->r", gain, x))[:, None]
        b[rows, k] += scaled * residual[:, None]
        inverse[rows, k] -= scaled[:, :, None] * gain[:, None]
    return g


def pot(problem: sdot.Problem, steps: int, seed: int = 0, batch_size: int = 32, **options: object) -> np.ndarray:
    """The averaged stochastic gradient of Genans, Godichon-Baggioni, Vialard and Wintenberger (2025), from POT."""
    rng = np.random.default_rng(seed)
    return ot.semidiscrete.solve_semidiscrete(
        problem.coefficients,
        lambda size: problem.contexts.sample(rng, size),
        problem.targets.copy(),
        metric=lambda x, beta: x @ beta.T,
        max_iter=steps // batch_size,
        batch_size=batch_size,
        **options,
    )
