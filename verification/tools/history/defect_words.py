"""The diagnostics in plain words. An effect on the rates is as the atlas of broken assumptions measures it."""

from dataclasses import dataclass
from typing import assert_never

from sdot import Logistic, Poisson
from verification.core.findings import number
from verification.tools.history import defects
from verification.tools.history.fit import Fit

MIN_ROWS_TO_PASS = 100  # with fewer rows, a check that finds nothing is undecided
SUBJECTS = {
    "noise": "the noise in the costs",
    "feature": "{!r}",
    "level": "the cost of {!r}",
    "slopes": "the way that the cost of {!r} depends on the context",
}
NO_DEFECT = {
    "model": "No curve or interaction that matters was found beyond the {} model.",
    "tails": "Outliers are too few and too small to matter.",
    "spread": "The noise is of about the same size for every alternative and context.",
    "dependence": "Neighbouring rows are not correlated enough to matter.",
    "drift": "Neither the contexts nor the costs change enough over the rows to matter.",
}
NO_DEFECT_BY_MODEL = {
    ("tails", Logistic.kind): "The costs lie between 0 and 1.",
    ("spread", Logistic.kind): "The spread of a cost of 0 or 1 follows from its mean.",
    ("spread", Poisson.kind): "The counts' variance is near enough to their mean, as Poisson's is.",
}


@dataclass(frozen=True)
class Diagnosis:
    status: str  #: holds, fails or undecided
    reason: str


def _heavy_tails(found: defects.HeavyTails) -> str:
    effect = "Even the mean looks infinite, so the estimates never settle"
    if found.index > 2:
        effect = "The variance looks finite, so the rates survive"
    elif found.index > 1:
        power = number(found.error_slope, 2)
        effect = f"The variance looks infinite, so squared errors fall only as n to the power {power}"
    return (
        f"The tails are heavy: {found.share:.2%} of the costs lie over 4 standard deviations from the fit, where "
        f"normal noise has 0.006%, and the furthest lies {number(found.furthest, 2)} away. {effect} (the tail index "
        f"is about {found.index:.1f}). A forecast has no such outliers. Check the extreme rows for slips, or cap the "
        "cost."
    )


def _evidence_effect_and_remedy(fit: Fit, defect: defects.Defect) -> str:
    match defect:
        case defects.MissedPattern(size, k):
            return (
                f"The {fit.model.kind} model misses a pattern of size {number(size, 2)}, most of all for "
                f"{fit.names[k]!r}, where the differences that it finds have size {number(fit.signal, 2)}. With a "
                "wrong model the errors stop falling, and wrong choices grow in proportion to n. Add squares or "
                "products of the columns to the table, or try another kind of costs."
            )
        case defects.Dispersion(ratio):
            word, error = ("overdispersed", "hopeful") if ratio > 1 else ("underdispersed", "gloomy")
            return (
                f"The counts are {word}: their variance is {number(ratio, 2)} times their mean, where Poisson's is 1. "
                f"Any finite variance keeps the rates, but a forecast with Poisson noise is too {error}. The intervals "
                'here allow for it, and kind = "linear" simulates noise of the size that was seen.'
            )
        case defects.UnevenNoise(quiet, noisy):
            return (
                f"The noise is uneven: its standard deviation is {number(quiet, 2)} in the quietest fifth of the rows, "
                f"and {number(noisy, 2)} in the noisiest. Any finite variance keeps the rates, but their constants "
                "change, and a forecast simulates one size of noise. The intervals here allow for it. For a cautious "
                "forecast, give the larger sd under [noise]."
            )
        case defects.HeavyTails():
            return _heavy_tails(defect)
        case defects.CorrelatedGroups(correlation):
            assert fit.history.group
            return (
                f"The rows are not independent: {SUBJECTS['noise']} has a correlation of {number(correlation, 2)} "
                f"between rows with the same {fit.history.group.name!r}. The intervals here allow for it. A forecast "
                "draws rows independently, so expect learning to take longer."
            )
        case defects.CorrelatedNeighbours(subject, correlation, lag):
            return (
                f"The rows are not independent: {SUBJECTS[subject.kind].format(subject.name)} has a correlation of "
                f"{number(correlation, 2)} between {'consecutive rows' if lag == 1 else f'rows {lag} apart'}. Short "
                "dependence leaves the rates alone, and multiplies the variance. A forecast draws rows independently, "
                "so expect learning to take longer if arrivals come in this order."
            )
        case defects.Drift(subject, rise):
            what = (SUBJECTS | {"noise": "the part of the costs that the model leaves"})[subject.kind]
            return (
                f"Over the rows, {what.format(subject.name)} drifts by about {number(rise, 2)} times its standard "
                "deviation. Under drift the errors stop falling, and wrong choices grow at least in proportion to n. "
                "Use recent rows only, and restart the algorithm now and then. If the rows are not in the order of "
                "time, name its column as `time`."
            )
    assert_never(defect)


def too_few_rows(fit: Fit) -> Diagnosis | None:
    return Diagnosis("undecided", f"{fit.rows} rows are too few to tell.") if fit.rows < MIN_ROWS_TO_PASS else None


def diagnoses(fit: Fit, found: dict[str, defects.Defect | None]) -> dict[str, Diagnosis]:
    """A diagnostic that is not among those `found` had no noise to examine."""

    def diagnosis(name: str) -> Diagnosis:
        if name not in found:
            return Diagnosis("holds", "The costs follow the model exactly.")
        if defect := found[name]:
            return Diagnosis("fails", _evidence_effect_and_remedy(fit, defect))
        if name in ("dependence", "drift") and fit.sorted_by == "cost" and not fit.history.time:
            return Diagnosis("undecided", "The rows are sorted or counted by their cost, and no column gives the time.")
        reason = NO_DEFECT_BY_MODEL.get((name, fit.model.kind), NO_DEFECT[name].format(fit.model.kind))
        return too_few_rows(fit) or Diagnosis("holds", reason)

    return {name: diagnosis(name) for name in NO_DEFECT}
