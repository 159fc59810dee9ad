"""Where the paper's ridge penalty and the forced periods hide the rates."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from verification.core.engine import Runs
from verification.core.findings import Headline, Listing, Plot, Series
from verification.core.findings.measured import LABELS, in_band, measured, rate_plot, slope_of, window_slope
from verification.core.names import power_of_ten
from verification.core.stats import fit_slope, mean
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import Items, Run, study
from verification.core.theory.curves import predicted_curves


def _by_decade(runs: Runs, series: str) -> Iterator[str]:
    for low, high in pairwise(10 ** np.arange(2, round(math.log10(runs.n[-1])) + 1)):
        within = (runs.n >= low) & (runs.n <= high)
        yield str(fit_slope(runs.n[within].astype(float), getattr(runs, series)[:, within]))


def _decades(runs: Runs, *series: str) -> Listing:
    columns = [list(_by_decade(runs, name)) for name in series]
    rows = [[f"{10 ** (i + 2):,} to {10 ** (i + 3):,}", *row] for i, row in enumerate(zip(*columns, strict=True))]
    return Listing(
        title="Local slopes",
        columns=["Steps", *(LABELS[name] for name in series)],
        rows=rows,
        note="With 95% intervals.",
    )


@study("ridge-bias", "The paper's ridge penalty hides the 1/n rate", "statistical")
def ridge_bias(run: Run) -> Items:
    r"""On features of size 1 the bias of $\rho^n = 1 + (\log n)^3$ dominates the error for longer than any run
    can last. The curve follows a mean-field equation instead of a power law, and a fit finds a slope near $-1$
    only by accident. The theorems are therefore checked on features 30 times larger.
    """
    prediction, runs = run.simulate_built_in("cube", run.budget(10**6, 10**7), run.budget(64, 256), estimator="ridge")
    predicted = predicted_curves(prediction, runs.n.astype(float))
    limits: dict[str, Any] = prediction.limits
    ratios = [mean(column) for column in (runs.coefficient_error / predicted["coefficient_error"]).T[runs.n >= 1000]]
    worst = max(ratios, key=lambda ratio: max(ratio.high - 1, 1 - ratio.low))
    what = f"On cube, from n = 1,000 to {runs.n[-1]:,}, measured over predicted E max‖Δ‖² at the worst checkpoint"
    yield in_band("The mean-field curve is within 10%", what, worst, 0.9, 1.1)
    excess = mean(runs.coefficient_error[:, -1] * runs.n[-1] / limits["coefficient_error"])
    what = (
        f"The bias falls below the variance only at n ≈ {prediction.bias_horizon:.0e}. At the "
        "end of the run, the error over its 1/n limit"
    )
    yield in_band("The 1/n regime has been reached", what, excess, 0.5, 2, expected=Verdict.REFUTED)
    yield Headline(
        text="With the paper's ridge penalty on features of size 1, the coefficients' error after "
        f"{runs.n[-1]:,} steps is {excess} times its 1/n limit. The bias is predicted to dominate until about "
        f"{power_of_ten(math.log10(prediction.bias_horizon or 1))} steps."
    )
    yield _decades(runs, "coefficient_error", "dual_error")
    for series in ("coefficient_error", "dual_error"):
        plot = rate_plot("cube with the paper's ridge penalty", runs, series, -1, predicted[series])
        limit = Series(label="limit, without bias", x=runs.n, y=limits[series] / runs.n, style="reference")
        caption = "The band is a pointwise 95% interval. The mean-field prediction has no fitted parameter."
        yield plot.model_copy(update={"series": [*plot.series[:2], limit], "window": None, "caption": caption})


@study("forced-periods", "Forced periods hide the √n rate", "statistical")
def forced_periods(run: Run) -> Items:
    r"""With $a = 4.5$ there are $(\log n/a)^9$ forced periods, which outnumber the $2c\sqrt{n}$ plug-in mistakes
    until far beyond a million steps. The count that includes them grows much faster than $\sqrt{n}$ meanwhile.
    """
    prediction, runs = run.simulate_built_in("wide-cube", run.budget(10**5, 10**6), 1024)
    n, found = runs.n.astype(float), slope_of(runs, "mistakes_with_forced")
    predicted = predicted_curves(prediction, n)
    slope = window_slope(n, predicted["mistakes_with_forced"])
    what = "On wide-cube, over the last two decades, the slope of all wrong choices"
    yield in_band("The √n rate shows", what, found, 0.45, 0.55, expected=Verdict.REFUTED)
    yield in_band("The slope is the predicted one", "The same slope", found, slope - 0.05, slope + 0.05)
    share = 1 - runs.mistakes[:, -1].sum() / runs.mistakes_with_forced[:, -1].sum()
    yield Headline(
        text=f"With a = 4.5, forced periods cause {share:.0%} of the wrong choices in {runs.n[-1]:,} steps on one "
        f"problem. The whole count grows with slope {found.value:.3f} ± {found.error:.3f}, where the paper's "
        "rate is 0.5."
    )
    yield _decades(runs, "mistakes", "mistakes_with_forced")
    lines = []
    for group, (series, label) in enumerate(
        (("mistakes", "plug-in choices"), ("mistakes_with_forced", "with forced ones"))
    ):
        lines.append(measured(label, n, getattr(runs, series), group))
        lines.append(Series(label=f"{label}, predicted", x=n, y=predicted[series], style="predicted", group=group))
    caption = "The 95% bands are narrower than the lines."
    yield Plot(title="wide-cube, a = 4.5", caption=caption, x_label="steps n", y_label="wrong choices", series=lines)
