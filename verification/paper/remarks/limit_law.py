"""The normal law of the errors, and the regret that follows from it."""

import math
from typing import Any

import numpy as np
from scipy import stats
from scipy.linalg import solve_triangular

from sdot import ExplorationSets
from verification.core.findings import Headline, Plot, Series
from verification.core.findings.measured import in_band
from verification.core.stats import Interval, mean
from verification.core.suite.entries import Items, Run, study
from verification.core.theory.forced import forced_count
from verification.paper.remarks.agreement import Point, agrees, figure, table

FORCED = ExplorationSets(6)
REGRET_SETTINGS: dict[str, dict[str, Any]] = {
    "known costs": {"estimator": "known", "exploration": None},
    "learnt costs": {"exploration": None},
    "with forced periods": {"exploration": FORCED},
}


@study("normal-law", "The errors have the predicted normal law", "statistical")
def normal_law(run: Run) -> Items:
    r"""On cube, $\sqrt{n}\,(\Delta, \delta)$ should be normal with the covariance that solves the Lyapunov equation.
    Whitened by that prediction, with nothing fitted, its 11 coordinates should be standard normal and uncorrelated, and
    their sum of squares $\chi^2_{11}$. The distance of each law from its prediction is the largest gap between the
    distribution functions, with the simultaneous interval of Dvoretzky, Kiefer and Wolfowitz.
    """
    steps, replicates, room = run.budget((3 * 10**4, 3072, 0.1), (10**5, 16_384, 0.04))
    prediction, runs = run.simulate_built_in("cube", steps, replicates, exploration=FORCED)
    coefficients = (runs.coefficients - prediction.problem.coefficients).reshape(len(runs.g), -1)
    errors = np.hstack([coefficients, (runs.g - prediction.oracle.g_star) @ prediction.modes])
    white = solve_triangular(np.linalg.cholesky(prediction.joint_covariance), math.sqrt(steps) * errors.T, lower=True)
    uniform = [*stats.norm.cdf(white), stats.chi2.cdf((white**2).sum(0), len(white))]
    gap = max(stats.kstest(values, "uniform").statistic for values in uniform)
    reach = math.sqrt(math.log(2 * len(uniform) / 0.05) / (2 * replicates))
    distance = Interval(gap, reach / 2, max(0, gap - reach), gap + reach, replicates)
    what = f"Of {len(uniform)} distances, the largest"
    yield in_band("Each law is the predicted one", what, distance, -math.inf, room)
    moments = [mean(white[i] * white[j] - (i == j)) for i in range(len(white)) for j in range(i + 1)]
    worst = max(moments, key=lambda moment: max(moment.high, -moment.low))
    what = f"Of {len(moments)} whitened second moments, the furthest from the identity"
    yield in_band("So is the covariance", what, worst, -2.5 * room, 2.5 * room)
    normal = np.linspace(-2.8, 2.8, 15)
    lines = [
        Series(label=label, x=normal, y=np.quantile(values, stats.norm.cdf(normal)), style="points", group=group)
        for group, (label, values) in enumerate({"weights": white[-2:], "coefficients": white[:-2]}.items())
    ]
    lines.append(Series(label="the normal law", x=normal, y=normal, style="reference"))
    yield Plot(
        title=f"cube after {steps:,} steps",
        caption=f"Quantiles of the whitened errors of {replicates:,} runs.",
        x_label="normal quantile",
        y_label="measured quantile",
        series=lines,
        log_x=False,
        log_y=False,
    )
    yield Headline(
        text="The errors of the weights and the coefficients are close to normal, with the predicted covariance: "
        f"after {steps:,} steps on one problem, no distribution function is off by more than {distance.high:.2f}."
    )


@study("regret", "Regret of order 1/n a step", "statistical")
def regret(run: Run) -> Items:
    r"""The paper compares its rate to a regret of order $1/n$ a step. Regret in cost can be negative, so here it is the
    excess of a choice's score $c_k - g^*_k$ over the least. A wrong choice has chance and size both of order
    $1/\sqrt{n}$, so $n$ times the regret of a step should tend to a constant, which is $\frac12 \mathrm{tr}(H\Sigma)$
    with known costs. A forced period has a regret of order 1, and they number $(\log n/a)^9$.
    """
    steps, replicates, room = run.budget((10**5, 256, 0.2), (10**6, 512, 0.1))
    oracle = run.prediction("cube").oracle
    excess = -oracle.g_star - oracle.objective().value  # each alternative's mean regret, as every cost has mean 0
    points = {}
    for name, changes in REGRET_SETTINGS.items():
        prediction, runs = run.simulate_built_in("cube", steps, replicates, **changes)
        ends = steps // np.array([100, 10, 1])
        totals = runs.regret[:, np.isin(runs.n, ends)] * ends * (prediction.problem.targets @ excess)
        forced = np.diff([forced_count(changes["exploration"], end) for end in ends])
        predicted = prediction.regret_limit + forced * excess.mean() / math.log(10)
        levels = map(mean, np.diff(totals).T / math.log(10))
        points[name] = [
            Point(f"n = {end // 10:,} to {end:,}", f"regret, {name}", end / math.sqrt(10), law, level)
            for end, law, level in zip(ends[1:], predicted, levels, strict=True)
        ]
        yield agrees(f"n times the regret of a step, {name}", points[name], room)
    everything = [point for own in points.values() for point in own]
    yield table("n times the regret of a step", everything)
    yield figure("cube: the regret of a step", everything, "steps n", "n × regret")
    _, learnt, with_forced = (own[-1].measured.value for own in points.values())
    yield Headline(
        text=f"An unforced choice has a regret of order 1/n ({learnt:.1f}/n on one problem), but the forced periods "
        f"cost far more: with a = 6 they make it {with_forced / learnt:.0f} times that over the last decade of "
        f"{steps:,} steps."
    )
