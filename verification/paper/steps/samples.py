"""What the steps about matrices are tested on: random ones, and those of recorded runs of Algorithm 1."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from hypothesis import strategies as st

import sdot
from sdot.arguments import Array
from sdot.estimators import Likelihood, rho
from verification.paper.claims.search import Inequality
from verification.paper.steps.lines import Line, searched

RADIUS = 2.0  #: κ₇
SEEDS = st.integers(0, 9999)


def least(matrix: Array) -> float:
    return float(np.linalg.eigvalsh(matrix)[0])


def power(matrix: Array, exponent: float) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return vectors * values**exponent @ vectors.T


def on_matrices(says: str, inequality: Callable[[Array, Array], Inequality]) -> Line:
    """For two positive definite matrices of one size."""

    def drawn(size: int, seed: int) -> Inequality:
        roots = np.random.default_rng(seed).standard_normal((2, size, 3 * size))
        return inequality(*(roots @ roots.transpose(0, 2, 1)))

    return searched(says, drawn, size=st.integers(2, 6), seed=SEEDS)


def weyl() -> Line:
    says = "λmin(A) ≥ λmin(B) − ‖A − B‖"
    return on_matrices(says, lambda a, b: Inequality(least(b), least(a) + float(np.linalg.norm(a - b, 2))))


@dataclass(frozen=True)
class Snapshot:
    """One alternative's data and estimate, in a recorded run, just after it was last chosen."""

    x: Array
    w: Array
    forced: Array  #: the rows of x that are from forced periods
    beta: Array
    estimate: Array
    ρ: float
    v: Array  #: Σ noise·x, where with a link the noise is the loss's slope

    @property
    def Δ(self) -> Array:
        return self.estimate - self.beta

    def V(self, regulariser: float = 0.0) -> Array:
        return self.x.T @ self.x + regulariser * np.eye(len(self.beta))


@lru_cache(maxsize=256)
def _snapshot(is_linear: bool, seed: int, steps: int) -> Snapshot:
    rng = np.random.default_rng(seed)
    model = sdot.Linear if is_linear else sdot.Logistic
    width = 10 ** rng.uniform(-0.5, 1.5 if is_linear else 0.5)
    beta = rng.uniform(-1, 1, (2, 2))
    algorithm = sdot.Algorithm(5, sdot.ExplorationSets(2.5), "ridge" if is_linear else "glm", "printed", RADIUS)
    problem = sdot.Problem([0.6, 0.4], sdot.Box([-width] * 2, [width] * 2), model(beta), algorithm=algorithm)
    path = sdot.simulate(problem, steps, rng)
    k = path.choices[-1]
    rows = np.flatnonzero(path.choices == k).tolist()
    x, w = path.contexts[rows], path.observations[rows]
    estimator = algorithm.new_estimator(2, model) if is_linear else Likelihood(2, model, "printed", RADIUS, exact=True)
    for period, context, cost in zip(rows, x, w, strict=True):
        estimator.update(context, cost, period + 1)
    forced = np.array([sdot.ExplorationSets(2.5).forced(period, 0, 2, rng) is not None for period in rows])
    noise = (w - model.link(x @ beta[k])) * (1 if is_linear else -1)
    return Snapshot(x, w, x[forced], beta[k], estimator.b, rho("printed", steps), noise @ x)


def on_runs(says: str, inequality: Callable[[Snapshot], Inequality], is_linear: bool = True) -> Line:
    """With linear costs and the paper's ridge penalty, or else with logistic ones and Section 8's estimator."""

    def drawn(seed: int, steps: int) -> Inequality:
        return inequality(_snapshot(is_linear, seed, steps))

    return searched(f"On recorded runs, {says}", drawn, seed=SEEDS, steps=st.integers(1, 40))
