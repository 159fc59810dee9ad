"""The engine against `sdot`, on the estimators, costs and laws that the theorems' own problems leave out."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

import sdot
from sdot.arguments import Array
from sdot.noise import Noise
from verification.core.engine import replicate_many
from verification.core.engine.agreement import DisagreementError, compare_with_sdot, steps_to_compare
from verification.core.engine.compiled import LANES
from verification.core.engine.draws import CHUNK, chunks
from verification.core.engine.kernel import kernel
from verification.core.engine.state import new_state
from verification.core.findings import Check, Headline, number
from verification.core.problems import BUILT_IN
from verification.core.stats.verdict import Verdict, decided
from verification.core.suite.entries import Items, Run, study

LATE_PERIOD = 10**7  # a second comparison starts here, since a bug may show only at a large n
DRAWS = 2**18  # enough to notice a standard deviation that is 3% off
FALSE_ALARM = 1e-9  # the level of each Kolmogorov–Smirnov test

CUBE, LOGISTIC, ZONES = (BUILT_IN[name].problem for name in ("cube", "logistic", "zones"))
VARIANTS = {
    "known costs": CUBE.with_algorithm(estimator="known"),
    "recursive least squares": CUBE,
    "the paper's ridge penalty": CUBE.with_algorithm(estimator="ridge"),
    "random exploration": CUBE.with_algorithm(exploration=sdot.RandomExploration(4)),
    "the likelihood": LOGISTIC,
    "the likelihood on a small ball": LOGISTIC.with_algorithm(penalty="printed", radius=0.4),
    "the residual update": LOGISTIC.with_algorithm(estimator="rls", penalty=1),
    "Poisson costs": sdot.Problem([0.6, 0.4], LOGISTIC.contexts, sdot.Poisson(2 * np.eye(2))),
    "distances": ZONES,
    "squared distances": sdot.Problem(ZONES.targets, ZONES.contexts, sdot.SquaredDistance(ZONES.coefficients[:, 1:])),
}
#: Each law of `sdot`, a direction, and the exact law of a draw's component in that direction.
LAWS: list[tuple[Any, list[float], Any]] = [
    (sdot.Box([-1, 2], [1, 5]), [1, 1], stats.trapezoid(0.4, 0.6, 1, 5)),
    (sdot.Sphere(3), [1 / 3, 2 / 3, 2 / 3], stats.uniform(-1, 2)),
    (sdot.Gaussian([1, 2], [[2, 1], [1, 3]]), [1, -2], stats.norm(-3, 10**0.5)),
    (sdot.Table(np.arange(1000)[:, None] / 1000, np.arange(1000) + 0.5), [1], stats.beta(2, 1)),
    (sdot.GaussianNoise(0.3), [1], stats.norm(0, 0.3)),
    (sdot.LaplaceNoise(0.3), [1], stats.laplace(0, 0.3 / 2**0.5)),
    (sdot.StudentNoise(3, 0.3), [1], stats.t(3, 0, 0.3)),
    (sdot.BernoulliNoise(), [1], stats.uniform()),
    (sdot.PoissonNoise(), [1], stats.uniform()),
]


def _compare_whole_run(run: Run, name: str, problem: sdot.Problem) -> None:
    """The engine is given the draws that `sdot.simulate` makes, and must make its choices."""
    steps, rng = steps_to_compare(problem), run.rng(name)
    drawn = steps + -steps % CHUNK
    draws = problem.contexts.sample(rng, steps), problem.noise.sample(rng, steps), rng.random(steps)
    padded = [np.resize(part, (drawn, part.size // steps, 1)) for part in draws]
    source: Any = zip(*(np.split(part, drawn // CHUNK) for part in padded), strict=True)
    state = new_state(problem, np.zeros(len(problem.targets)))
    engine = compare_with_sdot(problem, state, kernel(problem), source, steps)
    path = sdot.simulate(problem, steps, run.rng(name))
    same = (path.choices == engine["choice"]) & (path.plug_in == engine["plug-in choice"])
    if not (same := same & np.isclose(path.g, engine["weights"]).all(1)).all():
        raise DisagreementError(f"at step {same.argmin() + 1:,}: sdot.simulate has another choice or other weights")


def _engine_draws(run: Run, law: Any) -> Array:
    """Shape (steps, dimension, replicates)."""
    if is_noise := isinstance(law, Noise):
        problem = replace({"bernoulli": LOGISTIC, "poisson": VARIANTS["Poisson costs"]}.get(law.kind, CUBE), noise=law)
    else:
        problem = sdot.Problem([0.5, 0.5], law, sdot.Linear(np.eye(2, law.dimension)))
    source = chunks(problem, run.seed, "laws", range(LANES))
    return np.concatenate([next(source)[1 if is_noise else 0].copy() for _ in range(0, DRAWS, CHUNK * LANES)])


@study("engine", "The fast engine is the reference implementation", "statistical")
def engine_is_sdot(run: Run) -> Items:
    r"""Long runs are made by a compiled copy of `sdot`. On the same draws the two make the same choices, with every
    estimator, kind of cost and schedule. The draws themselves have the stated laws in both.
    """
    for name, problem in VARIANTS.items():
        _compare_whole_run(run, name, problem)  # both comparisons raise at the first difference
        replicate_many([(problem, np.zeros(len(problem.targets)), name)], [200], 1, run.seed, run.compute, LATE_PERIOD)
        summary = f"For the first {steps_to_compare(problem):,} steps, and for 200 from period {LATE_PERIOD:,}."
        yield Check(name=f"The same choices with {name}", verdict=Verdict.CONFIRMED, summary=summary)
    for law, direction, exact in LAWS:
        ours = law.sample(run.rng("laws"), DRAWS).reshape(-1, len(direction)) @ direction
        theirs = np.tensordot(_engine_draws(run, law), direction, (1, 0)).ravel()
        tests = [stats.ks_1samp(sample, exact.cdf, method="asymp") for sample in (ours, theirs)]
        distances = " and ".join(number(test.statistic, 2) for test in tests)
        summary = f"In sdot and in the engine, the Kolmogorov–Smirnov distances from the exact law are {distances}."
        if not (is_right := all(test.pvalue > FALSE_ALARM for test in tests)):
            summary += " This is a bug in the code, and says nothing about the paper."
        yield Check(name=f"The law of {type(law).__name__}", verdict=decided(is_right), summary=summary)
    yield Headline(text=f"The engine makes sdot's choices in all {len(VARIANTS)} settings that were compared.")
