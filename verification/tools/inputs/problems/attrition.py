"""Attrition: arrivals that got an alternative and whose cost is missing, and whether that depends on the choice."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from sdot.arguments import Array
from verification.tools.inputs.problems.patterns import cross_table, g_statistic, quantile_bins
from verification.tools.inputs.tables.columns import Column

ATTRITION_LEVEL = 0.01  # the significance level of the overall test, and of the tests within columns together


@dataclass(frozen=True, eq=False)
class Attrition:
    """Each array has a number for each alternative."""

    gaps: Array  #: the rows without a cost
    arrivals: Array  #: all the rows, with or without one
    #: The rate of gaps above the lowest alternative's, among like arrivals. As in Lee's bounds, a loss common to all
    #: is taken to be harmless. All 0 unless the gaps depend significantly on the choice.
    excess: Array
    within: str | None  #: the column within whose values the dependence shows, if it does not show overall

    def clause(self, names: Sequence[str], cost: str) -> str:
        rates = self.gaps / self.arrivals.clip(min=1)
        most, least = (
            f"{self.gaps[k]:,.0f} of the {self.arrivals[k]:,.0f} rows of {names[k]!r}"
            for k in np.argsort(rates)[[-1, 0]]
        )
        among = f"among rows with a like {self.within!r}, " if self.within else ""
        return f"{among}the gaps in {cost!r} depend on the choice. It is missing in {most}, and in {least}"


def _excess(table: Array) -> Array:
    """`table` counts the rows by stratum, by alternative, and by whether the cost is missing."""
    arrivals = table.sum(2)
    rates = table[..., 1] / arrivals.clip(min=1)
    least = np.where(arrivals > 0, rates, 1).min(1, keepdims=True)
    return arrivals.sum(1) @ ((rates - least).clip(min=0) / (1 - least).clip(min=1e-9)) / arrivals.sum()


def attrition(choices: np.ndarray, is_gap: np.ndarray, columns: Sequence[Column]) -> Attrition | None:
    """None if no cost is missing. The alternatives are compared overall, and within the quartiles of each column."""
    if not is_gap.any():
        return None
    overall = cross_table(np.zeros(len(choices)), choices, is_gap)
    tables: dict[str | None, Array] = {None: overall}
    for column in columns:
        strata = np.nan_to_num(column.values + 1) if column.levels else quantile_bins(column.values, 4)
        tables[column.name] = cross_table(strata, choices, is_gap)
    excesses = {}
    for name, table in tables.items():
        statistic, freedom = g_statistic(table)
        if chdtrc(freedom, statistic) < ATTRITION_LEVEL / (len(columns) if name else 1):
            excesses[name] = _excess(table)
    worst = max(excesses, key=lambda name: excesses[name].sum(), default=None)
    excess = excesses.get(worst, np.zeros(overall.shape[1]))
    return Attrition(overall[0, :, 1], overall[0].sum(1), excess, None if None in excesses else worst)
