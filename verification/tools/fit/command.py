"""Fit the slope of logged curves, from any program."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from sdot.arguments import finite, positive
from verification.core.findings import FORMAT, Plot, number, plain
from verification.core.findings.measured import DECADES, in_band, measured, reference
from verification.core.stats import fit_slope
from verification.core.stats.slopes import Centre
from verification.core.stats.verdict import Verdict
from verification.tools.inputs.logs.curves import Logged, Paths, read_curves
from verification.tools.inputs.logs.forms import Choice
from verification.tools.inputs.logs.names import listing
from verification.tools.inputs.logs.records import counted

FEWEST_RUNS, FEWEST_CHECKPOINTS = 8, 3


def _usable(logged: Logged, start: float, stop: float, centre: Centre) -> Logged:
    """The checkpoints that can be fitted, with a note for each kind that cannot."""
    n, values, notes = logged.n, logged.values, list(logged.notes)
    present = (~np.isnan(values)).sum(0)
    level = np.nanmean(values, 0) if centre == "mean" else np.nanmedian(values, 0)
    keep = np.ones(len(n), bool)
    for bad, why in (
        ((n < start) | (n > stop), "outside the requested range"),
        (present < min(len(values) / 2, 2 * FEWEST_RUNS), "that too few of the runs reach"),
        (level == 0, f"where the {centre} is zero"),
    ):
        if (bad := bad & keep).any():
            notes.append(f"Left out {bad.sum()} checkpoints {why}, from n = {n[bad][0]:g} to {n[bad][-1]:g}.")
        keep &= ~bad
    values = values[:, keep]
    values = values[~np.isnan(values).all(1)]
    if len(values) < len(logged.values):
        notes.append(f"Left out {len(logged.values) - len(values)} runs with no checkpoint in the fit.")
    if gaps := np.isnan(values).any(1).sum():
        notes.append(
            f"{gaps} runs lack some checkpoints, so each {centre} uses the runs that have it. That is "
            "biased if runs stop because of their values, as when they diverged."
        )
    if zeros := (values == 0).sum():
        notes.append(f"Kept {zeros:,} zeros: the logarithm is taken of the {centre}, not of each value.")
    return replace(logged, n=n[keep], values=values, notes=notes)


def _divergence(logged: Logged, start: float, stop: float) -> tuple[str, bool]:
    """What to say about the runs that diverged, and whether one did so in the requested range."""
    within = {run: n[(start <= n) & (n <= stop)] for run, n in logged.diverged.items()}
    within = {run: n for run, n in within.items() if len(n)}
    failed = within or logged.diverged
    which = f"{counted(len(failed), 'run')} diverged ({listing(list(failed), 3)})"
    first = min(n.min() for n in failed.values())
    if not within:
        return f"Outside the requested range, {which}, first at n = {first:g}.", False
    return (
        f"{which}, with NaN, infinity or no value, first at n = {first:g}. The slope describes only what stayed "
        "finite. Mend those runs, or fit the steps before that with --to."
    ), True


def fit_curves(
    paths: Paths,
    choice: Choice,
    expect: float,
    at_most: bool,
    tolerance: float,
    start: float,
    stop: float,
    median: bool,
) -> tuple[dict[str, Any], Plot]:
    """The document that `fit` returns, and its figure."""
    expect, tolerance = finite("the expected slope", expect), positive("the tolerance", tolerance)
    centre: Centre = "median" if median else "mean"
    logged = _usable(read_curves(paths, choice), start, stop, centre)
    n, values, warnings = logged.n, logged.values, logged.notes
    if not len(n):
        raise ValueError(f"no checkpoint is left to fit. {' '.join(warnings)}")
    band = (-math.inf if at_most else expect - tolerance, expect + tolerance)
    slope = fit_slope(n, values, centre)
    check, decades = in_band("", "The slope", slope, *band), math.log10(n[-1] / n[0])
    doubts: list[str] = []
    if logged.diverged:
        sentence, is_within = _divergence(logged, start, stop)
        (doubts if is_within else warnings).append(sentence)
    if len(values) < FEWEST_RUNS:
        doubts.append(f"Too few runs: {len(values)}, where a verdict needs {FEWEST_RUNS}.")
    if decades < DECADES - 0.05 or len(n) < FEWEST_CHECKPOINTS:
        doubts.append(
            f"Too short a range: {len(n)} checkpoints over {decades:.2g} decades, where a verdict "
            f"needs {FEWEST_CHECKPOINTS} over {DECADES}."
        )
    elif len(values) > 1 and math.isnan(slope.low):
        doubts.append(f"Too many zeros: the {centre} of a resample is often zero.")
    bend = fit_slope(n, values, centre, degree=2)
    turn = 2 * bend.value * math.log(n[-1] / n[0])
    curved = abs(bend.value) > 3 * bend.error and abs(turn) > tolerance
    if curved:
        late = fit_slope(n[(len(n) - 1) // 2 :], values[:, (len(n) - 1) // 2 :], centre)
        warnings.append(
            f"Curvature: the slope changes by about {number(turn, 2)} across the "
            f"range, and is {late} in its second half. "
            "This looks like a transient: fit later steps with --from."
        )
        if late.within(*band) is not check.verdict:
            doubts.append("The second half of the range does not support the verdict of the whole.")
    document = {
        "format": FORMAT,
        "slope": slope.value,
        "low": slope.low,
        "high": slope.high,
        "verdict": Verdict.INCONCLUSIVE if doubts else check.verdict,
        "runs": len(values),
        "range": (n[0], n[-1]),
        "curved": bool(curved),
        "summary": " ".join([check.summary, *doubts]),
        "warnings": warnings,
        "columns": logged.columns,
        "read": logged.description,
        "diverged": len(logged.diverged),
    }
    curve = measured(f"{centre} of {len(values):,} runs", n, values, centre=centre)
    plot = Plot(
        title=f"Slope {slope}",
        caption="",
        x_label=logged.columns["x"] or "n",
        y_label=logged.columns["y"] or "value",
        series=[curve, reference(expect, n, curve)],
    )
    return plain(document), plot


def fit(
    path: Paths,
    expect: float,
    at_most: bool = False,
    tolerance: float = 0.1,
    start: float = 0,
    stop: float = math.inf,
    median: bool = False,
    *,
    x: str | None = None,
    y: str | None = None,
    run: str | None = None,
    where: Mapping[str, object] | None = None,
) -> dict[str, Any]:
    """The log-log slope of logged curves, as `sdot-verify fit --json` prints it.

    Parameters
    ----------
    path : a file or a folder, or a list of them. "-" is standard input.
    expect, tolerance : the slope is confirmed if its 95% interval lies within `tolerance` of `expect`.
    at_most : accept any steeper fall too.
    start, stop : the range of steps to fit.
    median : fit the median of the runs instead of their mean, for heavy tails.
    x, y, run : the column of steps, the metric, and the column that names the run. By default they are found.
    where : use only the rows with these values, such as `{"method": "sgd"}`.
    """
    return fit_curves(path, Choice(x, y, run, where or {}), expect, at_most, tolerance, start, stop, median)[0]
