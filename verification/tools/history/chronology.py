"""A history's rows in the order of time, and whether the choices or the costs change with it."""

from typing import Literal

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.special import chdtrc
from sklearn.tree import DecisionTreeClassifier

from sdot.arguments import Array
from verification.tools.history.defects import SIGNIFICANCE_LEVEL
from verification.tools.inputs.problems.history import History
from verification.tools.inputs.problems.patterns import comes_in_runs

COPIES_SAMPLE = 200_000  # rows that are searched for copies of their neighbours
MAX_SHARE_JUMPS = 4  # the shares of the choices may jump at most this many times
SortKey = Literal["cost", "choice"]


def sort_key(history: History, x: Array, groups: np.ndarray) -> SortKey | None:
    """What the file is sorted by, perhaps within other columns, if that keeps its order from being time."""
    first = np.unique(groups, return_index=True)[1]
    choices, costs = history.choices[first], history.costs[first]
    steps = np.sign(np.diff(costs))
    is_monotone = abs(steps.sum()) > max(np.abs(steps).sum() / 2, 3 * np.sqrt(np.abs(steps).sum()))
    # A table of counts that was written out has runs of identical rows, in whatever order the table was.
    rows = np.c_[x[first[:COPIES_SAMPLE]], choices[:COPIES_SAMPLE], costs[:COPIES_SAMPLE]]
    copies, by_chance = (
        (np.diff(some, axis=0) == 0).all(1).sum() / len(rows)
        for some in (rows, np.random.default_rng(0).permutation(rows))
    )
    has_copies = copies > (1 + by_chance) / 2
    if is_monotone or has_copies or comes_in_runs(costs):
        return "cost"
    return "choice" if comes_in_runs(choices) else None


def time_order(history: History, key: SortKey | None) -> np.ndarray | None:
    """The rows by time, or None if they are in order. Rows that were sorted by cost are shuffled within each time."""
    count = len(history.costs)
    order = np.random.default_rng(0).permutation(count) if key == "cost" else np.arange(count)
    if history.time:
        order = order[history.time.values[order].argsort(kind="stable")]
    return None if (np.diff(order) > 0).all() else order


def change_points(times: Array, choices: np.ndarray) -> Array:
    """The times at which the shares of the choices jump, as when a rollout widens. A spline would blur such a step."""
    tree = DecisionTreeClassifier(
        criterion="entropy",
        max_leaf_nodes=MAX_SHARE_JUMPS + 1,
        min_samples_leaf=0.03,
        min_impurity_decrease=(np.log(len(times)) + choices.max()) / len(times) / np.log(2),  # as in the BIC
        random_state=0,
    ).fit(times[:, None], choices)
    return np.sort(tree.tree_.threshold[tree.tree_.children_left >= 0])


def explained_by_time(terms: Array, known: int, ends: list[int], responses: list[Array]) -> list[bool]:
    """For each response (rows, any), whether the terms (any, rows) after the first `known` explain it beyond chance.

    The score tests are nested: each takes the terms up to one of `ends`, so that a simple trend is not lost among many.
    """
    factor = cholesky(terms @ terms.T + 1e-4 * np.eye(len(terms)), lower=True)
    ranks = np.cumsum(factor.diagonal() ** 2 > 1e-2)
    spare_rows, found = terms.shape[1] - ranks[known - 1], []
    for response in responses:
        explained = np.cumsum((solve_triangular(factor, terms @ response, lower=True) ** 2).sum(1))
        width = max(1, response.shape[1] - 1)  # the indicators of the alternatives add up to 1
        variance = (np.sum(response**2) - explained[known - 1]) / (max(1, spare_rows) * width)
        last = np.array(ends) - 1
        statistics = (explained[last] - explained[known - 1]) / max(variance, 1e-9)
        p_values = chdtrc((ranks[last] - ranks[known - 1]).clip(min=1) * width, statistics)
        found.append(bool(spare_rows > 10 and p_values.min() < SIGNIFICANCE_LEVEL))
    return found
