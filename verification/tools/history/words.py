"""An appraisal in plain words."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from verification.core.findings import number
from verification.core.stats import Interval
from verification.tools.history.appraisal import Appraisal, Obstacle
from verification.tools.history.blocks import shares_choices
from verification.tools.history.defect_words import Diagnosis, diagnoses, too_few_rows
from verification.tools.history.obstacles import (
    MIN_EVENTS,
    ROW_ORDER,
    FewEvents,
    FewHeavyRows,
    NoOverlap,
    Unbalanced,
    UnevenGaps,
)
from verification.tools.history.regions import Condition
from verification.tools.inputs.problems import suspect_words
from verification.tools.inputs.problems.suspects import Suspect
from verification.tools.inputs.problems.times import DAY, Dates
from verification.tools.inputs.tables.columns import Column

HIDDEN_CAUSES = (
    "If past choices were made on something that is not among the columns and that also affects the cost, these "
    "figures are biased, and no test on the history can show it. Only choices made at random rule that out."
)


def amount(value: float, precision: float | None = None) -> str:
    """To two digits of `precision`, or else to three of its own."""
    scale = precision or abs(value) / 10
    if not 1e-7 < scale < 1e12:
        return number(value)
    return f"{value:z,.{max(0, 1 - math.floor(math.log10(scale)))}f}".replace("-", "−")


def _estimate(found: Interval) -> str:
    width = found.high - found.low
    return f"{found:z,.{max(0, 1 - math.floor(math.log10(width)))}f}" if 1e-7 < width < 1e12 else f"{found:.3g}"


def _date(seconds: float, time: Dates) -> str:
    unit = "m" if (time.values % DAY).any() else "D"
    return str(np.datetime64(int(seconds), "s").astype(f"datetime64[{unit}]")).replace("T", " ")


def _condition(condition: Condition, time: Column | None) -> str:
    if isinstance(time, Dates) and condition.column == time.name:
        if condition.low == condition.high:
            return f"{condition.column} is {_date(condition.high, time)}"
        dates = (("after", condition.low), ("up to", condition.high))
        return f"{condition.column} is " + " and ".join(
            f"{word} {_date(end, time)}" for word, end in dates if math.isfinite(end)
        )
    if len(condition.levels) > 1 + len(condition.other_levels):
        return f"{condition.column} is not {' or '.join(condition.other_levels)}"
    if condition.levels:
        return f"{condition.column} is {' or '.join(condition.levels)}"
    if condition.low == condition.high:
        return f"{condition.column} is {condition.high:.12g}"
    ends = (("over", condition.low), ("at most", condition.high))
    bounds = [f"{word} {end:.12g}".replace("-", "−") for word, end in ends if math.isfinite(end)]
    return f"{condition.column} is {' and '.join(bounds)}"


def where(conditions: Sequence[Condition], time: Column | None = None) -> str:
    return ", and ".join(_condition(condition, time) for condition in conditions)


def _units(found: Appraisal) -> str:
    group = found.fit.history.group
    return f"values of {group.name!r}" if group else "rows"


def _cause_and_remedy(found: Appraisal, obstacle: Obstacle) -> tuple[str, str]:
    history, names = found.fit.history, found.fit.names
    cost, units = history.observed.name, _units(found)
    match obstacle:
        case NoOverlap(share, k, conditions, rows, chosen):
            cause = (
                f"{share:.0%} of the arrivals had next to no chance of some alternative, so its cost there is unseen"
            )
            if conditions:
                count = f"{chosen:,}" if chosen else "none"
                cause += (
                    f". {names[k]!r} was chosen in {count} of the {rows:,} rows where {where(conditions, history.time)}"
                )
            remedy = "Assign some such arrivals at random, or leave them out if they have no choice."
            if {ROW_ORDER, history.time and history.time.name} & {condition.column for condition in conditions}:
                remedy = "Keep only the rows of a period in which every alternative was in use."
                remedy += (
                    "" if history.time else " If the rows are not in the order of time, name its column as `time`."
                )
            elif not history.group:
                remedy += " If choices were made for whole groups of rows, name their id as `group`."
            return cause, remedy
        case UnevenGaps(bias):
            assert history.attrition
            return (
                f"{history.attrition.clause(names, cost)}. If the missing values are extreme, that moves the gain "
                f"by up to {number(bias, 2)}",
                "Recover them, or fill them in with what a missing value means.",
            )
        case Unbalanced(k, total):
            assert history.propensity
            return (
                f"by the chances in {history.propensity.name!r}, the rows of {names[k]!r} stand for {total:.0%} of the "
                "arrivals, where they should stand for all",
                "That column must hold the chance of the choice that was made, and every arrival must have had a "
                "chance of every alternative.",
            )
        case FewEvents(k, count, usual):
            what, remedy = units, "Gather more"
            if usual is not None:
                what = f"events, that is {units} where {cost!r} is not {number(usual)}"
                remedy = "Gather more, use a commoner outcome"
            cause = f"there are too few {what}. {names[k]!r} has {count}, and each alternative needs {MIN_EVENTS}"
            return cause, f"{remedy}, or leave out the rarest alternatives by `names`."
        case FewHeavyRows(k, count):
            return (
                f"what is known of {names[k]!r} rests on about {count:.0f} of its {units}, with an extreme {cost!r} "
                "or little chance of that choice",
                "Cap the extreme values, or gather more rows in which the choice is random.",
            )
    return suspect_words.clause_and_remedy(obstacle, cost)


def _gains(found: Appraisal, gain: Interval, past: Interval) -> Iterator[str]:
    fit, verb = found.fit, "earn" if found.maximise else "save"
    over_random = f"{verb} {_estimate(gain)} for each arrival over random assignment in the same shares"
    over_past = f"{_estimate(past)} over the past choices"
    if not np.allclose(fit.targets, fit.past_shares, atol=0.01):
        over_random = over_random.replace("same", "target")
        over_past += ", whose shares were different"
    if gain.low > 0:
        yield f"Assigning by context is worth doing: it would {over_random}, and {over_past} (95% intervals)."
        if past.high < 0:
            yield "But the past choices did better than this rule would."
        elif past.low <= 0:
            yield "But it is not shown to beat the past choices."
    else:
        rule = "a linear rule" if found.worth.flexible else "assigning by context"
        yield (
            f"The history does not show that {rule} is worth doing: it would {over_random}, and {over_past} "
            "(95% intervals)."
        )
    if flexible := found.worth.flexible:
        bend = "bend in" if len(flexible.columns) == 1 else "combine"
        term = "its square, or bands of it," if len(flexible.columns) == 1 else "their product"
        yield (
            f"A rule that may {bend} {suspect_words.joined(flexible.columns)} would {verb} {_estimate(flexible.gain)} "
            f"over random assignment: add {term} to the table."
        )


def _warnings(found: Appraisal) -> list[str]:
    worth, cost = found.worth, found.fit.history.observed.name
    warnings = [suspect_words.warning(suspect, cost) for suspect in worth.suspects if suspect not in worth.obstacles]
    if worth.gaps and worth.gaps not in worth.obstacles:
        warnings.append("Take care: {}. {}".format(*_cause_and_remedy(found, worth.gaps)))
    return warnings


def opening(found: Appraisal) -> list[str]:
    """The verdict, and whatever must be read with it."""
    worth = found.worth
    if not (worth.gain and worth.gain_over_past):
        cause, remedy = _cause_and_remedy(found, worth.obstacles[0])
        sentences = [f"The history cannot tell whether assigning by context is worth doing: {cause}.", remedy]
        if others := [name for other in worth.obstacles[1:] if isinstance(other, Suspect) for name in other.columns]:
            sentences.append(f"Look at {suspect_words.joined(others)} too, as told below.")
        return sentences
    sentences = [*_gains(found, worth.gain, worth.gain_over_past), *_warnings(found)]
    if found.defects["drift"]:
        sentences.append("The rows change from first to last, so these figures may not hold for new arrivals.")
    return sentences


def checks(found: Appraisal) -> dict[str, Diagnosis]:
    """The diagnoses, and overlap. It fails only where it withdraws the answer."""
    overlap = Diagnosis("holds", "Nearly every arrival had a fair chance of every alternative.")
    if found.fit.history.propensity:
        overlap = Diagnosis("holds", "By the logged chances, each alternative's rows stand for all the arrivals.")
    if amiss := found.worth.overlap:
        cause, remedy = _cause_and_remedy(found, amiss)
        status = "fails" if amiss in found.worth.obstacles else "undecided"
        overlap = Diagnosis(status, f"{cause[0].upper()}{cause[1:]}. {remedy}")
    elif any(suspect.holds_the_cost for suspect in found.worth.suspects):
        overlap = Diagnosis("undecided", "It cannot be judged while a column holds the cost.")
    else:
        overlap = too_few_rows(found.fit) or overlap
    return diagnoses(found.fit, found.defects) | {"overlap": overlap}


def _scale(found: Appraisal, gain: Interval) -> Iterator[str]:
    """Only where the costs have a natural zero."""
    observed = found.fit.history.observed
    if gain.low > 0 and observed.values.min() >= 0:
        yield (
            f"The gain over random assignment is {number(100 * gain.value / observed.values.mean(), 2)}% of the past "
            f"mean of {observed.name!r}, which is {amount(observed.values.mean())}."
        )


def _design(found: Appraisal) -> Iterator[str]:
    """What the gain allows for in how the choices were made, and what it cannot."""
    fit, history = found.fit, found.fit.history
    if found.worth.time_moves_choices:
        time = repr(history.time.name) if history.time else "the order of the rows, which was taken as time"
        yield f"The past choices changed with {time}. The gain and the rule allow for that, but the weights do not."
    elif fit.sorted_by and not history.time:
        yield (
            f"The rows are arranged by their {fit.sorted_by}, so their order was not taken as time. If the choices "
            "changed with time, name its column as `time`."
        )
    if history.group and shares_choices(fit.groups, fit.choices):
        yield f"Choices were made for whole groups of rows, so the intervals count values of {history.group.name!r}."


def details(found: Appraisal) -> Iterator[str]:
    """What follows the opening."""
    fit, worth, statuses = found.fit, found.worth, {name: check.status for name, check in checks(found).items()}
    for obstacle in worth.obstacles[1:]:
        yield "Besides, {}. {}".format(*_cause_and_remedy(found, obstacle))
    if not worth.gain:
        yield from _warnings(found)
        return
    yield from _scale(found, worth.gain)
    yield from _design(found)
    yield f"The rule was judged on {_units(found)} that it was not fitted on."
    if failed := [name for name, status in statuses.items() if status == "fails"]:
        yield f"The history fails {len(failed)} of its {len(statuses)} checks: {', '.join(failed)}."
    elif set(statuses.values()) == {"holds"}:
        yield f"The history passes all {len(statuses)} checks of the assumptions."
    if fit.history.propensity:
        yield f"These figures hold if {fit.history.propensity.name!r} has the true chances of the past choices."
    else:
        yield HIDDEN_CAUSES
