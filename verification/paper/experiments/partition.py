"""Section 6.2: learning where the facilities are from noisy distances."""

import math
from dataclasses import replace
from itertools import zip_longest

import numpy as np

import sdot
from sdot import Problem
from sdot.costs import Costs, FittedSquare
from verification.core.engine import Runs, replicate_many
from verification.core.findings import Headline, Listing, Partition
from verification.core.findings.measured import in_band
from verification.core.oracle import Cells, Estimate, Oracle
from verification.core.oracle.rules import Array
from verification.core.stats import mean
from verification.core.suite.entries import Items, Run, study
from verification.paper.experiments.synthetic import SECTION_6

SITES, STEPS, LAST, PIXELS = 5, 10**6, 50_000, 240


def draw_partition(
    title: str, caption: str, true: Cells, learned: Cells, low: Array, high: Array, points: Array | None = None
) -> Partition:
    u = (np.arange(PIXELS) + 0.5) / PIXELS
    x = low + (high - low) * np.column_stack([np.tile(u, PIXELS), np.repeat(u, PIXELS)])
    rasters = [
        ["".join(map(str, row)) for row in cells.scores(x).argmin(1).reshape(PIXELS, -1)] for cells in (true, learned)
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
            Problem(targets, sdot.Box([0, 0], [1, 1]), sdot.Distance(sites), sdot.GaussianNoise(0.02), SECTION_6)
        )
    return problems


@study("partition", "Section 6.2: geographical partitions", "statistical")
def partition(run: Run) -> Items:
    r"""Five facilities in the unit square, distances observed with noise 0.02, and $10^6$ steps. The paper reaches
    0.8944 and 0.9542 correct on two unpublished instances. With the plug-in cost $\|x - \hat x_k\|$ the median random
    instance should reach 0.99. Two things give figures like the paper's: an early dual step that empties a small cell,
    which then refills very slowly, and taking the fitted squared distance as the cost. That either is what happened in
    the paper is a conjecture, no more.
    """
    count, replicates, also_squared = run.budget((20, 4, 4), (40, 16, 40))
    oracles = [Oracle(problem, run.budget(2**16, 2**18)) for problem in instances(count)]

    def learn(
        model: type[Costs], oracles: list[Oracle], replicates: int
    ) -> tuple[list[Runs], list[Cells], list[Estimate]]:
        """The runs, and the first one's partition with its area of disagreement."""
        cases = [(replace(o.problem, model=model), o.g_star, f"partition {i}") for i, o in enumerate(oracles)]
        results = replicate_many(cases, [STEPS - LAST, STEPS], replicates, run.seed, run.compute)
        learned = [Cells(model.kind, runs.coefficients[0], runs.g[0]) for runs in results]
        return results, learned, [o.compare(o.cells(), c).disagreement for o, c in zip(oracles, learned, strict=True)]

    results, learned, wrong = learn(sdot.Distance, oracles, replicates)
    _, squared, squared_wrong = learn(FittedSquare, oracles[:also_squared], 1)
    late = np.array([1 - np.diff(runs.mistakes)[:, 0] / LAST for runs in results])
    what = f"Over the last {LAST:,} steps, the median share of correct choices across the {count} instances"
    median = mean(np.median(late, axis=0))
    yield in_band("The median instance is 99% correct", what, median, 0.99, math.inf)
    yield Headline(
        text=f"After {STEPS:,} steps the median of {count} random maps has {median.value:.2%} ± {median.error:.2%} of "
        f"its choices correct, and {(late.mean(1) < 0.99).sum()} of the maps average under 99%. The paper reports "
        "89% and 95% on two maps that it does not publish."
    )

    correct, correct_squared = ([1 - area.value for area in areas] for areas in (wrong, squared_wrong))
    rows = [
        [i + 1, o.problem.targets.min(), ours, "yes" if o.shares(cells.g, cells.b).value.min() < 1e-4 else "no", other]
        for i, (o, cells, ours, other) in enumerate(zip_longest(oracles, learned, correct, correct_squared))
    ]
    columns = ["Instance", "Smallest share", "Correct area", "A cell is empty", "Correct area, squared distance"]
    bounds = [max(area.error for area in areas) for areas in (wrong, squared_wrong)]
    note = f"The first run of each. Areas are within {bounds[0]:.0e}, and {bounds[1]:.0e} with the squared distance."
    yield Listing(title="The instances", columns=columns, rows=rows, note=note)
    for i, cost, cells, area in (
        (0, "distance", learned[0], correct[0]),
        (1, "distance", learned[1], correct[1]),
        (1, "squared distance", squared[1], correct_squared[1]),
    ):
        title = f"Instance {i + 1}, {cost} as the cost"
        caption = f"{area:.4f} of the area is assigned correctly. The rest is marked in black."
        yield draw_partition(title, caption, oracles[i].cells(), cells, np.zeros(2), np.ones(2))
    yield {"experiments": {"partition": {"correct": correct, "correct_with_squared_distance": correct_squared}}}
