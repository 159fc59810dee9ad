"""What the best plan, the best fitted rule and random assignment cost on a table of real costs."""

from typing import Any

import numpy as np

from sdot.arguments import Array
from verification.core.oracle import Oracle
from verification.core.oracle.tables import smooth_optimum, soft_choices
from verification.core.problems.recorded import Recorded, visible_dimension
from verification.tools.history.words import amount
from verification.tools.inputs.problems.problem_file import ProblemSpec
from verification.tools.inputs.problems.regression import independent, whitening


def _least_squares_rule(x: Array, costs: Array, weights: Array, targets: Array) -> float:
    """The real cost of following a regression of every cost on the features, with ties split to meet the shares."""
    root = np.sqrt(weights * len(x))[:, None]
    z = x @ whitening(x * root)
    fitted = (costs * weights) @ z @ z.T
    rule = soft_choices(fitted, *smooth_optimum(fitted, weights, targets, 4096))[0]
    return float((rule * costs).sum(0) @ weights)


def real_costs(stated: ProblemSpec, oracle: Oracle | None = None) -> dict[str, Any]:
    """The mean cost of an arrival under the best plan, the best rule within the model, and random assignment.

    Parameters
    ----------
    stated : ProblemSpec
        A problem with a table of real costs, from `problem_file.load`.
    oracle : Oracle, optional
        The problem's oracle, to save computing it again.
    """
    problem = stated.problem
    if not isinstance(problem.costs, Recorded):
        raise ValueError('the problem has no table of real costs: that is kind = "table" under [costs]')
    oracle, visible, targets = oracle or Oracle(problem), visible_dimension(problem), problem.targets
    points, weights = oracle.scatter.points, oracle.scatter.weights
    x, costs = points[:, :visible], np.ascontiguousarray(points[:, visible:].T)
    optimal = oracle.optimal_cost()
    rounding = 1e-12 * (np.abs(costs.min(0)).mean() + np.abs(oracle.g_star).max())
    optimal = 0.0 if abs(optimal) < rounding else optimal
    in_model = _least_squares_rule(x[:, independent(x * np.sqrt(weights)[:, None])], costs, weights, targets)
    random = float(targets @ costs @ weights)
    verb, sign = ("earns", -1) if stated.maximise else ("costs", 1)
    summary = [
        f"For each arrival, random assignment in the target shares {verb} {amount(sign * random)}, the rule that "
        f"follows the best linear fit {amount(sign * in_model)}, and the best plan {amount(sign * optimal)}.",
        f"The best plan knows every row's real costs beforehand. Its lead of {amount(in_model - optimal)} over that "
        "rule, which is fitted to the whole table by least squares, is the price of the model: of its form, and of "
        "what the columns do not tell.",
    ]
    return {"optimal_cost": optimal, "best_in_model": in_model, "random_cost": random, "summary": summary}
