"""Contexts that we did not make: US airports, and the RAND Health Insurance Experiment."""

import math
from importlib.util import find_spec
from typing import Any

import numpy as np
from statsmodels.datasets import randhie

import sdot
from sdot import Problem
from verification.core.findings import Headline, Listing, Plot, Series
from verification.core.findings.measured import curves_of, in_band, measured
from verification.core.oracle import Cells
from verification.core.stats import mean
from verification.core.suite.entries import Items, Run, study
from verification.core.theory import Prediction
from verification.core.theory.forced import realised_shares
from verification.core.theory.tables import table_effects
from verification.paper.experiments.partition import draw_partition

HUBS = ["SEA", "LAX", "DFW", "ORD", "ATL", "JFK"]


def airports() -> Problem:
    """Equal service zones for six hubs over the airports of the contiguous states, in thousands of km."""
    from vega_datasets import local_data

    table = local_data.airports().set_index("iata")
    table = table[table.longitude.between(-125, -66) & table.latitude.between(24, 50)]
    places = 0.1112 * (table[["longitude", "latitude"]] - [-96, 38]) * [math.cos(math.radians(38)), 1]
    costs, algorithm = sdot.Distance(places.loc[HUBS]), sdot.Algorithm(alpha=20)
    return Problem(np.full(6, 1 / 6), sdot.Table(places), costs, sdot.GaussianNoise(0.05), algorithm, names=HUBS)


def health_plans() -> Problem:
    """Three programmes for the participants' covariates. The costs are made up; only the covariates are real."""
    covariates = randhie.load_pandas().exog
    rows = np.column_stack([np.ones(len(covariates)), (covariates - covariates.mean()) / covariates.std()])
    costs = sdot.Linear(np.random.default_rng(0).normal(0, 0.2, (3, rows.shape[1])))
    return Problem([0.5, 0.3, 0.2], sdot.Table(rows), costs)


CREDITS = {
    airports: "US airports from the vega-datasets package. The distances are real and their noise is simulated.",
    health_plans: "RAND Health Insurance Experiment covariates from statsmodels' randhie. The costs are simulated.",
}


@study("real-data", "Tables of real contexts", "statistical")
def real_data(run: Run) -> Items:
    r"""A table is a discrete distribution, so Assumption 3.1 fails. An optimal plan must split the rows that lie on a
    boundary, and no fixed rule can. The chance of a wrong choice falls as $1/\sqrt{n}$ at first, then levels off
    between 0 and the weight of those rows. The target shares are still met.
    """
    rows, steps, replicates = list[list[Any]](), *run.budget((10**5, 32), (10**7, 16))
    ends = []
    for build, credit in CREDITS.items():
        name = build.__name__.replace("_", " ")
        if build is airports and not find_spec("vega_datasets"):
            rows.append([name, None, None, None, None, "Not run: install the airports extra."])
            continue
        prediction = Prediction(build())
        problem, oracle, effects = prediction.problem, prediction.oracle, table_effects(prediction)
        runs = run.simulate(name, problem, oracle.g_star, steps, replicates)
        n, wrong = curves_of(runs, "mistake_probability")
        smooth = (prediction.limits["mistakes"] or math.nan) / 2 / np.sqrt(n)
        ceiling = effects.tied_mass + 2 * smooth[-1]  # the smooth theory fits a table only roughly
        what = f"The ties weigh {effects.tied_mass:.2%}. At n = {steps:,}, the chance of a wrong choice"
        yield in_band(
            f"{name}: mistakes stay within the ties and twice the smooth prediction",
            what,
            mean(wrong[:, -1]),
            0,
            ceiling,
        )
        miss = np.abs(runs.selections / steps - realised_shares(problem, steps)[1]).max(1)
        yield in_band(
            f"{name}: the shares are met", "Allowing for forced periods, the largest miss", mean(miss), -math.inf, 0.005
        )
        ends.append(f"{wrong[:, -1].mean():.2%} for the {name}, whose ties weigh {effects.tied_mass:.2%}")
        rows.append([name, effects.rows, effects.distinct_rows, effects.tied_mass, effects.horizon, credit])
        lines = [
            measured(f"mean of {replicates} runs", n, wrong),
            Series(label="predicted for a smooth law", x=n, y=smooth, style="predicted", group=1),
            Series(label="weight of the tied rows", x=n[[0, -1]], y=[effects.tied_mass] * 2, style="reference"),
        ]
        yield Plot(title=name, caption=credit, x_label="steps n", y_label="P(wrong plug-in choice)", series=lines)
        if build is airports:
            places, learned = oracle.scatter.points, Cells("distance", runs.coefficients[0], runs.g[0])
            caption = (
                f"Equal zones for {', '.join(HUBS)} in one run, in thousands of km. Disagreement is marked in black."
            )
            yield draw_partition(
                "Service zones", caption, oracle.cells(), learned, places.min(0), places.max(0), places
            )
    yield Headline(
        text=f"On tables of real contexts, the chance of a wrong choice at n = {steps:,} is {', and '.join(ends)}."
    )
    yield Listing(
        title="The tables",
        columns=["Table", "Rows", "Distinct", "Tied weight", "Ties matter from n ≈", "Source"],
        rows=rows,
    )
