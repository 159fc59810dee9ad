"""The state of a block of replicates, as records that compiled code can read.

A replicate is a *lane*. Where the lane is the last axis, a loop over lanes becomes vector instructions.
`Block` and `Alternative` are the same for every problem, so the kernel is compiled once. Only the fits depend
on the *width*, the number of coefficients of an alternative.
"""

import math
from functools import cache
from typing import Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sdot import ExplorationSets, Problem, RandomExploration
from sdot.arguments import Array
from sdot.costs import Costs
from sdot.estimators import REFIT_LAST, rho
from verification.core.engine.compiled import LANES, MAX_WIDTH, SIMD_WIDTH, aligned_zeros, inlined
from verification.core.problems.recorded import has_real_costs, visible_dimension

AFFINE, SQUARED, DISTANCE = range(3)  #: geometries: how a cost follows from the features and the coefficients
IDENTITY, LOGISTIC, EXPONENTIAL = range(3)  #: links
NO_EXPLORATION, SETS, RANDOM = range(3)  #: schedules
ADDITIVE, BERNOULLI, POISSON = range(3)  #: kinds of noise
#: For each kind of cost: its geometry, its link, and whether an observation is squared for the regression.
MODELS = {
    "linear": (AFFINE, IDENTITY, False),
    "logistic": (AFFINE, LOGISTIC, False),
    "poisson": (AFFINE, EXPONENTIAL, False),
    "squared-distance": (SQUARED, IDENTITY, False),
    "fitted-square": (SQUARED, IDENTITY, True),
    "distance": (DISTANCE, IDENTITY, True),
}
MAX_BLOCK_BYTES = 64e6
NONNEGATIVE_MASK = 0xFFFFFF  #: a masked index cannot be negative, so Numba drops its wraparound test
MAX_UNROLLED_TERMS = 16  #: the longest sum that the compiler unrolls inside a loop over lanes
MAX_PANEL_WIDTH = 12  #: the longest row that an update holds in registers
PADDED_WIDTH = MAX_WIDTH + 20  #: a width that is a power of two would make rows collide in the cache

Floats = Annotated[Array, "f8", (LANES,)]  #: a float for each lane, that is, each replicate of a block
Integers = Annotated[NDArray[np.int64], "i8", (LANES,)]


class Block:
    """The part of the state that all the alternatives share."""

    # The step in progress.
    features: Annotated[Array, "f8", (PADDED_WIDTH, LANES)]  #: x, or (1, −2x) for sites; then zeros
    norms: Floats  #: ‖x‖², for sites
    lowest: Floats  #: the least estimate less g so far, while the alternatives are compared
    plug_in: Integers  #: π̂, the choice by the estimates and g
    choice: Integers  #: the choice made: π̂, unless the period is forced
    least: Floats  #: the least score
    average: Floats  #: the mean score of a random choice
    choice_score: Floats
    plug_in_score: Floats
    y: Floats  #: the true cost of the choice, and then the regression's response to it
    gain: Annotated[Array, "f8", (LANES, PADDED_WIDTH)]  #: rls: Px
    spread: Floats  #: rls: 1 + xᵀPx
    fitted: Floats  #: rls: the response that the estimate expected
    shrink: Floats  #: rls: 1/√spread
    move: Floats  #: rls: how far the estimate moves along u

    # The run so far.
    mistakes: Floats  #: how often `plug_in` was wrong
    mistakes_with_forced: Floats  #: how often `choice` was wrong
    excess: Floats  #: the total regret of the choices made
    random_excess: Floats  #: the total regret of random assignment
    total_cost: Floats
    n: int  #: the steps taken
    explored: int  #: the forced periods so far, with exploration sets
    indices: float  #: how many of the sets' indices m fall on or before this period
    rho: float  #: the penalty in force

    # The problem and the settings.
    size: int  #: K
    width: int  #: the coefficients of an alternative
    lanes: int  #: the replicates in use
    is_recorded: int  #: whether the true costs follow the features in each row
    true_geometry: int
    true_link: int
    noise: int
    learns: int  #: 0 if the costs are known
    geometry: int  #: the fitted model's geometry
    link: int  #: the fitted model's link
    squares: int  #: whether the fitted model squares an observation
    tie: float  #: a score within this of the least one counts as a tie
    alpha: float  #: the step size is alpha / (n + 1)
    schedule: int
    a: float  #: the schedule's parameter
    penalty: float  #: a constant ρ, or 0 for the paper's 1 + (log n)³
    radius: float  #: glm: the bound on the norm of the coefficients


