"""On a Numba newer than the tests have seen, the engine must agree with `sdot` before it is used."""

from functools import cache

import numba
import numpy as np

import sdot
from verification.core.engine.compute import ComputeFailure
from verification.core.engine.draws import chunks
from verification.core.engine.kernel import kernel
from verification.core.engine.state import block_size, new_state

NEWEST_TESTED = (0, 68)
STEPS = 300


def _compare_with_sdot() -> None:
    problem = sdot.Problem([0.5, 0.3, 0.2], sdot.Sphere(3), sdot.Linear(np.eye(3)), sdot.GaussianNoise(1))
    state = new_state(problem, np.zeros(3))
    x, noise, coins = next(chunks(problem, 0, "", range(block_size(problem))))
    kernel(problem)(state, x, noise, coins, 0, STEPS)
    policy = sdot.SemiMyopic(problem.targets, 3, problem.algorithm)
    mistakes = 0
    for costs, draw in zip(x[:STEPS, :, -1], noise[:STEPS, 0, -1], strict=True):  # the contexts are the costs
        k = policy.select(costs)
        policy.observe(costs, k, costs[k] + draw)
        mistakes += k != costs.argmin()
    agreements = [
        abs(noise.mean()) < 0.03 and abs(noise.std() - 1) < 0.03,  # over seven standard errors
        np.allclose(state.g[:, -1], policy.g),
        np.allclose(state.b[..., -1], policy.coefficients),
        state.block["mistakes_with_forced"][0, -1] == mistakes,
    ]
    if not all(agreements):
        raise ArithmeticError("its numbers differ from sdot's")


@cache
def check_numba() -> None:
    if tuple(map(int, numba.__version__.split(".")[:2])) <= NEWEST_TESTED:
        return
    try:
        _compare_with_sdot()
    except Exception as error:
        cause = str(error).partition("\n")[0]
        remedy = "pip install 'numba=={}.{}.*'".format(*NEWEST_TESTED)
        raise ComputeFailure(f"the engine does not work with Numba {numba.__version__} ({cause}): {remedy}") from error
