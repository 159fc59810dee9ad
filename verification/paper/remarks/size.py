"""How the limit constants, the threshold and the onset of the rates change with the size of a problem."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sdot import Problem
from verification.core.engine import Runs, checkpoints, replicate_many
from verification.core.findings import Headline, number
from verification.core.findings.measured import level_of
from verification.core.names import power_of_ten
from verification.core.stats import Interval, fit_slope, mean, summarise
from verification.core.suite.entries import Items, Run, study
from verification.core.theory.sizes import Size
from verification.paper.remarks.agreement import CONSTANTS, Point, agrees, figure, largest_miss, ratios_in_band, table

LARGE_STEP, SMALL_STEP = 16, 0.25  # α is these multiples of its threshold
END_OVER_START = 1000  # a run that starts at period n₀ ends at period 1000·n₀
AXES = {"K": "alternatives K", "d": "features d", "p": "smallest share p"}
PREFACE = r"""Contexts are uniform on a cube, the $k$-th cost is the $k$-th coordinate, and $g^* = 0$. One size changes
at a time: $K$ with equal shares, the smaller of two shares $p$ (both with known costs), or $d$ with two learnt costs.
"""


def _cases(run: Run) -> Iterator[tuple[str, float, Size, int]]:
    """The symbol that varies, its value, the problem, and the replicates: fewer where a step is slow."""
    replicates = run.budget(256, 1024)
    for count in run.budget((2, 8, 64), (2, 4, 8, 12, 16, 32, 64)):
        yield "K", count, Size(count), max(32, 2 * replicates // count)
    for features in run.budget((2, 8), (2, 4, 8, 16, 32, 64)):
        yield "d", features, Size(features=features), replicates if features <= 16 else replicates // 2
    for share in run.budget((0.125, 0.002), (0.25, 0.1, 0.03, 0.01, 0.002)):
        yield "p", share, Size(share=share), replicates


def _simulate(run: Run, name: str, problem: Problem, n: np.ndarray, replicates: int, start: int = 0) -> Runs:
    """With periods counted from `start`, in the step size α/(n + 1) and in `n` alike."""
    case = run.as_run(problem), np.zeros(len(problem.targets)), name
    n = n[n > start]
    return replace(replicate_many([case], n - start, replicates, run.seed, run.compute, start)[0], n=n)


def _start(run: Run, size: Size) -> int:
    """Late enough that no step empties a cell, and that the corrections of order √(K/n) and d/n end up small."""
    return max(30, round(1 / size.least_share), run.budget(1, 10) * size.count, size.features)


def measure_threshold(run: Run, name: str, problem: Problem, start: int, replicates: int) -> Interval:
    """From the slope of runs below it: with r = α/threshold, E‖δ‖² is a multiple of |(n/n₀)^(1−r) − 1|/n."""
    n = np.geomspace(END_OVER_START * start / 10, END_OVER_START * start, 5).round().astype(int)
    slope = fit_slope(n.astype(float), _simulate(run, name, problem, n, replicates, start).dual_error)
    rates = np.geomspace(2, 0.01, 500)
    curves = np.abs((n[:, None] / start) ** (1 - rates) - 1) / n[:, None]
    slopes = np.polyfit(np.log(n), np.log(curves), 1)[0]
    value, low, high = problem.algorithm.alpha / np.interp([slope.value, slope.low, slope.high], slopes, rates)
    return Interval(value, (high - low) / 4, low, high, replicates)


@study("size-constants", "The limit constants of large problems", "statistical", preface=PREFACE)
def size_constants(run: Run) -> Items:
    r"""At a fixed multiple of the threshold, $nE\|\delta\|^2$ stays bounded, and mistakes$/\sqrt{n}$ grows as
    $\sqrt{K}$ and shrinks as $\sqrt{p}$. $nE\max\|\Delta\|^2$ grows as $d$. Here $\alpha$ is 16 times the threshold.
    The step is $\alpha/(n_0 + n)$, with $n_0$ at least $1/p$, since with the printed one no run could reach the
    larger problems' limits.
    """
    points = {symbol: list[Point]() for symbol in AXES}
    for symbol, x, size, replicates in _cases(run):
        alpha, start = LARGE_STEP * size.threshold, _start(run, size)
        runs = _simulate(
            run, f"constants {size}", size.problem(alpha), checkpoints(END_OVER_START * start, 16), replicates, start
        )
        for series, limit in size.limits(alpha).items():
            points[symbol].append(Point(f"{symbol} = {x}", CONSTANTS[series], x, limit, level_of(runs, series)))
    for symbol, own in points.items():
        yield agrees(f"The laws in {symbol}", own, run.budget(0.2, 0.1))
        yield figure(f"Limit constants against {symbol}", own, AXES[symbol], "constant")
    everything = [point for own in points.values() for point in own]
    yield table("Constants", everything)
    many, wide, small = (own[-1].x for own in points.values())
    yield Headline(
        text="Once the rates have set in, wrong choices grow only as the root of the number of alternatives, and the "
        f"coefficients' squared error as the number of features: on cubes with up to {many} alternatives or {wide} "
        f"features, or a share of {small}, the constants are within {largest_miss(everything):.0%} of these laws."
    )


@study("size-threshold", "The threshold for α on large problems", "statistical", preface=PREFACE)
def size_threshold(run: Run) -> Items:
    r"""The threshold $1/(2\lambda)$ is $(K-1)/K$, or $1/\sqrt{8p}$, and does not depend on $d$. It is measured from
    the slope of $E\|\delta\|^2$ at a quarter of that step size, with the late start of the study of the constants.
    """
    points = {symbol: list[Point]() for symbol in AXES}
    for symbol, x, size, replicates in _cases(run):
        problem = size.problem(SMALL_STEP * size.threshold)
        found = measure_threshold(run, f"threshold {size}", problem, _start(run, size), run.budget(1, 3) * replicates)
        points[symbol].append(Point(f"{symbol} = {x}", "threshold", x, size.threshold, found))
    for symbol, own in points.items():
        yield agrees(f"The law in {symbol}", own, run.budget(0.25, 0.1))
        yield figure(f"The threshold against {symbol}", own, AXES[symbol], "α", log_y=symbol == "p")
    yield table("Thresholds", [point for own in points.values() for point in own])
    many, wide, small = (own[-1] for own in points.values())
    yield Headline(
        text="On a cube, the α that the 1/n rate needs hardly grows with the size, but a rare alternative raises "
        f"it: it is {many.measured:.2f} with {many.x} alternatives and {wide.measured:.2f} with {wide.x} features, "
        f"but {small.measured:.1f} when one of two shares is {small.x}."
    )


def _onset(runs: Runs, series: str, limit: float) -> Interval:
    """The n from which n·error stays below twice its limit, and the same for both edges of its 95% band."""
    curve = summarise(runs.n, getattr(runs, series) * runs.n)
    edges = np.append(runs.n, math.inf)
    low, value, high = (np.flatnonzero(y > 2 * limit).max(initial=-1) + 1 for y in (curve.low, curve.value, curve.high))
    first, last = edges[max(0, low - 1)], edges[high]
    return Interval(edges[value], (last - first) / 4, first, last, len(runs.g))


def _dense(steps: float) -> np.ndarray:
    return np.unique(np.geomspace(1, steps, 100).round().astype(int))


@study("size-onset", "The rates set in only after exp(1/p) steps", "statistical", preface=PREFACE)
def size_onset(run: Run) -> Items:
    r"""The onset is the $n$ from which the mean squared error stays within twice its limit, at 16 times the threshold.
    With the printed step $\alpha/(n+1)$ the first choice lowers a weight by $\alpha$, which takes until
    $n = e^{1/p - \gamma}$ to repay, where $p$ is that alternative's share and $\gamma$ is Euler's constant. The
    coefficients need only $n = 4(d+1)$. Starting the steps at $n_0 = 1/p$ should bring the onset below $10/p$.
    """
    reached, stalled, mended = list[Point](), list[Point](), list[Point]()
    for symbol, x, size, replicates in _cases(run):
        case, series = f"{symbol} = {x}", "coefficient_error" if size.features else "dual_error"
        problem = size.problem(LARGE_STEP * size.threshold)
        limit = size.limits(problem.algorithm.alpha)[series]
        if size.onset < 10**5:
            runs = _simulate(run, f"onset {size}", problem, _dense(10 * size.onset + 100), replicates)
            axis, place = ("1/p", 1 / x) if size.share else (symbol, x)
            reached.append(Point(case, f"onset against {axis}", place, size.onset, _onset(runs, series, limit)))
            continue
        runs = _simulate(run, f"onset {size}", problem, _dense(10**4), replicates)
        stalled.append(Point(case, "n·E‖δ‖² at n = 10,000", x, limit, mean(10**4 * runs.dual_error[:, -1])))
        start = round(1 / size.least_share)
        runs = _simulate(run, f"late {size}", problem, _dense(100 * start), replicates, start)
        mended.append(Point(case, "onset after a late start", x, 10 * start, _onset(runs, series, limit)))
    yield ratios_in_band("The laws hold within a factor of 3", reached, 1 / 3, 3)
    yield ratios_in_band("Where the law is out of reach, the rate has not set in", stalled, 2, math.inf)
    yield ratios_in_band("There, a late start brings the onset below 10/p", mended, 0, 1)
    yield table("Onsets", reached + stalled + mended)
    yield figure("The onset of the 1/n rate", reached, "K, d or 1/p", "steps n")
    slowest = [point for point in reached if point.case.startswith("K")][-1]
    most = max(mended, key=lambda point: point.x)
    yield Headline(
        text="With the paper's step size and a large α, the 1/n rate sets in only after about exp(1/p) steps, where p "
        f"is the smallest share: on a cube, {number(slowest.measured.value, 2)} steps for {slowest.x} equal shares, "
        f"and by that law {power_of_ten(math.log10(Size(int(most.x)).onset))} for {most.x}, which falls to "
        f"{number(most.measured.value, 2)} if the step count starts at 1/p."
    )
