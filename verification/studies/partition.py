"""Section 6.2: learning where the facilities are from noisy distances."""

import math
from dataclasses import replace

import numpy as np
from scipy import stats

import sdot
from sdot import Problem
from sdot.costs import FittedSquare
from verification.engine import simulate_many
from verification.evidence import in_band
from verification.finding import Partition, Table
from verification.oracle import Cells, Oracle
from verification.oracle.rules import Array
from verification.registry import Items, Run, study
from verification.stats import Interval
from verification.studies.synthetic import SECTION_6

SITES, STEPS, PIXELS = 5, 10**6, 240


def draw_partition(
    title: str,
    caption: str,
    true: Cells,
    learned: Cells,
    low: Array,
    high: Array,
    points: Array | None = None,
) -> Partition:
    u = (np.arange(PIXELS) + 0.5) / PIXELS
    x = low + (high - low) * np.column_stack([np.tile(u, PIXELS), np.repeat(u, PIXELS)])
    rasters = [
        ["".join(map(str, row)) for row in cells.scores(x).argmin(1).reshape(PIXELS, -1)]
        for cells in (true, learned)
    ]
    return Partition(
        title=title,
        caption=caption,
        extent=(low[0], high[0], low[1], high[1]),
        true=rasters[0],
        learned=rasters[1],
        sites=true.b[:, 1:].tolist(),
        points=[] if points is None else points.round(2).tolist(),
    )


def instances(count: int) -> list[Problem]:
    """Uniform sites and targets, the same for every seed. The first has the paper's small site near the edge."""
    rng, problems = np.random.default_rng(62), []
    for index in range(count):
        sites, targets = rng.random((SITES, 2)), rng.dirichlet(np.ones(SITES))
        if index == 0:
            sites[0, 0], targets = 0.97, np.array([0.0258, *(0.9742 * targets[1:] / targets[1:].sum())])
        problems.append(
            Problem(
                targets, sdot.Box([0, 0], [1, 1]), sdot.Distance(sites), sdot.GaussianNoise(0.02), SECTION_6
            )
        )
    return problems


def median(values: list[float]) -> Interval:
    """With the distribution-free 95% interval of the sign test."""
    low, high = stats.quantile_test(values).confidence_interval()
    return Interval(float(np.median(values)), (high - low) / 4, float(low), float(high), len(values))


@study("partition", "Section 6.2: geographical partitions", "statistical")
def partition(run: Run) -> Items:
    r"""Five facilities in the unit square, distances observed with noise 0.02, and $10^6$ steps. The paper reaches
    0.8944 and 0.9542 correct on two unpublished instances; with the plug-in cost $\|x - \hat x_k\|$ we expect a median
    of 0.99 on random ones. Taking the fitted squared distance as the cost gives figures like the paper's. That this
    is what the paper did is a conjecture, no more.
    """
    oracles = [Oracle(problem, 2**16) for problem in instances(run.budget(24, 60))]
    learned, correct, bound = {}, {}, 0.0
    for model in (sdot.Distance, FittedSquare):
        cases = [(replace(o.problem, model=model), o.g_star, f"partition {i}") for i, o in enumerate(oracles)]
        results = simulate_many(cases, [STEPS], 1, run.seed, run.compute)
        learned[model] = [Cells(model.kind, runs.coefficients[0], runs.g[0]) for runs in results]
        wrong = [
            o.compare(o.cells(), cells).disagreement for o, cells in zip(oracles, learned[model], strict=True)
        ]
        correct[model], bound = (
            [1 - area.value for area in wrong],
            max(bound, *(area.error for area in wrong)),
        )
    ours, squared = correct[sdot.Distance], correct[FittedSquare]
    what = f"With the fitted squared distance the median is {median(squared)}. With the distance it"
    yield in_band("The median instance is 99% correct", what, median(ours), 0.99, math.inf)
    rows = [
        [i + 1, o.problem.targets.min(), 1 / (2 * o.curvature.value[0]), ours[i], squared[i]]
        for i, o in enumerate(oracles)
    ]
    columns = [
        "Instance",
        "Smallest share",
        "Threshold for α = 5",
        "Correct, distance",
        "Correct, squared distance",
    ]
    yield Table(
        title="The instances", columns=columns, rows=rows, note=f"One run each. Areas are within {bound:.0e}."
    )
    for i, model in ((0, sdot.Distance), (1, sdot.Distance), (0, FittedSquare)):
        title = (
            f"Instance {i + 1}, {'distance' if model is sdot.Distance else 'squared distance'} as the cost"
        )
        caption = f"{correct[model][i]:.4f} of the area is assigned correctly. The rest is marked in black."
        yield draw_partition(title, caption, oracles[i].cells(), learned[model][i], np.zeros(2), np.ones(2))
    yield {"experiments": {"partition": {"correct": ours, "correct_with_squared_distance": squared}}}
