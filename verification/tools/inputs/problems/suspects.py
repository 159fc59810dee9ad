"""Columns of a history that are not what they seem: outcomes among the contexts, codes for gaps, and labels."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Literal

import numpy as np
from scipy.special import fdtrc

from sdot.arguments import Array
from verification.core.names import normal
from verification.tools.inputs.problems.survey import MAX_LEVELS, is_named_as_label, words_of
from verification.tools.inputs.tables.columns import Column

SUSPECT_SAMPLE = 20_000  # rows for the regressions and the rankings
MAX_UNEXPLAINED_SHARE = 0.01  # columns that leave less of the cost's variance are taken to determine it
NINES = 10.0 ** np.arange(1, 10) - 1
GAP_CODES = np.array([*NINES, *-NINES, *NINES[1:] - 1, *1 - NINES[1:], -1, -7, -8, 88, 888, 99.9, -99.9, 999.9, -999.9])
LATER_WORDS = {"after", "post", "final", "outcome", "followup", "result"}
COUNT_NAMES = {"count", "counts", "cnt", "n", "freq", "frequency"}
PROPENSITY_NAME = re.compile(
    r".*(propensity|pscore).*|((action|arm|assignment|choice|logged|logging|treatment)-)?(p|prob|probability|chance)"
)


@dataclass(frozen=True)
class Suspect:
    kind: Literal["determines", "restates", "gives-away", "gap-code", "named-later", "label", "propensity", "count"]
    columns: tuple[str, ...]
    value: float | str = ""  #: the code, or the value that gives the cost away
    rows: int = 0  #: the number of rows with that code, or in which the value gives the cost away

    @property
    def holds_the_cost(self) -> bool:
        return self.kind in ("determines", "restates", "gives-away")


def commonest(values: Array) -> tuple[float, float]:
    """The value, and its share of the rows."""
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()]), float(counts.max() / len(values))


def _terms(columns: Sequence[Column]) -> Array:
    """Enough for sums of the columns and, where these are few, for their products and their logarithms."""
    numbers = [column.values - column.values.mean() for column in columns if not column.levels]
    terms = [column.values == level for column in columns for level in range(1, len(column.levels))] + numbers
    if len(numbers) ** 2 <= min(100, len(columns[0].values) / 4):
        terms += [first * second for first, second in combinations_with_replacement(numbers, 2)]
        terms += [np.log(column.values) for column in columns if not column.levels and column.values.min() > 0]
    design = np.column_stack([np.ones(len(columns[0].values)), *terms])
    return design / np.abs(design).max(0).clip(min=1e-300)


def _unexplained(design: Array, costs: Array) -> tuple[float, int]:
    """The sum of the squared residuals, and its degrees of freedom."""
    coefficients, _, rank, _ = np.linalg.lstsq(design, costs)
    return float(np.sum((costs - design @ coefficients) ** 2)), len(costs) - int(rank)


def _determining(columns: Sequence[Column], costs: Array, choices: np.ndarray) -> list[Column]:
    """As few columns as fix the cost, by one formula for all the alternatives. There are usually none."""
    arms = [choices == k for k in np.unique(choices)]
    variance = sum(costs[rows].var() * rows.mean() for rows in arms)  # the alternatives' levels are no column's doing

    def residual_share(some: Sequence[Column]) -> float:
        squares, freedom = _unexplained(np.column_stack([_terms(some), *arms[1:]]), costs)
        return squares / freedom / variance if freedom >= 10 else 1.0

    if not any(np.ptp(costs[rows]) for rows in arms) or (shared := residual_share(columns)) > MAX_UNEXPLAINED_SHARE:
        return []
    squares, freedom = np.sum([_unexplained(_terms(columns)[rows], costs[rows]) for rows in arms], axis=0)
    least = max(0.03, 6 * np.sqrt(len(costs) - freedom) / max(1, freedom))  # that is sizeable, and beyond chance
    if shared > 1e-12 and squares < (1 - least) * shared * variance * freedom:  # given them, the choice matters
        return []
    needed = list(columns)
    for column in columns:
        others = [other for other in needed if other is not column]
        if others and residual_share(others) <= 2 * shared + 1e-12:
            needed = others
    return needed


def _restates(column: Column, costs: Array) -> bool:
    """Whether it rises or falls with the cost without exception, as its logarithm does, or bands of it."""
    values = column.values
    if column.levels:
        codes = values.astype(int)
        values = (np.bincount(codes, costs) / np.bincount(codes).clip(min=1))[codes]
    steps = np.diff(np.unique(costs))
    if min(len(steps), len(costs) * (1 - commonest(values)[1]) / 10) <= 1:
        return False
    for signed in (values, -values):
        order = np.lexsort((signed, costs))
        if ((rises := np.diff(signed[order])) >= 0).all():
            # Bands meet, whereas a column with a large effect leaves a gulf between its values' costs.
            return bool(np.median(np.diff(costs[order])[rises > 0]) <= 10 * np.median(steps))
    return False


def _giving_away(column: Column, is_usual: np.ndarray) -> Iterator[Suspect]:
    """A value of the column, or its absence, that settles whether the cost is its usual one."""
    value, share = commonest(column.values)
    for level in range(len(column.levels)) if column.levels else [value] * (share >= 0.1):
        for part in (column.values != level, column.values == level):
            rows, usual = int(part.sum()), int(is_usual[part].sum())
            cells = (usual, rows * is_usual.mean()), (rows - usual, rows * (1 - is_usual.mean()))
            if any(by_chance >= 12 and seen <= by_chance / 100 for seen, by_chance in cells):
                yield Suspect("gives-away", (column.name,), column.levels[int(level)] if column.levels else level, rows)
                return


def _gap_codes(column: Column) -> Iterator[Suspect]:
    """A usual code that stands apart from all the other values, or is the only negative one."""
    distinct, counts = np.unique(column.values, return_counts=True)
    is_code = np.isin(distinct, GAP_CODES)
    if len(others := distinct[~is_code]) < 2:
        return
    for code, count in zip(distinct[is_code], counts[is_code], strict=True):
        distance = max(others[0] - code, code - others[-1])
        stands_apart = distance > 3 * np.diff(others).max() and distance > np.ptp(others) / min(count, 5)
        if stands_apart or (code < 0 <= others[0] and len(others) > 5 and count > 2):
            yield Suspect("gap-code", (column.name,), float(code), int(count))


def _is_label(column: Column, costs: Array) -> bool:
    """By its name, or because the cost differs from value to value and neighbouring values are no more alike."""
    distinct, codes, counts = np.unique(column.values, return_inverse=True, return_counts=True)
    if len(distinct) <= 2 or (distinct != distinct.round()).any():
        return False
    if is_named_as_label(column.name):
        return True
    means, is_common = np.bincount(codes, costs) / counts, counts >= 10
    if not 8 <= is_common.sum() <= MAX_LEVELS:
        return False
    between = np.mean((counts * (means - costs.mean()) ** 2)[is_common])
    is_jagged = np.mean(np.diff(means[is_common]) ** 2) > 1.2 * means[is_common].var()
    return bool(is_jagged and between > 5 * np.var(costs - means[codes]))


def is_propensity(column: Column, others: Sequence[Column], choices: np.ndarray) -> bool:
    """Whether it holds the probability of the choice that was made. The rows have no gaps.

    Each alternative's rows, weighted by its inverse, must add up to all the rows, and it must predict the choices no
    worse than their shares do. As a feature might do so by luck, it must also be named as a propensity, or differ
    between the alternatives among like arrivals.
    """
    chances = column.values
    if column.levels or chances.min() <= 0 or chances.max() > 1:
        return False
    arms = [choices == k for k in np.unique(choices)]
    for weights in (is_chosen / chances for is_chosen in arms):
        if abs(weights.mean() - 1) > np.clip(4 * weights.std() / np.sqrt(len(weights)), 0.03, 0.3):
            return False
    if np.log(chances).sum() < sum(is_chosen.sum() * np.log(is_chosen.mean()) for is_chosen in arms) - 3 * len(arms):
        return False
    if PROPENSITY_NAME.fullmatch("-".join(words_of(column.name))):
        return True
    terms = _terms(others) if others else np.ones((len(chances), 1))
    pooled, pooled_freedom = _unexplained(terms, chances)
    squares, freedom = np.sum([_unexplained(terms[rows], chances[rows]) for rows in arms], axis=0)
    extra = pooled_freedom - freedom
    return bool(
        pooled > 1e-12 and fdtrc(extra, freedom, (pooled - squares) * freedom / (extra * squares + 1e-12)) < 1e-6
    )


def suspects(
    columns: Sequence[Column], observed: Column, choices: np.ndarray, groups: np.ndarray | None = None
) -> list[Suspect]:
    """The gravest first. The rows have no gaps, and `groups` has each row's group."""
    some = np.random.default_rng(0).permutation(len(choices))[:SUSPECT_SAMPLE]
    sample, costs = [column.only(some) for column in columns], observed.values[some]
    found = [Suspect("restates", (column.name,)) for column in sample if _restates(column, costs)]
    usual, share = commonest(observed.values)
    if share >= 0.4:
        found += [suspect for column in columns for suspect in _giving_away(column, observed.values == usual)]
    found = list({suspect.columns: suspect for suspect in found}.values())
    sample = [column for column in sample if all(column.name not in suspect.columns for suspect in found)]
    for scale in [costs, np.log(costs)] if costs.min() > 0 else [costs]:
        if sample and (determining := _determining(sample, scale, choices[some])):
            found.append(Suspect("determines", tuple(column.name for column in determining)))
            break
    found += [suspect for column in (*columns, observed) if not column.levels for suspect in _gap_codes(column)]
    # Rows of one group are alike, which would make the cost seem to jump about with any column that they share.
    apart = np.arange(len(some)) if groups is None else np.sort(np.unique(groups[some], return_index=True)[1])
    for column in sample:
        if any(column.name in suspect.columns for suspect in found):
            continue
        if LATER_WORDS & set(words_of(column.name)):
            found.append(Suspect("named-later", (column.name,)))
        elif is_propensity(column, [other for other in sample if other is not column], choices[some]):
            found.append(Suspect("propensity", (column.name,)))
        elif normal(column.name) in COUNT_NAMES and not column.levels and not (column.values % 1).any():
            found.append(Suspect("count", (column.name,)))
        elif not column.levels and _is_label(column.only(apart), costs[apart]):
            found.append(Suspect("label", (column.name,)))
    return found
