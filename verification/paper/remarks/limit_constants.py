"""The predicted limit constants against simulation, on random problems."""

from typing import Any

import numpy as np

import sdot
from verification.core.findings import Headline, Listing, Plot, Series
from verification.core.findings.measured import estimates, in_band, level_of
from verification.core.stats import Interval
from verification.core.suite.entries import Items, Run, study
from verification.core.theory import Prediction

SERIES = {"dual_error": "n·E‖δ‖²", "coefficient_error": "n·E max‖Δ‖²", "mistakes": "mistakes/√n"}
FAMILIES = {"known": (sdot.Linear, "known"), "linear": (sdot.Linear, "rls"), "logistic": (sdot.Logistic, "glm")}


def random_prediction(rng: np.random.Generator, size: int, family: str) -> Prediction:
    """K = d. With α eight times its threshold δ forgets quickly, so a run's average over a decade is precise."""
    model, estimator = FAMILIES[family]
    box = sdot.Box(-1 - 0.5 * rng.random(size), 1 + 0.5 * rng.random(size))
    costs = model(np.eye(size) + rng.uniform(-0.4, 0.4, (size, size)))
    algorithm = sdot.Algorithm(
        exploration=sdot.ExplorationSets(6), estimator=estimator, penalty=0.001 if model is sdot.Linear else 0.5
    )
    base = Prediction(sdot.Problem(0.5 / size + 0.5 * rng.dirichlet(np.ones(size)), box, costs, algorithm=algorithm))
    return Prediction(base.problem.with_algorithm(alpha=8 * base.threshold), base.oracle)


@study("limit-constants", "The limit constants, predicted and measured", "statistical")
def limit_constants(run: Run) -> Items:
    r"""The central limit theorem gives the limits of $nE\|\delta\|^2$, $nE\max\|\Delta\|^2$ and mistakes$/\sqrt{n}$
    from the oracle alone. Each is measured on random problems, over the last decade of $10^5$ steps or more. The full
    profile has the budget to show agreement within 5%, and the quick one within 20%. This covers limits on easy
    problems: $K = d$ of 2 or 3, a box around the origin, and $\alpha$ eight times its threshold. It is no forecast
    for a finite $n$ on another problem.
    """
    problems, replicates, room = run.budget((1, 768, 0.2), (10, 10_240, 0.05))
    rows, lines, misses = list[list[Any]](), [], []
    for group, family in enumerate(FAMILIES):
        rng, predicted, ratios = run.rng(f"limit-constants {family}"), [], []
        for index in range(problems):
            prediction = random_prediction(rng, 2 + index % 2, family)
            # Wrong choices mix the cells, which lowers the coefficients' variance by a few times their share.
            # So a run lasts until the predicted share, limit/√n, is a third of the tolerance.
            steps = max(10**5, int(round((3 * (prediction.limits["mistakes"] or 0) / room) ** 2, -4)))
            runs = run.simulate(
                f"limit-constants {family} {index}", prediction.problem, prediction.oracle.g_star, steps, replicates
            )
            for series, label in SERIES.items():
                if limit := prediction.limits[series]:
                    level = level_of(runs, series)
                    predicted.append(limit)
                    ratios.append(Interval.student(level.value / limit, level.error / limit, level.count))
                    rows.append(
                        [f"{family} {index + 1}", prediction.oracle.count, label, limit, str(level), str(ratios[-1])]
                    )
        worst = max(ratios, key=lambda ratio: max(ratio.high - 1, 1 - ratio.low))
        misses.append(max(worst.high - 1, 1 - worst.low))
        what = f"Of {len(ratios)} constants, the worst ratio of measured to predicted"
        yield in_band(f"With {family} costs, within {room:.0%}", what, worst, 1 - room, 1 + room)
        lines.append(estimates(f"{family} costs", predicted, ratios, group))
    yield Headline(
        text=f"All {len(rows)} measured limit constants, with their 95% intervals, lie within {max(misses):.1%} of "
        f"the prediction. That covers {len(FAMILIES) * problems} random problems with 2 or 3 alternatives, features "
        "centred and of size 1, and a step size well above its threshold."
    )
    yield Listing(
        title="Constants", columns=["Problem", "K = d", "Constant", "Predicted", "Measured", "Ratio"], rows=rows
    )
    span = [min(row[3] for row in rows), max(row[3] for row in rows)]
    lines.append(Series(label="agreement", x=span, y=[1, 1], style="reference"))
    caption = "One point for each constant of each problem, with its 95% interval."
    yield Plot(
        title="Measured over predicted",
        caption=caption,
        x_label="predicted constant",
        y_label="ratio",
        series=lines,
        log_y=False,
    )