class Alternative:
    """One alternative, in every lane."""

    truth: Annotated[Array, "f8", (PADDED_WIDTH,)]  #: its true coefficients, and then zeros
    g: Floats  #: its dual weight
    cost: Floats  #: the true cost of this step's context
    estimate: Floats  #: the cost that the policy expects
    selections: Integers  #: how often it has been chosen
    target: float  #: its share p_k
    g_star: float  #: its optimal weight


class InverseFit:
    """What rls keeps for one alternative in one lane.

    The columns are cut into panels, whose rows fit the processor's registers, and padded with zeros.
    """

    matrix: Annotated[Array, "f8", ("panels", "width", "row")]  #: P + uuᵀ, where P inverts the penalised gram matrix
    u: Annotated[Array, "f8", ("columns",)]  #: the last update, which is not yet applied


class GramFit:
    """What ridge and glm keep for one alternative in one lane."""

    #: The gram matrix on and above the diagonal. Below it, the L of the penalised matrix's factorisation L·D·Lᵀ.
    matrix: Annotated[Array, "f8", ("width", "width")]
    pivots: Annotated[Array, "f8", ("width",)]  #: the diagonal of D⁻¹
    moment: Annotated[Array, "f8", ("width",)]  #: Σyx, the right-hand side of the normal equations
    #: If set, the gram matrix is kept as UᵀDU, which is slower but keeps twice the digits. `matrix` then has U above
    #: its diagonal, `diagonal` has D, and `moment` has (UᵀD)⁻¹Σyx.
    is_factored: int
    diagonal: Annotated[Array, "f8", ("width",)]
    count: int  #: glm: the observations so far
    data: Annotated[Array, "f8", ("kept", "observation")]  #: glm: the first observations (x, y), for its refits


def _layout(record: type, **lengths: int) -> np.dtype[np.void]:
    """The dtype of an annotated class, in whole vectors."""
    fields = []
    for name, annotation in record.__annotations__.items():
        kind, shape = getattr(annotation, "__metadata__", ("i8" if annotation is int else "f8", ()))
        fields.append((name, kind, tuple(lengths.get(length, length) for length in shape)))
    size = np.dtype(fields).itemsize
    return np.dtype([*fields, ("padding", "u1", -size % (8 * SIMD_WIDTH))] if size % (8 * SIMD_WIDTH) else fields)


def padded(length: int) -> int:
    """The length, rounded up to whole SIMD vectors."""
    return length + -length % SIMD_WIDTH


def passes_and_terms(width: int) -> tuple[int, int]:
    """A long sum over the features is taken in several passes over the lanes, each of equally many terms."""
    passes = math.ceil(width / MAX_UNROLLED_TERMS)
    return passes, math.ceil(width / passes)


@cache
def fit_layout(estimator: str, width: int) -> np.dtype[np.void]:
    if estimator == "rls":
        panels = math.ceil(width / MAX_PANEL_WIDTH)
        row = padded(math.ceil(width / panels))
        return _layout(InverseFit, panels=panels, width=width, row=row, columns=panels * row)
    kept, observation = (REFIT_LAST, width + 1) if estimator == "glm" else (1, 1)
    return _layout(GramFit, width=1 if estimator == "known" else width, kept=kept, observation=observation)


BLOCK, ALTERNATIVE = _layout(Block), _layout(Alternative)


class State(NamedTuple):
    block: NDArray[np.void]  #: one `Block`
    alternatives: NDArray[np.void]  #: an `Alternative` for each k, padded with some that cannot win
    b: Array  #: the estimated coefficients, shape (K, width padded to whole passes, LANES)
    fits: NDArray[np.void]  #: an `InverseFit` or a `GramFit` for each lane and k, flat

    @property
    def g(self) -> Array:
        """The dual weights, shape (K, LANES)."""
        return self.alternatives["g"][: len(self.b)]


