"""Sets of arrivals in the user's own columns and units, found by a small decision tree."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from sklearn.tree import DecisionTreeRegressor

from sdot.arguments import Array
from verification.tools.inputs.tables.columns import Column


@dataclass(frozen=True)
class Condition:
    """A number above `low` and at most `high`, or equal to both; or a text among `levels`."""

    column: str
    low: float = -math.inf
    high: float = math.inf
    levels: tuple[str, ...] = ()
    other_levels: tuple[str, ...] = ()

    def met(self, columns: Sequence[Column]) -> np.ndarray:
        column = next(column for column in columns if column.name == self.column)
        if column.levels:
            return np.isin(column.levels, self.levels)[column.values.astype(int)]
        return ((self.low < column.values) & (column.values < self.high)) | (column.values == self.high)


@dataclass(frozen=True, eq=False)
class Region:
    conditions: dict[str, Condition]  #: by column, in the order of the cuts
    members: np.ndarray  #: whether each of the rows that were divided lies in it


def _round_cut(values: Array, cut: float) -> float:
    """The roundest number that moves at most 2 rows, or 0.5% of them, to the other side."""
    coarsest = -math.ceil(math.log10(np.ptp(values)))
    roundings = (round(cut, digits) + 0.0 for digits in range(coarsest, coarsest + 17))
    most = max(2, len(values) / 200)
    return next((near for near in roundings if np.sum((values <= near) != (values <= cut)) <= most), cut)


def _halves(region: Region, column: Column, level: int | None, cut: float) -> list[Region]:
    old = region.conditions.get(column.name, Condition(column.name, levels=column.levels))
    if level is not None:
        one = column.levels[level]
        halves = [tuple(name for name in old.levels if name != one), (one,)]
        sides = [
            replace(old, levels=half, other_levels=tuple(name for name in column.levels if name not in half))
            for half in halves
        ]
    elif len(distinct := np.unique(column.values)) == 2:
        sides = [replace(old, low=value, high=value) for value in distinct.tolist()]
    else:
        cut = _round_cut(column.values, cut)
        sides = [replace(old, high=cut), replace(old, low=cut)]
    return [Region(region.conditions | {column.name: side}, region.members & side.met([column])) for side in sides]


def regions(columns: Sequence[Column], values: Array, most: int, worth_a_cut: float) -> list[Region]:
    """At most so many, within each of which `values` (rows, any) are alike. A cut must explain so much variance."""
    inputs: list[tuple[Column, int | None]] = [(column, None) for column in columns if not column.levels]
    inputs += [(column, level) for column in columns for level in range(len(column.levels))]
    # The tree works in single precision, so it is given ranks.
    ranked = [np.unique(c.values if i is None else c.values == i, return_inverse=True) for c, i in inputs]
    alpha = worth_a_cut * values.var(0).mean() + 1e-12
    model = DecisionTreeRegressor(max_leaf_nodes=most, min_samples_leaf=0.02, ccp_alpha=alpha, random_state=0)
    tree = model.fit(np.column_stack([ranks for _, ranks in ranked]), values).tree_

    def leaves(node: int, region: Region) -> list[Region]:
        if tree.children_left[node] < 0:
            return [region] if region.members.any() else []
        cut = float(ranked[tree.feature[node]][0][int(tree.threshold[node])])
        column, level = inputs[int(tree.feature[node])]
        left, right = _halves(region, column, level, cut)
        return leaves(tree.children_left[node], left) + leaves(tree.children_right[node], right)

    return leaves(0, Region({}, np.ones(len(values), bool)))
