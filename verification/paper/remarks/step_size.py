"""The step size on both sides of its threshold."""

import math
from typing import Any

import numpy as np

from verification.core.findings import Headline, Listing, Plot, Series, number
from verification.core.findings.measured import estimates, in_band, rate_plot, slope_of, window_slope
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import Items, Run, study
from verification.core.theory.assumptions import constants
from verification.core.theory.curves import predicted_curves

MULTIPLES = [0.25, 0.5, 0.75, 1, 1.5, 2, 4, 16]


@study("step-size", "A step size below the threshold loses the 1/n rate", "statistical")
def step_size(run: Run) -> Items:
    r"""The slope of $E\|\delta^n\|^2$ tends to $-\min\{1, 2\alpha\lambda\}$, so the $1/n$ rate needs
    $\alpha > 1/(2\lambda)$. Near the threshold the limit is slow to appear, and at it there is a factor $\log n$.
    The proof's $\bar\alpha$ is thousands of times larger than needed.
    """
    base, steps = run.prediction("square"), run.budget(10**5, 10**6)
    kappa, rows, found = constants(base.oracle), list[list[Any]](), []
    assert kappa is not None
    for multiple in MULTIPLES:
        prediction, runs = run.simulate_built_in("square", steps, 1024, alpha=multiple * base.threshold)
        n, slope, limit = runs.n.astype(float), slope_of(runs, "dual_error"), prediction.slopes["dual_error"]
        within = window_slope(n, curve := predicted_curves(prediction, n)["dual_error"])
        found.append(slope)
        rows.append([prediction.algorithm.alpha, limit, within, str(slope)])
        name = f"α = {number(multiple)} × the threshold"
        yield in_band(f"{name}: the predicted slope", "The slope", slope, within - 0.1, within + 0.1)
        if multiple == 0.5:
            what = f"The predicted slope is {number(limit)}, and the measured one"
            yield in_band(f"{name}: the 1/n rate", what, slope, -math.inf, -0.9, expected=Verdict.REFUTED)
            yield Headline(
                text=f"At half the threshold step size the error falls with slope {slope}, where the paper's rate "
                f"is −1. On this problem the threshold is α = {number(base.threshold)}, and the proof asks for "
                f"{kappa.alpha_bar:,.0f}."
            )
            yield rate_plot(f"square, {name}", runs, "dual_error", -1, curve)
    note = (
        f"On square with known costs, whose threshold is {number(base.threshold)}. Fits "
        f"use the last two decades of {steps:,} steps."
    )
    yield Listing(
        title="Slope of E‖δ‖²", columns=["α", "Limit", "Predicted in the window", "Measured"], rows=rows, note=note
    )
    grid = np.geomspace(0.1, 2 * kappa.alpha_bar, 300)
    yield Plot(
        title="square: slope against step size",
        caption="Bars are 95% intervals.",
        x_label="α",
        y_label="slope of E‖δⁿ‖²",
        series=[
            estimates("measured", [row[0] for row in rows], found),
            Series(label="−min(1, 2αλ)", x=grid, y=-np.minimum(1, grid / base.threshold), style="predicted", group=1),
        ],
        log_y=False,
        marks={"threshold": base.threshold, "the proof's ᾱ": kappa.alpha_bar},
    )
