"""The predicted limit constants against simulation, on random problems."""

import numpy as np

import sdot
from verification.core.findings import Headline, Plot, Series
from verification.core.findings.measured import estimates, level_of
from verification.core.suite.entries import Items, Run, study
from verification.core.theory import Prediction
from verification.paper.remarks.agreement import CONSTANTS, Point, agrees, largest_miss, table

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
    problems, replicates, room = run.budget((1, 768, 0.2), (3, 10_240, 0.05))
    points, lines = list[Point](), []
    for group, family in enumerate(FAMILIES):
        rng, own = run.rng(f"limit-constants {family}"), []
        for index in range(problems):
            prediction = random_prediction(rng, 2 + index % 2, family)
            # Wrong choices mix the cells, which lowers the coefficients' variance by a few times their share.
            # So a run lasts until the predicted share, limit/√n, is a third of the tolerance.
            steps = max(10**5, int(round((3 * (prediction.limits["mistakes"] or 0) / room) ** 2, -4)))
            runs = run.simulate(
                f"limit-constants {family} {index}", prediction.problem, prediction.oracle.g_star, steps, replicates
            )
            case = f"{family} {index + 1}, K = d = {prediction.oracle.count}"
            for series, label in CONSTANTS.items():
                if limit := prediction.limits[series]:
                    own.append(Point(case, label, limit, limit, level_of(runs, series)))
        yield agrees(f"With {family} costs", own, room)
        lines.append(estimates(f"{family} costs", [point.x for point in own], [point.ratio for point in own], group))
        points += own
    yield Headline(
        text=f"All {len(points)} measured limit constants, with their 95% intervals, lie within "
        f"{largest_miss(points):.1%} of the prediction. That covers {len(FAMILIES) * problems} random problems with "
        "at most 3 alternatives, features centred and of size 1, and a step size well above its threshold."
    )
    yield table("Constants", points)
    span = [min(point.x for point in points), max(point.x for point in points)]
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
