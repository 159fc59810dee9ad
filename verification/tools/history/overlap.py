"""Whether every alternative was tried in every part of the contexts."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import stats

from sdot.arguments import Array
from verification.tools.history.diagnosis import LEVEL, Diagnosis, fails, holds
from verification.tools.history.fit import Fit
from verification.tools.inputs.tables.columns import Column

SMALLEST_PART = 0.045  #: of the rows: the outermost cuts, less some room for ties
MOST_ROWS, MOST_WORK = 50_000, 4e9
STRAYS = 5  #: so few rows say next to nothing about a part


@dataclass(frozen=True)
class _Condition:
    words: str
    values: Array
    low: float
    high: float

    def met(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        values = self.values[rows]
        return (self.low <= values) & (values <= self.high)


def _conditions(column: Column, rows: np.ndarray, quantiles: list[float]) -> Iterator[_Condition]:
    name, values = column.name, column.values
    for i, level in enumerate(column.levels):
        if np.mean(values[rows] == i) >= SMALLEST_PART:
            yield _Condition(f"{name} is {level}", values, i, i)
    if not column.levels:
        for cut in np.unique(np.quantile(values[rows], quantiles, method="nearest")):
            yield _Condition(f"{name} is at most {cut:.4g}", values, -np.inf, cut)
            yield _Condition(f"{name} is at least {cut:.4g}", values, cut, np.inf)


def _slants(fit: Fit, rows: np.ndarray) -> Iterator[_Condition]:
    """The far side of the direction in which each alternative's rows lie, if they are enough to tell it."""
    for name, members in zip(fit.names, fit.members, strict=True):
        if len(members) >= 30 * len(fit.basis):
            score = fit.x @ (fit.basis @ (fit.z(members).mean(0) - fit.z(rows).mean(0)))
            for cut in np.quantile(score[rows], [0.05, 0.1, 0.2, 0.35, 0.5]):
                yield _Condition(f"the columns together are least like those that {name!r} got", score, -np.inf, cut)


def _in_words(first: _Condition, second: _Condition) -> str:
    if first is second:
        return first.words
    if first.values is second.values:
        return f"{first.words} and {second.words.rpartition(' is ')[2]}"
    return f"{first.words} and {second.words}"


def overlap(fit: Fit, rng: Generator) -> Diagnosis:
    """A part is where one condition holds, or two: a level, a tail, a band or a corner."""
    columns, rows = fit.history.columns, rng.permutation(fit.rows)[:MOST_ROWS]
    quantiles = [0.05, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95] if len(columns) <= 20 else [0.1, 0.5, 0.9]
    plain = [condition for column in columns for condition in _conditions(column, rows, quantiles)]
    conditions = [*plain, *_slants(fit, rows)]
    rows = rows[: int(MOST_WORK / max(1, len(conditions)) ** 2)]
    met = np.array([condition.met(rows) for condition in conditions], np.float32).reshape(-1, len(rows))
    sizes, alarms = met @ met.T, []
    tests = fit.size * len(conditions) * (len(conditions) + 1) / 2
    for k, share in enumerate(fit.shares):
        own = met[:, fit.choices[rows] == k]
        seen = own @ own.T
        is_bare = (sizes >= SMALLEST_PART * len(rows)) & (seen <= np.minimum(STRAYS, sizes * share / 20))
        i, j = np.nonzero(np.triu(is_bare & (sizes * np.log1p(-share) < np.log(LEVEL / max(1, tests)))))
        beyond_chance = stats.binom.cdf(seen[i, j], sizes[i, j], share) < LEVEL / max(1, tests)
        for a, b in zip(i[beyond_chance], j[beyond_chance], strict=True):
            plainness = (1.2 if a == b else 1) * (1.2 if b < len(plain) else 1)  # of two parts alike, name the simpler
            alarms.append((plainness * sizes[a, b] / (STRAYS + seen[a, b]), k, a, b))
    for _, k, a, b in sorted(alarms, reverse=True)[:20]:
        part = conditions[a].met() & conditions[b].met()
        if (count := int(part[fit.members[k]].sum())) <= STRAYS:
            where = _in_words(conditions[a], conditions[b])
            return fails(
                f"{fit.names[k]!r} was chosen in {f'only {count}' if count else 'none'} of the {part.sum():,} rows "
                f"({part.mean():.0%}) where {where}.",
                "Its cost there is the model's guess, and the gain rests on it. The rates survive, since the "
                "algorithm's forced periods try every alternative everywhere.",
                "Try it there on some arrivals, or leave those rows out if it is not allowed there.",
            )
    return holds("Every alternative was tried in every sizeable part of the contexts.")
