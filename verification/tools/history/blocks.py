"""Sets of rows that are taken to be independent of one another."""

import math

import numpy as np
import pandas as pd

from sdot.arguments import Array
from verification.tools.inputs.problems.history import History


def groups_of(history: History, x: Array) -> np.ndarray:
    """Each row's group, numbered as they appear. Without a `group`, rare contexts that come again are one person's."""
    if history.group:
        return pd.factorize(history.group.values)[0]
    kinds, distinct = pd.factorize(pd.util.hash_pandas_object(pd.DataFrame(x, copy=False), index=False))
    is_rare = np.bincount(kinds)[kinds] <= len(x) / 50
    if len(distinct) < max(50, len(x) / 20):
        return np.arange(len(x))
    return pd.factorize(np.where(is_rare, kinds, -1 - np.arange(len(x))))[0]


def blocks_of(history: History, groups: np.ndarray) -> np.ndarray:
    """Each row's block: whole groups that are neighbours in the file, with each alternative in about its share."""
    first = np.unique(groups, return_index=True)[1]
    count = min(len(first), max(100, 2 * math.isqrt(len(first))))
    places = np.empty(len(first))
    for k in np.unique(history.choices[first]):
        own = np.flatnonzero(history.choices[first] == k)
        steps = np.diff(history.costs[first[own]])
        if (steps >= 0).all() or (steps <= 0).all():  # sorted by cost, so that neighbours are alike by design
            own = np.random.default_rng(k).permutation(own)
        places[own] = (np.arange(len(own)) + 0.5) / len(own)
    return (places.argsort(kind="stable").argsort() * count // len(first))[groups]


def effective_count(terms: np.ndarray) -> float:
    """The number of equal terms whose squares would add up to a variance as steadily as these do."""
    if not terms.any():
        return float(len(terms))
    squares = (terms / np.abs(terms).max()) ** 2
    return float(squares.sum() ** 2 / (squares @ squares))
