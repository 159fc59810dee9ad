"""Turn simulated runs into checks and figures, for the claims, the studies and the commands."""

import math
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from verification.core.engine import Runs
from verification.core.findings import Check, Plot, Series, number
from verification.core.stats import Interval, fit_slope, mean, summarise
from verification.core.stats.slopes import Array, Centre
from verification.core.stats.verdict import Verdict

LABELS = {
    "dual_error": "E‖δⁿ‖²",
    "coefficient_error": "E max‖Δⁿ‖²",
    "mistake_probability": "P(wrong plug-in choice)",
    "mistakes": "Wrong plug-in choices",
    "mistakes_with_forced": "Wrong choices, forced ones included",
    "recent_mistakes": "Wrong plug-in choices since n/10",
}
DECADES = 2  #: a fit uses the last two decades of a run


def tolerance(series: str) -> float:
    """±0.1 on the slope of a squared error, which is ±0.05 on the slope of its root."""
    return 0.1 if series.endswith("error") else 0.05


def curves_of(runs: Runs, series: str) -> tuple[Array, Array]:
    """n, and one row of values for each replicate."""
    n = runs.n.astype(np.float64)
    if series == "mistake_probability":  # the share of mistakes between two checkpoints, at their middle
        return np.sqrt(n[1:] * n[:-1]), np.diff(runs.mistakes) / np.diff(n)
    if series == "recent_mistakes":  # grows as the count does, without the offset left by the first steps
        lag = int((n > n[-1] / 10 * 1.01).sum())
        return n[lag:], runs.mistakes[:, lag:] - runs.mistakes[:, :-lag]
    return n, getattr(runs, series)


def fitted(n: Array, decades: int = DECADES) -> np.ndarray:
    """Which checkpoints a fit uses."""
    return n >= n[-1] / 10**decades * 0.99


def slope_of(runs: Runs, series: str, centre: Centre = "mean", decades: int = DECADES) -> Interval:
    n, values = curves_of(runs, series)
    return fit_slope(n[fitted(n, decades)], values[:, fitted(n, decades)], centre)


def window_slope(n: Array, curve: Array) -> float:
    """The slope that a fit would find on an exact curve."""
    return float(np.polyfit(np.log(n[fitted(n)]), np.log(curve[fitted(n)]), 1)[0])


def level_of(runs: Runs, series: str) -> Interval:
    """n·error, or mistakes/√n, over the last decade."""
    n, values = curves_of(runs, series)
    last = fitted(n, 1)
    if series.endswith("error"):
        return mean((values[:, last] * n[last]).mean(1))
    return mean(np.ptp(values[:, last], axis=1) / np.ptp(np.sqrt(n[last])))


def in_band(name: str, what: str, interval: Interval, low: float, high: float, **fields: Any) -> Check:
    """Whether a 95% interval lies between two bounds, either of which may be infinite."""
    verdict = interval.within(low, high)
    band = f"the band is {number(low)} to {number(high)}"
    if math.isinf(low) or math.isinf(high):
        band = f"the upper bound is {number(high)}" if math.isinf(low) else f"the lower bound is {number(low)}"
    summary = f"{what} is {interval} from a sample of {interval.count:,}; {band}."
    if verdict is Verdict.INCONCLUSIVE:
        summary += " " + interval.advice(low, high)
    return Check(
        name=name, verdict=verdict, summary=summary, numbers=asdict(interval) | {"band": (low, high)}, **fields
    )


def measured(label: str, n: Array, values: Array, group: int = 0, centre: Centre = "mean") -> Series:
    curve = summarise(n, values, centre)
    return Series(label=label, x=n, y=curve.value, low=curve.low, high=curve.high, group=group)


def estimates(label: str, x: Any, intervals: list[Interval], group: int = 0) -> Series:
    y, low, high = ([getattr(interval, key) for interval in intervals] for key in ("value", "low", "high"))
    return Series(label=label, x=x, y=y, low=low, high=high, style="points", group=group)


def reference(slope: float, n: Array, through: Series) -> Series:
    """A line of this slope across `n`, a little below the end of a measured series."""
    level = next((y for y in through.y[::-1] if y), 1.0) / 1.6
    return Series(
        label=f"slope {number(slope)}", x=n[[0, -1]], y=level * (n[[0, -1]] / n[-1]) ** slope, style="reference"
    )


def rate_plot(
    title: str, runs: Runs, series: str, slope: float, predicted: Array | None = None, centre: Centre = "mean"
) -> Plot:
    n, values = curves_of(runs, series)
    lines = [measured(f"{centre} of {len(values):,} runs", n, values, centre=centre)]
    caption = "The band is a pointwise 95% interval, and the shaded range was fitted."
    if predicted is not None:
        lines.append(Series(label="predicted", x=n, y=predicted, style="predicted", group=1))
        caption += " The prediction has no fitted parameter."
    lines.append(reference(slope, n[fitted(n)], lines[0]))
    label = LABELS[series] if centre == "mean" else "median " + LABELS[series].removeprefix("E").strip()
    window = (n[fitted(n)][0], n[-1])
    return Plot(title=title, caption=caption, x_label="steps n", y_label=label, series=lines, window=window)


def rate_checks(runs: Runs, series: str, slope: float, where: str) -> Iterator[Check]:
    """O(·) is one-sided, so that the bound holds and that it is sharp are two checks."""
    interval, room, n = slope_of(runs, series), tolerance(series), runs.n
    what = f"On {where}, the slope from n = {n[fitted(n)][0]:,} to {n[-1]:,}"
    yield in_band(f"{LABELS[series]}: the bound holds", what, interval, -math.inf, slope + room)
    name = f"{LABELS[series]}: the rate is sharp"
    yield in_band(name, "The same slope", interval, slope - room, slope + room, id=f"{series} slope", sharp=True)
