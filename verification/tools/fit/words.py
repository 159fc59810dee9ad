"""A fitted rate as sentences, as JSON and as a figure."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from sdot.arguments import Array
from verification.core.findings import FORMAT, Plot, number, plain
from verification.core.findings.measured import DECADES, in_band, measured, reference
from verification.core.names import counted, in_quotes
from verification.tools.fit.rate import FEWEST_CHECKPOINTS, FEWEST_RUNS, Rate


def _divergence(runs: Mapping[str, Array]) -> str:
    first = min(steps.min() for steps in runs.values())
    return f"{counted(len(runs), 'run')} diverged ({in_quotes(list(runs), 3)}), first at n = {first:g}"


def _summary(rate: Rate) -> Iterator[str]:
    yield in_band("", "The slope", rate.slope, *rate.question.band).summary
    if rate.diverged:
        yield f"{_divergence(rate.diverged)}, with NaN, infinity or no value."
        yield "The slope describes only what stayed finite. Mend those runs, or fit only the steps before that."
    if rate.has_few_runs:
        yield f"Too few runs: {len(rate.values)}, where a verdict needs {FEWEST_RUNS}."
    if rate.is_short:
        yield (
            f"Too short a range: {counted(len(rate.n), 'checkpoint')} over {rate.decades:.2g} decades, where a verdict "
            f"needs {FEWEST_CHECKPOINTS} over {DECADES}."
        )
    elif len(rate.values) > 1 and math.isnan(rate.slope.low):
        yield f"Too many zeros: the {rate.question.centre} of a resample is often zero."
    if rate.ends_otherwise:
        yield "The second half of the range does not support the verdict of the whole."


def _warnings(rate: Rate) -> Iterator[str]:
    centre = rate.question.centre
    yield from rate.logged.notes
    for n, why in (
        (rate.outside, "outside the requested range"),
        (rate.thin, "that too few of the runs reach"),
        (rate.zero, f"where the {centre} is zero"),
    ):
        if len(n):
            yield f"Left out {counted(len(n), 'checkpoint')} {why}, from n = {n[0]:g} to {n[-1]:g}."
    if unused := len(rate.logged.values) - len(rate.values):
        yield f"Left out {counted(unused, 'run')} with no checkpoint in the fit."
    if rate.gapped_runs:
        which = "1 run lacks" if rate.gapped_runs == 1 else f"{rate.gapped_runs:,} runs lack"
        yield (
            f"{which} some checkpoints, so each {centre} uses the runs that have it. That is "
            "biased if runs stop because of their values, as when they diverged."
        )
    if rate.zeros:
        yield f"Kept {counted(rate.zeros, 'zero')}: the logarithm is taken of the {centre}, not of each value."
    if rate.logged.diverged and not rate.diverged:
        yield f"Outside the requested range, {_divergence(rate.logged.diverged)}."
    if rate.bend:
        yield (
            f"Curvature: the slope changes by about {number(rate.bend.turn, 2)} across the range, and is "
            f"{rate.bend.late} in its second half. This looks like a transient: fit later steps, with --from or start=."
        )


def lines(rate: Rate) -> list[str]:
    answer = " ".join([f"{rate.verdict.capitalize()}.", *_summary(rate)])
    return [line for line in (answer, rate.logged.description, *_warnings(rate)) if line]


def document(rate: Rate) -> dict[str, Any]:
    return plain(
        {
            "format": FORMAT,
            "slope": rate.slope.value,
            "low": rate.slope.low,
            "high": rate.slope.high,
            "verdict": rate.verdict,
            "runs": len(rate.values),
            "range": (rate.n[0], rate.n[-1]),
            "curved": rate.bend is not None,
            "summary": " ".join(_summary(rate)),
            "warnings": list(_warnings(rate)),
            "columns": rate.logged.columns,
            "read": rate.logged.description,
            "diverged": len(rate.logged.diverged),
        }
    )


def plot(rate: Rate) -> Plot:
    centre, columns = rate.question.centre, rate.logged.columns
    curve = measured(f"{centre} of {len(rate.values):,} runs", rate.n, rate.values, centre=centre)
    return Plot(
        title=f"Slope {rate.slope}",
        caption="",
        x_label=columns["x"] or "n",
        y_label=columns["y"] or "value",
        series=[curve, reference(rate.question.expect, rate.n, curve)],
    )
