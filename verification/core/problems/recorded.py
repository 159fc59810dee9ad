"""Real costs: a table whose rows hold a context and every alternative's cost, and all that follows from having them."""

import numpy as np
from numpy.typing import ArrayLike

import sdot


class Recorded(sdot.Linear):
    """Reads the K costs off the last K columns of a row. A policy sees only the columns before them.

    To the oracle these are linear costs on a table, so its optimum is the exact linear program.
    """


def recorded_problem(
    targets: ArrayLike,
    contexts: sdot.Table,
    costs: ArrayLike,
    algorithm: sdot.Algorithm | None,
    names: list[str] | None,
) -> sdot.Problem:
    """`costs` has a row for each row of `contexts`, and a column for each alternative. No noise is added."""
    size = np.shape(costs)[1]
    table = sdot.Table(np.column_stack([contexts.rows, costs]), contexts.weights)
    reader = Recorded(np.eye(size, table.dimension, contexts.dimension))
    return sdot.Problem(targets, table, reader, sdot.GaussianNoise(0), algorithm, sdot.Linear, names)


def has_real_costs(problem: sdot.Problem) -> bool:
    """Real costs follow no model, so the theory predicts nothing of how they are learnt."""
    return isinstance(problem.costs, Recorded)


def criterion(problem: sdot.Problem) -> str:
    """The measure that ranks policies. No rule on the features gets real costs right row by row."""
    return "regret" if has_real_costs(problem) else "wrong"


def visible_dimension(problem: sdot.Problem) -> int:
    """How many of a context's first columns a policy sees."""
    hidden = len(problem.targets) if has_real_costs(problem) else 0
    return problem.contexts.dimension - hidden
