"""Sets of rows that are taken to be independent of one another."""

import math

import numpy as np
import pandas as pd

from sdot.arguments import Array
from verification.tools.inputs.problems.history import History


def _averaged_rows(history: History, kinds: np.ndarray) -> np.ndarray:
    """Where like arrivals never differ in cost, a row with a count holds their mean, and is one observation."""
    keys = pd.DataFrame({"kind": kinds, "choice": history.choices, "time": history.time.values if history.time else 0})
    cells = keys.groupby(list(keys), sort=False).ngroup().to_numpy()
    return cells if pd.Series(history.costs).groupby(cells).nunique().max() == 1 else np.arange(len(kinds))


def groups_of(history: History, x: Array) -> np.ndarray:
    """Each row's group, numbered as they appear. Without a `group`, rare contexts that come again are one person's."""
    if history.group:
        return pd.factorize(history.group.values)[0]
    kinds, distinct = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(x, copy=False), index=False))
    is_rare = np.bincount(kinds)[kinds] <= len(x) / 50
    if len(distinct) < max(50, len(x) / 20):
        return _averaged_rows(history, kinds) if history.is_tally else np.arange(len(x))
    return pd.factorize(np.where(is_rare, kinds, -1 - np.arange(len(x))))[0]


def blocks_of(history: History, groups: np.ndarray) -> np.ndarray:
    """Each row's block: whole groups that are neighbours in time, with each alternative in about its share."""
    first = np.unique(groups, return_index=True)[1]
    count = min(len(first), max(100, 2 * math.isqrt(len(first))))
    places = np.empty(len(first))
    for k in np.unique(history.choices[first]):
        own = np.flatnonzero(history.choices[first] == k)
        places[own] = (np.arange(len(own)) + 0.5) / len(own)
    return (places.argsort(kind="stable").argsort() * count // len(first))[groups]


def shares_choices(groups: np.ndarray, choices: np.ndarray) -> bool:
    """Whether two rows of one group got the same choice far more often than any two rows."""
    sizes, alike = np.bincount(groups), np.unique(groups * (choices.max() + 1) + choices, return_counts=True)[1]
    pairs, by_chance = sizes @ (sizes - 1), np.sum((np.bincount(choices) / len(choices)) ** 2)
    return bool(pairs and alike @ (alike - 1) / pairs - by_chance > max(0.05, 3 / math.sqrt(pairs)))


def effective_count(terms: np.ndarray) -> float:
    """The number of equal terms whose squares would add up to a variance as steadily as these do."""
    if not terms.any():
        return float(len(terms))
    squares = (terms / np.abs(terms).max()) ** 2
    return float(squares.sum() ** 2 / (squares @ squares))
