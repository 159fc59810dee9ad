"""The remarks after Theorem 3.3: the √n rate cannot be improved, unless the alternatives are separated."""

import math

import numpy as np
from scipy import stats

import sdot
from verification.core.findings import Headline
from verification.core.findings.measured import curves_of, in_band, level_of, rate_plot, slope_of
from verification.core.stats import mean
from verification.core.suite.entries import Items, Run, study
from verification.paper.remarks.agreement import Point, agrees, figure, ratios_in_band, table


def least_chance(n: np.ndarray, share: float) -> np.ndarray:
    """The least chance that choice n is wrong, for a rule that sees the order of the n differences of two costs.

    A choice is right if its rank is on the correct side of B, the number of arrivals in the first cell. B is
    binomial and independent of the ranks, so the best cut is its median m, which errs with chance E|B − m|/n.
    """
    median = stats.binom.median(n, share)
    below = n * share * stats.binom.cdf(median - 1, n - 1, share)  # E[B; B ≤ m]
    return (n * share - 2 * below + median * (2 * stats.binom.cdf(median, n, share) - 1)) / n


@study("lower-bound", "No policy beats √n, and Algorithm 1 can attain the bound", "statistical")
def lower_bound(run: Run) -> Items:
    r"""With two alternatives, known costs and an unknown law of $X$, a policy has to estimate a quantile, so
    $\sqrt{n}\,P(\text{wrong})$ cannot fall below $\sqrt{2p_1p_2/\pi}$ on all problems near a given one. The bound used
    here is its exact form at each $n$, for rules that see the order of the arrivals. Algorithm 1 should exceed it by
    the factor $\alpha\lambda/\sqrt{2\alpha\lambda - 1}$, which is 1 at $\alpha = 1/\lambda$.
    """
    steps, replicates, room = run.budget((3 * 10**4, 2048, 0.1), (10**5, 4096, 0.05))
    square = run.prediction("square")
    n = np.arange(steps // 10, steps) + 1
    bound = least_chance(n, square.problem.targets[0]).sum() / (math.sqrt(steps) - math.sqrt(steps / 10))
    floors, laws = [], []
    for gain in run.budget((1, 2, 8), (0.75, 1, 1.5, 2, 4, 8)):
        _, runs = run.simulate_built_in("square", steps, replicates, alpha=gain / square.curvature[0])
        case, level = f"αλ = {gain}", level_of(runs, "mistakes")
        floors.append(Point(case, "mistakes/√n", gain, bound, level))
        laws.append(Point(case, "mistakes/√n", gain, bound * gain / math.sqrt(2 * gain - 1), level))
    best = next(point for point in floors if point.x == 1)
    yield ratios_in_band(f"No step size beats the bound by {room:.0%}", floors, 1 - room, math.inf)
    yield agrees("α = 1/λ attains it", [best], room)
    yield agrees("The others exceed it by the predicted factor", [point for point in laws if point.x > 1], room)
    yield table("Against the lower bound", floors)
    plot = figure("square: wrong choices against step size", laws, "αλ", "mistakes/√n", log_y=False)
    floor = plot.series[1].model_copy(update={"label": "lower bound", "y": [bound] * len(laws), "style": "reference"})
    yield plot.model_copy(update={"series": [*plot.series, floor]})
    yield Headline(
        text="Even with known costs, no policy that has to learn the arrivals' law can count on fewer than "
        f"{bound:.2f}·√n wrong choices on one problem with two alternatives, and Algorithm 1 at its best α makes "
        f"{best.ratio:.2f} times that."
    )


@study("separation", "Separated costs give log n wrong choices", "statistical")
def separation(run: Run) -> Items:
    r"""Two equally likely contexts and two equal shares leave $g_1 - g_2$ a range of width $W$ in which every choice is
    right. The paper remarks that such separation allows faster rates, even exponential ones. Algorithm 1 feels no pull
    inside the range, so with a large $\alpha$ it wanders evenly over it and keeps stepping out: a choice should be
    wrong with chance $\alpha/(2Wn)$. That beats $1/\sqrt{n}$, but is not exponential.
    """
    replicates, room = run.budget((1024, 0.15), (8192, 0.05))
    alpha, width, steps = 200, 4, 10**5
    algorithm = sdot.Algorithm(alpha, estimator="known")
    problem = sdot.Problem([0.5, 0.5], sdot.Table([[-1], [1]]), sdot.Linear([[1], [-1]]), algorithm=algorithm)
    runs = run.simulate("separation", problem, np.zeros(2), steps, replicates)
    slope = slope_of(runs, "mistake_probability")
    yield in_band("The chance of a wrong choice falls as 1/n", "Over two decades its slope", slope, -1.1, -0.9)
    per_log = mean(np.ptp(runs.mistakes[:, runs.n >= steps // 100], axis=1) / math.log(100))
    level = Point("two contexts", "mistakes/log n", 0, alpha / (2 * width), per_log)
    yield agrees("Its level is α/(2W)", [level], room)
    n, _ = curves_of(runs, "mistake_probability")
    yield rate_plot("Two contexts", runs, "mistake_probability", -0.5, np.minimum(0.5, alpha / (2 * width * n)))
    yield Headline(
        text="When a gap separates the alternatives, Algorithm 1 beats the paper's rate, but not exponentially: on a "
        f"problem with two contexts the chance of a wrong choice falls with slope {slope:.2f}, in place of −0.5."
    )
