"""A fitted rate as sentences, as JSON and as a figure."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sdot.arguments import Array
from verification.core.findings import FORMAT, Plot, Series, number, plain
from verification.core.findings.measured import in_band, measured, reference
from verification.core.names import counted, in_quotes, in_words
from verification.tools.fit.local_slopes import MIN_LEVELS, MIN_REFINEMENT
from verification.tools.fit.rate import MIN_CHECKPOINTS, MIN_RUNS, MIN_SPAN, Rate

ASYMPTOTIC_SPAN = 90  #: a verdict on runs over a narrower range than this comes with a caution
FLOOR_CAUSES = "rounding error, an inexact reference solution, or a bias that does not vanish"


def _decimal(slope: float) -> str:
    return f"{round(slope, 3) + 0.0:.3f}".replace("-", "−")


def _bounds(low: float, high: float) -> str:
    if math.isinf(low) or math.isinf(high):
        return f"at most {number(high, 4)}" if math.isinf(low) else f"at least {number(low, 4)}"
    return f"{number(low, 4)} to {number(high, 4)}"


def _narrowing(rate: Rate, keep_fine_end: bool) -> str:
    """The option that leaves out one end of the range."""
    return "--from or start=" if keep_fine_end == (rate.logged.direction > 0) else "--to or stop="


def _divergence(rate: Rate, runs: Mapping[str, Array]) -> str:
    first = rate.logged.direction * min((rate.logged.direction * steps).min() for steps in runs.values())
    return f"{counted(len(runs), 'run')} diverged ({in_quotes(list(runs), 3)}), first at {rate.logged.x} = {first:g}"


def _on_local_slopes(rate: Rate) -> Iterator[str]:
    assert rate.fine
    x, n, slope = rate.logged.x, rate.n[rate.fine.places], rate.slope
    if len(n) > 1:
        slopes = in_words([_decimal(rate.logged.direction * local) for local in rate.fine.slopes])
        yield f"From {x} = {n[0]:g} to {n[-1]:g} the local slope is {slopes}; it should be {_bounds(*rate.band)}."
    if len(rate.rounded):
        yield f"From {x} = {rate.rounded[0]:g} on, the values are near a floor of rounding error, and were left out."
    if rate.is_short:
        yield f"Too few levels: {len(n)}, where a verdict needs {MIN_LEVELS}, in ratios of {MIN_REFINEMENT} or more."
    elif rate.stops_falling:
        yield f"The curve stops falling, at a floor near {rate.values.min():.1g}. That may be {FLOOR_CAUSES}."
        yield f"If it is no fault of the method, leave those levels out with {_narrowing(rate, keep_fine_end=False)}."
    elif slope.within(*rate.band) == "inconclusive":
        yield f"The slope has not settled: its limit may be {_bounds(slope.low, slope.high)}. Add finer levels."


def _on_runs(rate: Rate) -> Iterator[str]:
    if len(rate.values) > 1:
        yield in_band("", "The slope", rate.slope, *rate.band).summary
    elif len(rate.n) > 1:
        yield f"The slope is {_decimal(rate.slope.value)}, from one run, which gives no interval."
    if rate.has_few_runs:
        yield f"Too few runs: {len(rate.values)}, where a verdict needs {MIN_RUNS}."
        if len(rate.values) == 1:
            yield "If nothing in the curve is random, give --deterministic, or values of shape (len(n),)."
    if rate.is_short:
        yield (
            f"Too short a range: {counted(len(rate.n), 'checkpoint')} over a factor of {rate.span:.3g}, where a "
            f"verdict needs {MIN_CHECKPOINTS} over a factor of {MIN_SPAN}."
        )
    elif len(rate.values) > 1 and math.isnan(rate.slope.low):
        yield f"Too many zeros: the {rate.question.centre} of a resample is often zero."
    if rate.ends_otherwise:
        yield "The half of the range that is nearer the limit does not support the verdict of the whole."


def _summary(rate: Rate) -> Iterator[str]:
    yield from _on_local_slopes(rate) if rate.fine else _on_runs(rate)
    if rate.diverged:
        yield f"{_divergence(rate, rate.diverged)}, with NaN, infinity or no value."
        yield "The slope describes only what stayed finite. Mend those runs, or fit a range without those steps."
    yield f"The rate is taken as {rate.logged.x} goes to {'infinity' if rate.logged.direction > 0 else 'zero'}."


def doubts_of_direction(rate: Rate) -> Iterator[str]:
    logged, x = rate.logged, rate.logged.x
    if logged.direction * rate.question.expect > 0 and logged.n.min() < 1 and logged.selection.toward is None:
        other = "zero" if logged.direction > 0 else "infinity"
        yield f"The expected slope is one of growth. If {x} goes toward {other} instead, use --toward or toward=."


def _warnings(rate: Rate) -> Iterator[str]:
    centre, logged, x = rate.question.centre, rate.logged, rate.logged.x
    yield from (*logged.notes, *doubts_of_direction(rate))
    for n, why in (
        (rate.outside, "outside the requested range"),
        (rate.thin, "that too few of the runs reach"),
        (rate.zero, f"where the {'value' if rate.fine else centre} is zero"),
    ):
        if len(n):
            yield f"Left out {counted(len(n), 'checkpoint')} {why}, from {x} = {n[0]:g} to {n[-1]:g}."
    if unused := len(logged.values) - len(rate.values):
        yield f"Left out {counted(unused, 'run')} with no checkpoint in the fit."
    if gapped := int(np.isnan(rate.values).any(1).sum()):
        which = "1 run lacks" if gapped == 1 else f"{gapped:,} runs lack"
        yield (
            f"{which} some checkpoints, so each {centre} uses the runs that have it. That is "
            "biased if runs stop because of their values, as when they diverged."
        )
    if zeros := int((rate.values == 0).sum()):
        yield f"Kept {counted(zeros, 'zero')}: the logarithm is taken of the {centre}, not of each value."
    if logged.diverged and not rate.diverged:
        yield f"Outside the requested range, {_divergence(rate, logged.diverged)}."
    if not (rate.fine or rate.is_short) and rate.span < ASYMPTOTIC_SPAN:
        yield f"The range spans a factor of {rate.span:.3g} only. Beyond it, the slope may differ."
    if rate.bend:
        cause = f"a floor: {FLOOR_CAUSES}. To fit above it" if rate.bend.is_floor else "a transient. To fit after it"
        yield (
            f"Curvature: the slope changes by about {number(rate.bend.turn, 2)} across the range, and is "
            f"{rate.bend.late} in the half nearer the limit. This looks like {cause}, use "
            f"{_narrowing(rate, keep_fine_end=not rate.bend.is_floor)}."
        )


def lines(rate: Rate) -> list[str]:
    answer = " ".join([f"{rate.verdict.capitalize()}.", *_summary(rate)])
    return [line for line in (answer, rate.logged.description, *_warnings(rate)) if line]


def _fitted_range(rate: Rate) -> tuple[float, float]:
    n = rate.n[rate.fine.places] if rate.fine else rate.n
    return n.min(), n.max()


def document(rate: Rate) -> dict[str, Any]:
    return plain(
        {
            "format": FORMAT,
            "slope": rate.slope.value,
            "low": rate.slope.low,
            "high": rate.slope.high,
            "verdict": rate.verdict,
            "runs": len(rate.values),
            "range": _fitted_range(rate),
            "curved": rate.bend is not None,
            "summary": " ".join(_summary(rate)),
            "warnings": list(_warnings(rate)),
            "columns": rate.logged.columns,
            "read": rate.logged.description,
            "diverged": len(rate.logged.diverged),
        }
    )


def plot(rate: Rate) -> Plot:
    centre, logged = rate.question.centre, rate.logged
    if rate.fine:
        title, curve = f"Local slope {_decimal(rate.slope.value)}", Series(label="values", x=rate.n, y=rate.values[0])
    else:
        title = f"Slope {rate.slope}"
        curve = measured(f"{centre} of {len(rate.values):,} runs", rate.n, rate.values, centre=centre)
    series = [curve, reference(rate.question.expect, rate.n, curve)]
    if (floor := np.isin(logged.n, rate.rounded) & (logged.values[0] > 0)).any():
        series.append(Series(label="rounding", x=logged.n[floor], y=logged.values[0, floor], style="points", group=1))
    window = _fitted_range(rate) if rate.fine else None
    y_label = logged.columns["y"] or "value"
    return Plot(title=title, caption="", x_label=logged.x, y_label=y_label, series=series, window=window)
