"""Section 6.1: random linear and logistic costs on the sphere, beside the paper's numbers."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

import sdot
from sdot import Algorithm, Problem, RandomExploration
from verification.engine import simulate_many
from verification.evidence import in_band, measured, number, slope_of
from verification.finding import Plot, Series, Table
from verification.oracle import Oracle
from verification.oracle.rules import Array
from verification.registry import Items, Run, study
from verification.stats import Interval, binomial, mean
from verification.theory.assumptions import sphere_depth
from verification.verdict import Verdict, decided

SIZE, DIMENSION, RUNS, BINS = 5, 10, 10, 20
ALPHAS = (0.5, 5, 50, 500)
SPHERE = sdot.Sphere(DIMENSION)
SECTION_6 = Algorithm(5, RandomExploration(4.5), "rls")
SAME, CLOSE = 0.01, 0.05  #: our reading of "virtually no difference" and of "relatively close"
AGREES = {Verdict.CONFIRMED: "agrees", Verdict.REFUTED: "differs", Verdict.INCONCLUSIVE: "undecided"}


@dataclass(frozen=True)
class Outcome:
    """One row for each problem, averaged over its runs."""

    n: Array
    correct: Array  #: the share of correct plug-in choices since the checkpoint before

    @property
    def late(self) -> Array:
        """Over the last tenth of the run."""
        return self.correct[:, -BINS // 10 :].mean(1)


class Bench:
    """The random problems of one link. Every setting sees the same contexts, so differences are paired."""

    def __init__(self, run: Run, model: type[sdot.costs.Costs], steps: int, count: int) -> None:
        self.run, self.n, rng = run, np.arange(1, BINS + 1) * steps // BINS, run.rng("synthetic")
        self.oracles = [
            Oracle(
                Problem(rng.dirichlet(np.ones(SIZE)), SPHERE, model(SPHERE.sample(rng, SIZE))), run.budget(2**13, 2**15)
            )
            for _ in range(count)
        ]

    def __call__(self, noise: sdot.noise.Noise | None = None, **changes: object) -> Outcome:
        algorithm = replace(SECTION_6, **changes)  # type: ignore[arg-type]
        cases = [
            (
                replace(oracle.problem, algorithm=algorithm, noise=noise or oracle.problem.noise),
                oracle.g_star,
                f"synthetic {i}",
            )
            for i, oracle in enumerate(self.oracles)
        ]
        results = simulate_many(cases, self.n, RUNS, self.run.seed, self.run.compute)
        mistakes = np.array([runs.mistakes.mean(0) for runs in results])
        return Outcome(self.n.astype(float), 1 - np.diff(mistakes, prepend=0) / self.n[0])


def _plot(title: str, learning: dict[str, Outcome], known: dict[str, Outcome]) -> Plot:
    lines = [measured(label, o.n, o.correct, group) for group, (label, o) in enumerate(learning.items())]
    for group, (label, o) in enumerate(known.items(), start=len(learning) - len(known)):
        lines.append(Series(label=label, x=o.n, y=o.correct.mean(0), style="predicted", group=group))
    caption = "Solid: learning the costs, with a 95% band over problems. Dashed: known costs."
    return Plot(
        title=title,
        caption=caption,
        x_label="steps n",
        y_label="share of correct choices",
        series=lines,
        log_x=False,
        log_y=False,
    )


def _row(statement: str, paper: str, ours: Interval, low: float, high: float) -> list[str]:
    rule = f"above {number(low)}" if high == math.inf else f"{number(low)} to {number(high)}"
    return [
        statement,
        paper,
        f"{ours.value:.4f} ± {ours.error:.4f}".replace("-", "−"),
        rule,
        AGREES[ours.within(low, high)],
    ]


@study("synthetic", "Section 6.1: synthetic costs", "statistical")
def synthetic(run: Run) -> Items:
    r"""Random problems with $K = 5$ on the sphere in 10 dimensions, 10 runs each, with Section 6's random exploration
    and $\rho = 0.001$. The full profile has the paper's 1,000 problems. Values are the share of correct plug-in
    choices over the last tenth of a run. The table reports agreement with the paper, and does not affect the verdict.
    """
    linear = Bench(run, sdot.Linear, 1000, run.budget(40, 1000))
    known, normal = ({a: linear(alpha=a, estimator="known") for a in ALPHAS}, {a: linear(alpha=a) for a in ALPHAS})
    laplace = {a: linear(sdot.LaplaceNoise(0.2), alpha=a) for a in ALPHAS}
    quiet, rare, printed = (
        linear(sdot.GaussianNoise(0.02)),
        linear(exploration=RandomExploration(6)),
        linear(estimator="ridge"),
    )
    logistic = Bench(run, sdot.Logistic, 10_000, run.budget(8, 1000))
    binary_known, residual = (
        {a: logistic(alpha=a, estimator="known") for a in ALPHAS},
        {a: logistic(alpha=a) for a in ALPHAS},
    )
    likelihood = logistic(estimator="glm")

    def lead(first: Outcome, second: Outcome) -> Interval:
        return mean(first.late - second.late)

    gap, probability = lead(known[5], normal[5]), RandomExploration(6).probability(1000)
    gaps = known[5].correct - normal[5].correct
    sensitivity = mean(known[0.5].late - known[50].late - normal[0.5].late + normal[50].late)
    holds = binomial(sum(sphere_depth(oracle) > 0 for oracle in linear.oracles), len(linear.oracles))
    rows = [
        _row(
            "The gap to known costs, σ = 0.2",
            "0.039",
            gap,
            0.039 - 3 * gap.error * 2**0.5 - 5e-4,
            0.039 + 3 * gap.error * 2**0.5 + 5e-4,
        ),
        _row(
            "How much that gap has narrowed since steps 101 to 200",
            "narrowed",
            mean(gaps[:, 2:4].mean(1) - gaps[:, -2:].mean(1)),
            0,
            math.inf,
        ),
        _row("The gap to known costs, σ = 0.02", "virtually none", lead(known[5], quiet), -SAME, SAME),
        [
            "The chance of exploring at n = 1,000 with a = 6",
            "0.0036",
            f"{probability:.5f}",
            "rounds to it",
            AGREES[decided(round(probability, 4) == 0.0036)],
        ],
        _row("a = 4.5 less a = 6", "very similar", lead(normal[5], rare), -SAME, SAME),
        _row("α = 5 less α = 0.5, the two best", "virtually no difference", lead(normal[5], normal[0.5]), -SAME, SAME),
        _row("α = 5 less α = 50, the third best", "relatively close", lead(normal[5], normal[50]), -CLOSE, CLOSE),
        _row("α = 50 less α = 500", "500 lags behind", lead(normal[50], normal[500]), CLOSE, math.inf),
        _row("α = 0.5 less α = 50: how much more with known costs", "far more", sensitivity, SAME, math.inf),
        *(
            _row(
                f"Gaussian less Laplace noise, α = {a}", "virtually identical", lead(normal[a], laplace[a]), -SAME, SAME
            )
            for a in ALPHAS
        ),
        _row(
            "Laplace less Gaussian noise, σ = 0.02",
            "nearly identical",
            lead(linear(sdot.LaplaceNoise(0.02)), quiet),
            -SAME,
            SAME,
        ),
        _row(
            "Binary observations: the gap to known costs",
            "much more difficulty",
            lead(binary_known[5], residual[5]),
            CLOSE,
            math.inf,
        ),
        _row(
            "Binary observations: the gain in the second half",
            "consistent improvement",
            mean(residual[5].late - residual[5].correct[:, 8:10].mean(1)),
            0,
            math.inf,
        ),
        *(
            _row(
                f"Binary observations: α = 5 less α = {a}",
                "almost unaffected",
                lead(residual[5], residual[a]),
                -CLOSE,
                CLOSE,
            )
            for a in (0.5, 50, 500)
        ),
        [
            "The share of these problems that meet Assumption 3.1",
            "none",
            str(holds),
            "0",
            AGREES[decided(holds.value == 0)],
        ],
    ]
    note = (
        f"Means ± standard errors over {len(linear.oracles):,} problems "
        f"({len(logistic.oracles):,} for binary observations). "
        "A row agrees if our 95% interval lies in the stated range and differs if it lies outside. The ranges are our "
        "reading of the paper's words; that for 0.039 allows the paper a standard error like ours."
    )
    yield Table(
        title="The paper's statements", columns=["Quantity", "Paper", "Ours", "Range", "Outcome"], rows=rows, note=note
    )

    settings = {
        "known costs": known,
        "σ = 0.2": normal,
        "Laplace, σ = 0.2": laplace,
        "binary, known costs": binary_known,
        "binary, residual update": residual,
    }
    settings |= {
        "σ = 0.02": {5: quiet},
        "a = 6": {5: rare},
        "the printed ridge": {5: printed},
        "binary, likelihood": {5: likelihood},
    }
    levels = [[name, *(str(mean(by[a].late)) if a in by else None for a in ALPHAS)] for name, by in settings.items()]
    yield Table(title="Correct choices", columns=["Setting", *(f"α = {a}" for a in ALPHAS)], rows=levels)

    yield in_band("Learning the costs has a price", "At α = 5 and σ = 0.2, the gap to known costs", gap, 0, math.inf)
    yield in_band("α = 500 lags behind", "The lead of α = 5", lead(normal[5], normal[500]), CLOSE, math.inf)
    slopes = {}
    for name, estimator in (("likelihood", "glm"), ("residual update", "rls")):
        # On the sphere, 10,000 steps are too few for a rate: many cells have yet to leave the prior.
        prediction, runs = run.simulate_built_in("logistic", 10**5, 640, estimator=estimator)
        slopes[name], limit = slope_of(runs, "coefficient_error"), prediction.slopes["coefficient_error"]
        what = f"On logistic, the slope of E max‖Δ‖² should tend to {number(limit, 2)}. From n = 1,000 to 100,000 it"
        expected = decided(limit == -1)
        yield in_band(f"The {name} has the 1/n rate", what, slopes[name], -math.inf, -0.9, expected=expected)

    def by_alpha(outcomes: dict[float, Outcome], suffix: str = "") -> dict[str, Outcome]:
        return {f"α = {a}{suffix}": outcome for a, outcome in outcomes.items()}

    yield _plot(
        "Noise levels, α = 5",
        {"σ = 0.2": normal[5], "σ = 0.2, a = 6": rare, "σ = 0.02": quiet},
        {"known costs": known[5]},
    )
    yield _plot("Step sizes, Gaussian noise", by_alpha(normal), by_alpha(known, ", known"))
    yield _plot("Step sizes, Laplace noise", by_alpha(laplace), by_alpha(known, ", known"))
    yield _plot(
        "Binary observations", {"likelihood, α = 5": likelihood} | by_alpha(residual), by_alpha(binary_known, ", known")
    )
    rates = {name: asdict(slope) for name, slope in slopes.items()}
    yield {
        "experiments": {
            "synthetic": {
                "gap": gap.value,
                "gap_error": gap.error,
                "assumption_3.1_share": holds.value,
                "binary_slopes": rates,
            }
        }
    }
