"""What can keep a history from telling the gain, besides its columns."""

from dataclasses import dataclass

import numpy as np

from sdot import Logistic
from sdot.arguments import Array
from verification.tools.history.blocks import effective_count
from verification.tools.history.fit import Fit
from verification.tools.history.propensity import MIN_RELATIVE_PROPENSITY, PROPENSITY_SAMPLE, PropensityModel
from verification.tools.history.regions import Condition, regions
from verification.tools.inputs.problems.suspects import commonest
from verification.tools.inputs.tables.columns import Column

MAX_SHARE_WITHOUT_OVERLAP = 0.1  # with a larger share of the rows, no gain is given
NOTABLE_SHARE_WITHOUT_OVERLAP = 0.045  # from this share, the overlap check is undecided
MIN_EVENTS = 20  # each alternative needs this many rows, or events if they are rare
MIN_EFFECTIVE_ROWS = 5  # each alternative's variance must rest on this many rows
ROW_ORDER = "the row's number"  # the name of time, where no column holds it


@dataclass(frozen=True)
class NoOverlap:
    """Arrivals that had next to no chance of some alternative, and the plainest region of them."""

    share: float
    alternative: int
    where: list[Condition]  #: empty if no simple region lacks the alternative
    rows: int  #: the number of rows in the region
    chosen: int  #: how many of those rows got the alternative


@dataclass(frozen=True)
class Unbalanced:
    """An alternative's rows, each counted 1/chance times, should add up to all the rows."""

    alternative: int
    total: float  #: their weighted count, as a share of all the rows


@dataclass(frozen=True)
class FewEvents:
    alternative: int
    count: int  #: the number of groups with an event
    usual: float | None  #: the observed value that is no event, if over half of the rows have it


@dataclass(frozen=True)
class FewHeavyRows:
    alternative: int
    count: float  #: the effective number of rows behind its variance


@dataclass(frozen=True)
class UnevenGaps:
    """The gaps in the cost depend on the choice."""

    bias: float  #: the most by which they could move a gain


def no_overlap(fit: Fit, chances: PropensityModel, by_time: bool) -> NoOverlap | None:
    some = fit.shuffled[:PROPENSITY_SAMPLE]
    is_out = chances(some) < MIN_RELATIVE_PROPENSITY * fit.shares[:, None]
    if (share := float(is_out.any(0).mean())) < NOTABLE_SHARE_WITHOUT_OVERLAP:
        return None
    k = int(is_out.sum(1).argmax())
    columns = list(fit.history.columns)
    if by_time:
        columns.append(fit.history.time or Column(ROW_ORDER, np.arange(fit.rows) + 1.0))
    found = regions([column.only(some) for column in columns], is_out[k, :, None].astype(float), 8, 0)
    plainest = max(found, key=lambda region: region.members.sum() * is_out[k, region.members].mean() ** 100)
    where, inside = list(plainest.conditions.values()), np.ones(fit.rows, bool)
    for condition in where:
        inside &= condition.met(columns)
    rows, chosen = int(inside.sum()), int(inside[fit.members[k]].sum())
    return NoOverlap(share, k, where if chosen < rows * fit.shares[k] / 5 else [], rows, chosen)


def unbalanced(fit: Fit, logged: Array) -> Unbalanced | None:
    """Where the logged chances are wrong, or an alternative had none for many arrivals."""
    for k, rows in enumerate(fit.members):
        excess = np.bincount(fit.groups[rows], 1 / logged[rows], fit.groups.max() + 1) - np.bincount(fit.groups)
        if abs(excess.sum()) > max(MAX_SHARE_WITHOUT_OVERLAP * fit.rows, 4 * np.linalg.norm(excess - excess.mean())):
            return Unbalanced(k, float(1 + excess.sum() / fit.rows))
    return None


def few_events(fit: Fit) -> FewEvents | None:
    """For rare outcomes, each alternative needs 20 events, or enough rows to expect 60 at the overall rate."""
    usual, share = commonest(fit.history.observed.values)
    is_event = (fit.history.observed.values != usual) | (share <= 0.5)
    counts = np.array([len(np.unique(fit.groups[rows[is_event[rows]]])) for rows in fit.members])
    at_the_common_rate = np.array([len(np.unique(fit.groups[rows])) for rows in fit.members]) * is_event.mean()
    evidence = np.maximum(counts, at_the_common_rate / 3)
    k = int(evidence.argmin())
    return FewEvents(k, int(counts[k]), usual if share > 0.5 else None) if evidence[k] < MIN_EVENTS else None


def uneven_gaps(fit: Fit) -> UnevenGaps | None:
    """Each missing cost beyond those common to all the alternatives is taken to be as extreme as is plausible.

    That is 3 standard deviations from the fit, or the residuals' 0.5% quantile if further; for a logistic cost, 0 or 1.
    """
    attrition = fit.history.attrition
    if not attrition or not attrition.excess.any():
        return None
    extreme = max(3 * fit.residuals.std(), np.abs(np.quantile(fit.residuals, [0.005, 0.995])).max())
    if fit.model is Logistic:
        extreme = np.maximum(fit.fitted, 1 - fit.fitted).mean()
    # An arrival's cost under alternative k enters the gain with the weight p − 1 if the rule picks k, and otherwise p.
    return UnevenGaps(float(extreme * np.maximum(fit.targets, 1 - fit.targets) @ attrition.excess))


def few_heavy_rows(fit: Fit, corrections: Array) -> FewHeavyRows | None:
    """`corrections` are residuals over propensities. With normal noise, n rows have an effective count of n/3."""
    for k, rows in enumerate(fit.members):
        sums = np.bincount(np.unique(fit.groups[rows], return_inverse=True)[1], corrections[rows])
        if (count := effective_count(sums)) < min(MIN_EFFECTIVE_ROWS, len(sums) / 8):
            return FewHeavyRows(k, count)
    return None
