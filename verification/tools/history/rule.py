"""Which arrivals go to which alternative, in brief."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdot.arguments import Array
from verification.tools.history.regions import Condition, regions
from verification.tools.inputs.tables.columns import Column

MAX_LINES, MAX_BINS = 8, 30
MIN_VARIANCE_EXPLAINED = 0.02  # a split must explain this share of the variance of the rule's choices


@dataclass(frozen=True, eq=False)
class Route:
    where: list[Condition]
    share: float  #: the share of all arrivals that meet these conditions
    destinations: Array  #: the share of them that each alternative gets


@dataclass(frozen=True, eq=False)
class RuleSummary:
    lines: list[Route]
    agreement: float  #: the share of the arrivals that go to their line's commonest alternative
    column: Column  #: the column of the tree's first split, with one value (the median) for each bin
    destinations: Array  #: each alternative's share of each bin, shape (bins, K)


def summarise_rule(columns: Sequence[Column], chances: Array) -> RuleSummary:
    """`chances` (rows, K) are those of each alternative under the rule."""
    found = regions(columns, chances, MAX_LINES, MIN_VARIANCE_EXPLAINED)
    lines = [Route(list(r.conditions.values()), float(r.members.mean()), chances[r.members].mean(0)) for r in found]
    column = next((column for column in columns if [column.name] == list(found[0].conditions)[:1]), columns[0])
    edges = np.unique(column.values)
    if len(edges) > MAX_BINS and not column.levels:
        count = min(MAX_BINS, 6 + len(chances) // 200)
        edges = np.unique(np.quantile(column.values, np.arange(count) / count, method="lower"))
    bins = edges.searchsorted(column.values, "right") - 1
    middles = np.array([np.median(column.values[bins == i]) for i in range(len(edges))])
    return RuleSummary(
        lines=lines,
        agreement=sum(line.share * line.destinations.max() for line in lines),
        column=Column(column.name, middles, column.levels),
        destinations=np.array([chances[bins == i].mean(0) for i in range(len(edges))]),
    )
