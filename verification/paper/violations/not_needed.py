"""A search of random problems for a counterexample, wherever the atlas finds that the rates survive."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from numpy.random import Generator

import sdot
from sdot import Box, Linear, Problem, Sampler
from sdot.arguments import Array
from verification.core.engine import Runs, checkpoints, replicate_many
from verification.core.findings import Check, Headline, Listing
from verification.core.findings.measured import curves_of
from verification.core.oracle import Oracle
from verification.core.problems.centring import mean_and_spread
from verification.core.problems.everyday import everyday
from verification.core.stats import Interval, fit_slope
from verification.core.stats.verdict import Verdict, decided
from verification.core.suite.entries import Items, Run, study
from verification.paper.violations.atlas import ATLAS, MISTAKES

STEPS, REPLICATES, BURST = 10**5, 64, 8
# The slope of the wrong choices is ½ at the paper's rate, and 1 when learning has stopped.
KEEPS, STALLS = 2 / 3, 0.8
STEP_SIZE = 4  # α is this multiple of its threshold
OUTCOMES = ["rate kept", "counterexample", "undecided", "control too slow"]


@dataclass(frozen=True, eq=False)
class Solved:
    problem: Problem
    g_star: Array

    def but(self, **changes: object) -> "Solved":
        """With changes that leave the optimum where it is."""
        return Solved(replace(self.problem, **changes), self.g_star)  # type: ignore[arg-type]


def _solved(problem: Problem) -> Solved:
    """With a step size that is large enough, as the theorems ask."""
    oracle = Oracle(problem)
    return Solved(problem.with_algorithm(alpha=STEP_SIZE / (2 * oracle.curvature.value[0])), oracle.g_star)


@cache
def _on_a_box(seed: int, size: int) -> Solved:
    """Three features off centre, and targets at which all alternatives tie inside the box: Assumption 3.1 holds."""
    rng = np.random.default_rng(seed)
    middle, half = rng.uniform(-1, 1, 3), rng.uniform(0.5, 1.5, 3)
    box, costs = Box(middle - half, middle + half), Linear(np.eye(size, 3) + rng.uniform(-0.5, 0.5, (size, 3)))
    problem = Problem(np.full(size, 1 / size), box, costs, sdot.GaussianNoise(rng.uniform(0.1, 1)))
    g_star = costs.coefficients @ (middle + half * rng.uniform(-0.4, 0.4, 3))
    return _solved(replace(problem, targets=Oracle(problem, g_star=g_star).shares().value))


def _more_alternatives(seed: int) -> tuple[Solved, Solved]:
    control = _on_a_box(seed, 3)
    box, beta = control.problem.contexts, control.problem.coefficients
    assert isinstance(box, Box)
    flat = replace(control.problem, contexts=Box(box.low[:2], box.high[:2]), costs=Linear(beta[:, :2]))
    return _solved(flat), control


def _unbounded_contexts(seed: int) -> tuple[Solved, Solved]:
    control = _on_a_box(seed, 3)
    mean, spread = mean_and_spread(control.problem.contexts)
    return _solved(replace(control.problem, contexts=sdot.Gaussian(mean, np.diag(spread**2)))), control


def _collinear(seed: int) -> tuple[Solved, Solved]:
    control, weights = _on_a_box(seed, 2), np.random.default_rng([seed, 1]).normal(size=3)

    def draw(rng: Generator, size: int) -> Array:
        x = control.problem.contexts.sample(rng, size)
        return np.column_stack([x, x @ weights])

    costs = Linear(np.column_stack([control.problem.coefficients, np.zeros(2)]))
    return control.but(contexts=Sampler(draw, 4), costs=costs), control


def _laplace(seed: int) -> tuple[Solved, Solved]:
    control = _on_a_box(seed, 3)
    assert isinstance(control.problem.noise, sdot.GaussianNoise)
    return control.but(noise=sdot.LaplaceNoise(control.problem.noise.sd)), control


def _dependent(seed: int) -> tuple[Solved, Solved]:
    control = _on_a_box(seed, 3)

    def draw(rng: Generator, size: int) -> Array:
        return control.problem.contexts.sample(rng, size // BURST + 1).repeat(BURST, axis=0)[:size]

    return control.but(contexts=Sampler(draw, 3)), control


def _no_exploration(seed: int) -> tuple[Solved, Solved]:
    rng = np.random.default_rng(seed)
    while (problem := everyday(rng)).coefficients.shape != (2, 4):  # one shape, so one compiled kernel
        pass
    control = _solved(problem)
    return control.but(algorithm=replace(control.problem.algorithm, exploration=None)), control


#: By the id of the atlas's case: what is broken, on which problems, and how a seed makes one of them and its control.
SEARCHES: dict[str, tuple[str, str, Callable[[int], tuple[Solved, Solved]]]] = {
    "more-alternatives": ("more alternatives than features", "boxes, K = 3, d = 2", _more_alternatives),
    "unbounded-contexts": ("Gaussian contexts", "K = d = 3", _unbounded_contexts),
    "collinear": ("a collinear feature", "boxes, K = 2, d = 4", _collinear),
    "laplace": ("Laplace noise", "boxes, K = d = 3", _laplace),
    "dependent": (f"each context {BURST} times in a row", "boxes, K = d = 3", _dependent),
    "no-exploration": ("no forced periods", "everyday, K = 2, d = 4", _no_exploration),
}


def _late_slope(runs: Runs) -> Interval:
    """Over the last decade alone, so that the mistakes of the first steps cannot hide a stall."""
    n, counts = curves_of(runs, MISTAKES)
    late = n >= 0.99 * STEPS / 10
    return fit_slope(n[late], counts[:, late])


def outcome(broken: Interval, control: Interval) -> str:
    """A problem says something about an assumption only if it has the rate while the assumption holds."""
    if not control.high <= KEEPS:
        return "control too slow"
    if broken.low >= STALLS:
        return "counterexample"
    return "rate kept" if broken.high <= KEEPS else "undecided"


def _slopes(run: Run, problems: list[Solved]) -> dict[Solved, Interval]:
    distinct = list(dict.fromkeys(problems))
    cases = [(solved.problem, solved.g_star, f"not-needed {i}") for i, solved in enumerate(distinct)]
    results = replicate_many(cases, checkpoints(STEPS), REPLICATES, run.seed, run.compute)
    return dict(zip(distinct, map(_late_slope, results), strict=True))


def _headline(tallies: dict[str, Counter[str]]) -> Headline:
    total = sum(tallies.values(), Counter[str]())
    found = [f"{n} with {how}" for how, tally in tallies.items() if (n := tally["counterexample"])]
    text = (
        f"Of {total.total()} small random problems that break an assumption which the atlas could do without, "
        f"{total['rate kept']} keep the √n rate and {total['undecided'] + total['control too slow']} do not decide. "
    )
    if found:
        return Headline(text=text + f"The rest are counterexamples: {', '.join(found)}.")
    return Headline(text=text + "None is a counterexample, but rare ones such as the greedy trap can escape a search.")


@study("not-needed", "A search for counterexamples where the rates survived", "statistical", in_quick=False)
def not_needed(run: Run) -> Items:
    r"""Each random problem is run for $10^5$ steps with one assumption broken, and with it kept. Costs are linear and
    learnt, and $\alpha$ is four times its threshold. Over the last decade, the $\sqrt{n}$ rate of mistakes is kept if
    the 95% interval of their slope lies below $2/3$. A counterexample has it above $0.8$ while its control keeps the
    rate. Finding one is a result: the study fails only if it misses the greedy trap, or if too few problems decide.
    """
    count = run.budget(6, 20)
    seeds = run.rng("not-needed").integers(2**32, size=count).tolist()
    pairs = {how: [make(seed) for seed in seeds] for how, _, make in SEARCHES.values()}
    trap = next(case for case in ATLAS if case.id == "greedy-trap")
    known = [Solved(problem, np.zeros(2)) for problem in (trap.problem, trap.control)]
    slopes = _slopes(run, known + [solved for group in pairs.values() for pair in group for solved in pair])

    stuck, freed = (slopes[solved] for solved in known)
    summary = f"Its slope is {stuck} without forced periods, and {freed} with them."
    verdict = decided(outcome(stuck, freed) == "counterexample")
    yield Check(name="The search recognises the greedy trap", verdict=verdict, summary=summary)

    outcomes = {how: [outcome(*map(slopes.__getitem__, pair)) for pair in group] for how, group in pairs.items()}
    tallies = {how: Counter(found) for how, found in outcomes.items()}
    decisive, total = sum(t["rate kept"] + t["counterexample"] for t in tallies.values()), count * len(tallies)
    yield Check(
        name="Enough of the problems decide",
        verdict=Verdict.CONFIRMED if 3 * decisive >= total else Verdict.INCONCLUSIVE,
        summary=f"{decisive} of {total} keep the rate or are counterexamples. A third are needed.",
    )
    yield _headline(tallies)
    rows: list[list[str | int]] = [
        [how, scope, *(tallies[how][name] for name in OUTCOMES)] for how, scope, _ in SEARCHES.values()
    ]
    note = (
        f"Counts of problems, each with {REPLICATES} runs. Boxes lie off centre and have noise of 0.1 to 1. Everyday "
        "problems have an intercept, their own units, and features that may be skewed or flags."
    )
    yield Listing(
        title="The search", columns=["Broken by", "Problems", *map(str.capitalize, OUTCOMES)], rows=rows, note=note
    )
    examples = [
        {"case": id, "seed": seed, "slope": slopes[broken].value, "control_slope": slopes[control].value}
        for id, (how, _, _) in SEARCHES.items()
        for seed, (broken, control), found in zip(seeds, pairs[how], outcomes[how], strict=True)
        if found == "counterexample"
    ]
    yield {"experiments": {"not_needed": {"problems": count, "counterexamples": examples}}}
