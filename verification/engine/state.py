"""A block of replicates as one record.

Its shapes are part of its type, so the compiler knows every size and offset. Where the replicate (the
lane) is the last axis, a loop over lanes becomes vector instructions.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdot import ExplorationSets, Problem, RandomExploration
from sdot.costs import Costs
from sdot.estimators import REFIT_LAST
from verification.engine.compiled import MAX_WIDTH, VECTOR, aligned_zeros
from verification.engine.draws import CHUNK
from verification.engine.streams import LANES, Array
from verification.problems.recorded import Recorded, visible_dimension

NO_EXPLORATION, SETS, RANDOM = range(3)
ADDITIVE, BERNOULLI, POISSON = range(3)
BLOCK_BYTES = 64e6


def _coefficients(problem: Problem) -> Array:
    """For a plain function, and for recorded costs, the kernel is fed the costs themselves."""
    if isinstance(problem.costs, Recorded):
        return np.zeros((len(problem.targets), visible_dimension(problem)))
    return problem.costs.coefficients if isinstance(problem.costs, Costs) else np.eye(len(problem.targets))


def block_size(problem: Problem) -> int:
    """How many replicates run side by side: fewer for a large problem, to bound the memory."""
    return int(np.clip(BLOCK_BYTES // _layout(problem, 1).itemsize, 1, LANES))


def _layout(problem: Problem, lanes: int) -> np.dtype[np.void]:
    size, width = _coefficients(problem).shape
    if width > MAX_WIDTH:
        raise ValueError(f"the engine takes at most {MAX_WIDTH} coefficients an alternative, not {width}")
    square = 1 if problem.algorithm.estimator == "known" else width
    row = square + -square % VECTOR  # padded with zeros to whole vectors
    kept = REFIT_LAST if problem.algorithm.estimator == "glm" else 1
    floats: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(["truth", "b"], (size, width, lanes)),
        **dict.fromkeys(["g", "g_star", "costs", "estimates"], (size, lanes)),
        **dict.fromkeys(["norms", "y", "residual", "spread", "shrink"], (lanes,)),
        "features": (width, lanes),
        "matrix": (lanes, size, square, row),  # rls: the inverse; otherwise the gram matrix
        "gain": (lanes, row),
        "moment": (lanes, size, width),
        "data": (lanes, size, kept, width + 1),
        "factor": (width, width),
        "targets": (size,),
        **dict.fromkeys(["alpha", "a", "penalty", "radius", "indices"], ()),
    }
    integers: dict[str, tuple[int, ...]] = {
        **dict.fromkeys(["best", "plug_in", "choice", "mistakes", "mistakes_with_forced"], (lanes,)),
        "selections": (size, lanes),
        **dict.fromkeys(["n", "explored", "schedule", "noise"], ()),
    }
    record: dict[str, tuple[int, ...]] = {"choices": (CHUNK, lanes)}  # those made in this chunk
    groups = {"i8": integers, "f8": floats, "i4": record}
    return np.dtype([(name, kind, shape) for kind, group in groups.items() for name, shape in group.items()])


def new_state(problem: Problem, g_star: Array) -> NDArray[np.void]:
    algorithm, schedule = problem.algorithm, problem.algorithm.exploration
    state = aligned_zeros((1,), _layout(problem, block_size(problem)))
    start: dict[str, Any] = {
        "truth": _coefficients(problem)[..., None],
        "g_star": g_star[:, None],
        "targets": problem.targets,
        "alpha": algorithm.alpha,
        "a": schedule.a if schedule else 1,
        "penalty": 0 if algorithm.rho == "printed" else algorithm.rho,
        "radius": algorithm.radius,
        "schedule": {type(None): NO_EXPLORATION, ExplorationSets: SETS, RandomExploration: RANDOM}[type(schedule)],
        "noise": {"bernoulli": BERNOULLI, "poisson": POISSON}.get(problem.noise.kind, ADDITIVE),
    }
    if algorithm.estimator == "rls":
        start["matrix"] = np.eye(*state["matrix"].shape[-2:]) / start["penalty"]
    for name, value in start.items():
        state[name] = value
    return state
