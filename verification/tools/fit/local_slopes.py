"""The rate of one deterministic curve, from the slopes between its finest levels.

Such a curve has no sampling error. What is in doubt is where its local slopes are heading, so the interval holds the
last of them and their extrapolated limit. Here `level` is log n or log(1/h), which rises toward the limit.
"""

import math
from dataclasses import dataclass

import numpy as np

from sdot.arguments import Array

MIN_LEVELS = 4  #: three local slopes show whether the slope is settling
MAX_LEVELS = 7  #: how far back to look for erratic slopes
MIN_REFINEMENT = 1.7  #: the least ratio between two levels that give a local slope
SETTLED_DRIFT = 0.2  #: a slope has settled if it moves by less than this share of the tolerance between levels
FLAT_SLOPE = -0.1  #: a curve with a slope above this has stopped falling
MAX_ROUNDING = 1e-11  #: the highest floor that is put down to rounding in double precision
LAST_DIGITS = 1e-17, 1e-13  #: the errors between these are a few last digits of a result of about 1
ROUNDING_MARGIN = 100  #: a value is used only if it is this many times the rounding error


@dataclass(frozen=True, eq=False)
class FineEnd:
    """The local slopes at the fine end, and the interval in which their limit should lie."""

    places: list[int]  #: the indices of the levels that were used, coarsest first
    slopes: Array
    low: float
    high: float
    is_at_floor: bool  #: the curve fell, and has all but stopped


def _finest(level: Array) -> list[int]:
    """The places of up to `MAX_LEVELS` levels that are far enough apart, counting back from the finest."""
    places = [len(level) - 1]
    while len(places) < MAX_LEVELS:
        coarser = int(np.searchsorted(level, level[places[0]] - math.log(MIN_REFINEMENT))) - 1
        if coarser < 0:
            break
        places.insert(0, coarser)
    return places


def _limit_within(slopes: Array, tolerance: float) -> list[float]:
    """Values between which the limit of three or more successive slopes should lie."""
    first, middle, last = slopes[-3:]
    before, drift = middle - first, last - middle
    if abs(drift) <= SETTLED_DRIFT * tolerance:
        return [first if abs(before) > tolerance else middle, middle, last + 3 * drift]
    if before * drift < 0:  # a zigzag
        return [slopes[-3:].min() - np.ptp(slopes[-3:]), slopes[-3:].max() + np.ptp(slopes[-3:])]
    if (np.diff(slopes) * np.sign(drift) < -3 * tolerance).any():  # erratic, and the last three are in order by chance
        return [slopes.min(), slopes.max(), last + drift]
    if abs(drift) < abs(before):  # converging geometrically: Aitken's extrapolation
        return [middle, last + drift**2 / (before - drift)]
    return [first, math.copysign(math.inf, drift)]


def fine_end(level: Array, values: Array, tolerance: float) -> FineEnd:
    """`values` are positive. With too few levels, the interval is NaN."""
    places, logs = _finest(level), np.log(values)
    every_slope = np.diff(logs[places]) / np.diff(level[places])
    places, slopes = places[-MIN_LEVELS:], every_slope[1 - MIN_LEVELS :]
    if len(places) < MIN_LEVELS:
        return FineEnd(places, slopes, math.nan, math.nan, is_at_floor=False)
    ends = _limit_within(every_slope, tolerance)
    # On a dense grid, the levels in between must lie on the same lines.
    misses = np.abs(logs - np.interp(level, level[places], logs[places]))[places[0] :]
    scatter = misses.max() / np.diff(level[places]).min()
    has_fallen = (np.maximum.accumulate(values) > 10 * values)[: places[-2] + 1].any()
    is_flattening = slopes[-1] > max(slopes[0] / 2, slopes[1] + tolerance)
    is_at_floor = bool(has_fallen and (slopes.max() > FLAT_SLOPE or is_flattening))
    return FineEnd(places, slopes, min(ends) - scatter, max(ends) + scatter, is_at_floor)


def _rounding_error(values: Array) -> float:
    """Its size, or 0 if the curve does not show it. It shows where small values stop falling, or vanish."""
    tail = values[np.flatnonzero(values > MAX_ROUNDING).max(initial=-1) + 1 :]
    stalls = np.flatnonzero((np.diff(tail) >= 0) | (tail[1:] == 0))
    if len(stalls):
        return float(tail[stalls[0] + 1 :].max() or values[values > 0].min())
    return min(values[-1], LAST_DIGITS[1] / 10) if LAST_DIGITS[0] < values[-1] < LAST_DIGITS[1] else 0.0


def above_rounding(level: Array, values: Array, tolerance: float) -> int:
    """How many of the first levels are clear of a floor of rounding error. A steady fall is no floor, however low."""
    slopes = fine_end(level[values > 0], values[values > 0], tolerance).slopes
    is_steady = len(slopes) > 1 and np.ptp(slopes) <= SETTLED_DRIFT * tolerance and slopes.max() < FLAT_SLOPE
    if (is_steady and values[-1] > 0) or not (rounding := _rounding_error(values)):
        return len(values)
    return int(np.flatnonzero(values > ROUNDING_MARGIN * rounding).max(initial=-1) + 1)
