"""Fit the slope of logged curves, from any program."""

import math
from os import PathLike
from typing import Any

import numpy as np

from sdot.arguments import finite, positive
from verification.findings import FORMAT, Plot, number, plain
from verification.findings.measured import DECADES, in_band, measured, reference
from verification.inputs import Logged, read_curves
from verification.stats import fit_slope
from verification.stats.slopes import Centre
from verification.stats.verdict import Verdict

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
            "biased if runs stop because of their values."
        )
    if zeros := (values == 0).sum():
        notes.append(f"Kept {zeros:,} zeros: the logarithm is taken of the {centre}, not of each value.")
    return Logged(n[keep], values, notes)


def fit_curves(
    path: str | PathLike[str], expect: float, at_most: bool, tolerance: float, start: float, stop: float, median: bool
) -> tuple[dict[str, Any], Plot]:
    """The document that `fit` returns, and its figure."""
    expect, tolerance = finite("the expected slope", expect), positive("the tolerance", tolerance)
    centre: Centre = "median" if median else "mean"
    logged = _usable(read_curves(path), start, stop, centre)
    n, values, warnings = logged.n, logged.values, logged.notes
    if not len(n):
        raise ValueError(f"{path}: no checkpoint is left to fit. {' '.join(warnings)}")
    band = (-math.inf if at_most else expect - tolerance, expect + tolerance)
    slope = fit_slope(n, values, centre)
    check, decades = in_band("", "The slope", slope, *band), math.log10(n[-1] / n[0])
    doubts = []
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
    }
    curve = measured(f"{centre} of {len(values):,} runs", n, values, centre=centre)
    plot = Plot(
        title=f"Slope {slope}", caption="", x_label="n", y_label="value", series=[curve, reference(expect, n, curve)]
    )
    return plain(document), plot


def fit(
    path: str | PathLike[str],
    expect: float,
    at_most: bool = False,
    tolerance: float = 0.1,
    start: float = 0,
    stop: float = math.inf,
    median: bool = False,
) -> dict[str, Any]:
    """The log-log slope of the curves in a file, as `sdot-verify fit --json` prints it."""
    return fit_curves(path, expect, at_most, tolerance, start, stop, median)[0]