@inlined
def linked(link: int, t: float) -> float:
    """The link function χ(t)."""
    return 1 / (1 + math.exp(-t)) if link == LOGISTIC else math.exp(t) if link == EXPONENTIAL else t


def _coefficients(problem: Problem) -> Array:
    """The true coefficients (K, width). For a plain function or recorded costs, the kernel is fed the costs."""
    if has_real_costs(problem):
        return np.zeros((len(problem.targets), visible_dimension(problem)))
    return problem.costs.coefficients if isinstance(problem.costs, Costs) else np.eye(len(problem.targets))


def block_size(problem: Problem) -> int:
    """How many replicates run side by side: fewer for a large problem, to bound the memory."""
    size, width = _coefficients(problem).shape
    if width > MAX_WIDTH:
        raise ValueError(f"the engine takes at most {MAX_WIDTH} coefficients an alternative, not {width}")
    return int(np.clip(MAX_BLOCK_BYTES // (size * fit_layout(problem.algorithm.estimator, width).itemsize), 1, LANES))


def settings(problem: Problem) -> dict[str, Any]:
    """The fields of a `Block` that describe the problem."""
    size, width = _coefficients(problem).shape
    algorithm, schedule = problem.algorithm, problem.algorithm.exploration
    true_geometry, true_link, _ = MODELS[getattr(problem.costs, "kind", "linear")]
    geometry, link, squares = MODELS[problem.model.kind]
    return {
        "size": size,
        "width": width,
        "is_recorded": has_real_costs(problem),
        "true_geometry": true_geometry,
        "true_link": true_link,
        "noise": {"bernoulli": BERNOULLI, "poisson": POISSON}.get(problem.noise.kind, ADDITIVE),
        "learns": algorithm.estimator != "known",
        "geometry": geometry,
        "link": link,
        "squares": squares,
        "alpha": algorithm.alpha,
        "schedule": {type(None): NO_EXPLORATION, ExplorationSets: SETS, RandomExploration: RANDOM}[type(schedule)],
        "a": schedule.a if schedule else 1,
        "penalty": 0 if algorithm.rho == "printed" else algorithm.rho,
        "radius": algorithm.radius,
    }


def is_ill_conditioned(problem: Problem) -> bool:
    """Whether forming the gram matrix, or its inverse, would lose over nine digits: it loses log10(‖x‖²/ρ)."""
    x = problem.contexts.sample(np.random.default_rng(0), 256)[:, : visible_dimension(problem)]
    return bool((problem.model.features(x) ** 2).sum(1).max() >= 1e9 * rho(problem.algorithm.rho, 1))


def new_state(problem: Problem, g_star: Array, tie: float = 0.0) -> State:
    """The state before the first step, with room for `block_size(problem)` replicates."""
    algorithm, lanes, coefficients = problem.algorithm, block_size(problem), _coefficients(problem)
    size, width = coefficients.shape
    state = State(
        block=aligned_zeros((1,), BLOCK),
        alternatives=aligned_zeros((padded(size),), ALTERNATIVE),
        b=aligned_zeros((size, math.prod(passes_and_terms(width)), LANES)),
        fits=aligned_zeros((lanes * size,), fit_layout(algorithm.estimator, width)),
    )
    for name, value in (settings(problem) | {"tie": tie}).items():
        state.block[name] = value
    state.alternatives["target"][:size] = problem.targets
    state.alternatives["g_star"][:size] = g_star
    state.alternatives["g_star"][size:] = np.finfo(float).min  # finite, since their target of 0 multiplies it
    state.alternatives["estimate"][size:] = np.inf
    state.alternatives["truth"][:size, :width] = coefficients
    if algorithm.estimator == "rls":
        panels, _, row = state.fits.dtype["matrix"].shape
        state.fits["matrix"] = np.hsplit(np.eye(width, panels * row) / float(algorithm.rho), panels)
    elif algorithm.estimator != "known":
        state.fits["is_factored"] = is_ill_conditioned(problem)
    return state
