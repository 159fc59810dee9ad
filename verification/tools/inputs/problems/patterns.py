"""Patterns in how a history's choices were made, which both its reader and its appraisal look for."""

import numpy as np
import pandas as pd
from scipy.special import xlogy

from sdot.arguments import Array

MIN_CLUSTERS = 13  # a choice that is fixed within fewer sets of rows is a rule, and no assignment of whole groups


def quantile_bins(values: Array, count: int) -> np.ndarray:
    """Each value's bin, from 0 to `count` − 1. Ties share a bin, and gaps are in bin `count`."""
    shares = (pd.Series(values).rank().to_numpy() - 0.5) / max(1, np.count_nonzero(~np.isnan(values)))
    return np.nan_to_num(shares * count, nan=count).astype(int)


def cross_table(*codes: np.ndarray) -> Array:
    """The number of rows with each combination of codes, with one axis for each argument."""
    shape = tuple(int(code.max()) + 1 for code in codes)
    places = np.ravel_multi_index([code.astype(int) for code in codes], shape)
    return np.bincount(places, minlength=np.prod(shape)).reshape(shape).astype(float)


def g_statistic(table: Array) -> tuple[float, int]:
    """The G-test that the last two axes are independent, summed over any others: statistic, and degrees of freedom."""
    rows, columns = table.sum(-1, keepdims=True), table.sum(-2, keepdims=True)
    expected = rows * columns / rows.sum(-2, keepdims=True).clip(min=1)
    freedom = ((rows > 0).sum(-2) - 1).clip(min=0) * ((columns > 0).sum(-1) - 1).clip(min=0)
    return 2 * float(xlogy(table, table / expected.clip(min=1e-300)).sum()), max(1, int(freedom.sum()))


def comes_in_runs(values: np.ndarray) -> bool:
    """Whether equal values stand together, as in a file sorted by them, perhaps within other columns.

    Independent draws leave about half of their runs one row long, however their probabilities change with time.
    """
    lengths = np.diff(np.flatnonzero(np.r_[True, values[1:] != values[:-1], True]))
    in_long_runs = lengths[lengths >= max(10, len(values) / 200)].sum()
    return bool(in_long_runs > len(values) / 2 and np.mean(lengths == 1) < 0.2)


def is_cluster_assigned(ids: Array, choices: np.ndarray) -> bool:
    """Whether rows with the same id always got the same choice, and neighbouring ids often got different ones."""
    pairs = pd.DataFrame({"id": ids[:100_000], "choice": choices[:100_000]}).dropna()
    distinct = pairs.drop_duplicates().sort_values("id")
    if not MIN_CLUSTERS <= len(distinct) <= len(pairs) / 3 or not distinct["id"].is_unique:
        return False
    by_chance = 1 - (distinct["choice"].value_counts(normalize=True) ** 2).sum()
    switches = np.count_nonzero(np.diff(distinct["choice"]))
    return bool(switches >= max(5, by_chance * len(distinct) / 2))
