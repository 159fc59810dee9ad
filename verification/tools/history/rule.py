"""Which arrivals go to which alternative, in brief."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdot.arguments import Array
from verification.tools.history.regions import Condition, regions
from verification.tools.inputs.tables.columns import Column

MOST_LINES, MOST_BINS = 8, 30
WORTH_A_LINE = 0.02  #: of the variance of the choices


@dataclass(frozen=True, eq=False)
class Route:
    where: list[Condition]
    share: float  #: of the arrivals
    destinations: Array  #: the share of them that each alternative gets


@dataclass(frozen=True, eq=False)
class RuleInBrief:
    lines: list[Route]
    agreement: float  #: the share of the arrivals that go to their line's commonest alternative
    column: Column  #: the one that matters most, in the middle of each of some bins of rows
    destinations: Array  #: in each bin, shape (bins, K)


def in_brief(columns: Sequence[Column], chances: Array) -> RuleInBrief:
    """`chances` (rows, K) are those of each alternative under the rule."""
    found = regions(columns, chances, MOST_LINES, WORTH_A_LINE)
    lines = [Route(list(r.conditions.values()), float(r.members.mean()), chances[r.members].mean(0)) for r in found]
    column = next((column for column in columns if [column.name] == list(found[0].conditions)[:1]), columns[0])
    edges = np.unique(column.values)
    if len(edges) > MOST_BINS and not column.levels:
        count = min(MOST_BINS, 6 + len(chances) // 200)
        edges = np.unique(np.quantile(column.values, np.arange(count) / count, method="lower"))
    bins = edges.searchsorted(column.values, "right") - 1
    middles = np.array([np.median(column.values[bins == i]) for i in range(len(edges))])
    return RuleInBrief(
        lines=lines,
        agreement=sum(line.share * line.destinations.max() for line in lines),
        column=Column(column.name, middles, column.levels),
        destinations=np.array([chances[bins == i].mean(0) for i in range(len(edges))]),
    )
