"""How a choice is scored, whichever policy made it.

An alternative's *score* is its true cost less its optimal weight, and its *excess* is that less the least score.
A choice is *wrong* if it has an excess. One that ties with the best has none.
"""

import math
from typing import Any

import numpy as np

from sdot import Problem
from sdot.arguments import Array
from sdot.costs import Costs
from verification.core.engine.compiled import NO_REFCOUNT, SIMD_WIDTH, entry_point, inline_always
from verification.core.engine.state import NONNEGATIVE_MASK, Block
from verification.core.oracle.tables import ordinary_excess


def tie_width(problem: Problem, g_star: Array) -> float:
    """The excess that rounding, and the tolerance of a table's linear program, can leave in a tie.

    It goes by medians, so that a prohibitive cost on some arrivals does not make ties of all the rest.
    """
    x = problem.contexts.sample(np.random.default_rng(0), 256)
    costs = problem.costs(x) if isinstance(problem.costs, Costs) else np.apply_along_axis(problem.costs, 1, x)
    scores = np.sort(costs - g_star, axis=1)
    rounding = 1e-13 * (np.median(np.abs(scores[:, 0])) + np.abs(g_star).max())
    leads = scores[:, 1] - scores[:, 0]
    return float(rounding + 1e-8 * min(np.median(leads), ordinary_excess(costs.T)))


@inline_always
def score(s: Block, alternatives: Any) -> None:
    """Add this step's `choice` and `plug_in` to the totals, and leave the true cost of the choice in `y`."""
    for group in range(len(alternatives) // SIMD_WIDTH):
        for lane in range(s.lanes):
            least, average = s.least[lane], s.average[lane]
            if group == 0:
                least, average = math.inf, 0.0
            for j in range(SIMD_WIDTH):
                alternative = alternatives[(SIMD_WIDTH * group + j) & NONNEGATIVE_MASK]
                value = alternative.cost[lane] - alternative.g_star
                least = value if value < least else least
                average += alternative.target * value
            s.least[lane], s.average[lane] = least, average
    for lane in range(s.lanes):
        chosen, plug_in = alternatives[np.uint64(s.choice[lane])], alternatives[np.uint64(s.plug_in[lane])]
        chosen.selections[lane] += 1
        s.y[lane] = chosen.cost[lane]
        s.choice_score[lane] = chosen.cost[lane] - chosen.g_star
        s.plug_in_score[lane] = plug_in.cost[lane] - plug_in.g_star
    tie = s.tie
    for lane in range(s.lanes):
        excess = s.choice_score[lane] - s.least[lane]
        s.mistakes[lane] += 1.0 if s.plug_in_score[lane] - s.least[lane] > tie else 0.0
        s.mistakes_with_forced[lane] += 1.0 if excess > tie else 0.0
        s.excess[lane] += excess if excess > tie else 0.0
        s.random_excess[lane] += s.average[lane] - s.least[lane]
        s.total_cost[lane] += s.y[lane]


def _score_choices(block: Any, alternatives: Any, costs: Array, choices: Any) -> None:
    s = block[0]
    s.lanes = 1
    for t in range(len(choices)):
        for k in range(s.size):
            alternatives[k].cost[0] = costs[t, k]
        s.choice[0] = choices[t]
        score(s, alternatives)


#: For one replicate of a policy that runs outside the engine, from its true costs (steps, K) and its choices.
score_choices = entry_point(_score_choices, **NO_REFCOUNT)
