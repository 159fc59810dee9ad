"""Whether the wrong unforced choices still grow as √n. docs/violations.md states the rule."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from verification.core.engine import Runs
from verification.core.stats import Interval, fit_slope, mean
from verification.paper.violations.simulation import decade_slope, half_decades, late_slope

Rate = Literal["kept", "slower", "lost", "undecided"]
Doubt = Literal["too-short", "unsettled", "transient", "bias-hidden", "control-unsettled"]
MIN_STEPS, MIN_REPLICATES = 10_000, 8  # a shorter or smaller run gets no verdict
KEPT_SLOPES, LOST_SLOPES = (0.4, 0.6), (0.9, 1.1)  # around the ½ of √n, and the 1 of a fixed share of wrong choices
MAX_BEND = 0.07  # a slope that changes by more than this in a decade is not yet a rate
MAX_RATIO_TO_CONTROL = 1.5  # a transient is over once the latest wrong choices are within this factor of the control's


@dataclass(frozen=True)
class Growth:
    """How one scenario's wrong unforced choices grow."""

    slope: Interval  # the growth from the last decade but one to the last
    rate: Rate | None  # None where there is no limit
    doubt: Doubt | None = None  # why it is undecided


def _as_measured(runs: Runs, control: Runs | None) -> Rate:
    """The last half-decade must bear out the slope. `control` is given if it keeps the rate."""
    counts, slope, late = half_decades(runs), decade_slope(runs), late_slope(runs)
    if not counts[:, -1].any():
        return "kept"
    if slope.high <= KEPT_SLOPES[1] and late.low <= KEPT_SLOPES[1]:
        if slope.value >= KEPT_SLOPES[0] and late.high >= KEPT_SLOPES[0]:
            return "kept"
        # A bad start is still fading, and could hide a floor, unless little is left above the control.
        if control and mean(counts[:, -1] - MAX_RATIO_TO_CONTROL * half_decades(control)[:, -1]).high <= 0:
            return "kept"
    is_linear = slope.low >= LOST_SLOPES[0] or late.low >= LOST_SLOPES[0]
    if is_linear and late.high >= 0.95 and max(slope.value, late.value) <= LOST_SLOPES[1]:
        return "lost"
    bend = fit_slope(np.sqrt(10) ** np.arange(4), counts, degree=2)
    is_steady = 2 * math.log(10) * max(abs(bend.low), abs(bend.high)) <= MAX_BEND
    return "slower" if is_steady and KEPT_SLOPES[1] < slope.low and slope.high < 0.95 else "undecided"


def growth_of(runs: Runs, expected: Rate | None, control: Runs | None = None) -> Growth:
    """Where theory expects a rate, a measurement against it is a matter of the horizon, and decides nothing."""
    slope = decade_slope(runs)
    if runs.n[-1] < MIN_STEPS or len(runs.g) < MIN_REPLICATES:
        return Growth(slope, "undecided", "too-short")
    rate = _as_measured(runs, control)
    if rate == "undecided" and expected == "slower" and KEPT_SLOPES[1] < slope.low and slope.high < 0.95:
        rate = "slower"
    if rate == "undecided":
        return Growth(slope, rate, "unsettled")
    if expected not in (None, rate):
        order = ["kept", "slower", "lost"]
        return Growth(slope, "undecided", "transient" if order.index(rate) > order.index(expected) else "bias-hidden")
    return Growth(slope, rate)


def rate_of_slope(slope: float) -> Rate:
    return "kept" if slope <= 0.5 + 1e-9 else "lost" if slope >= 1 - 1e-9 else "slower"


def limit_slope(name: str, size: float, of_control: float, squares_costs: bool) -> float:
    """What theory says of the slope under a named violation. Squaring an observation halves its tail's index."""
    if (size and name in ("curvature", "feature-error", "censored")) or (name, size) == ("missing", 1):
        return 1.0  # the estimates converge to other costs than the true ones
    if name == "heavy-tails":  # a mean of such noise has an error of order n^(1/ν − 1)
        return max(of_control, min(1.0, size * (2 if squares_costs else 1)))
    return of_control
