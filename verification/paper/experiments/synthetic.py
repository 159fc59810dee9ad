"""Section 6.1: random linear and logistic costs on the sphere, beside the paper's numbers."""

import math
import os
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from dataclasses import asdict, replace
from typing import Any

import numpy as np

import sdot
from sdot import Algorithm, Problem, RandomExploration
from sdot.arguments import Array
from sdot.costs import Costs
from verification.core.engine import replicate_many
from verification.core.findings import Headline, Listing, Plot, Series, number
from verification.core.findings.measured import in_band, measured, slope_of
from verification.core.oracle import Oracle
from verification.core.stats import Interval, binomial, mean
from verification.core.stats.verdict import Verdict, decided
from verification.core.suite.entries import Items, Run, study
from verification.core.theory.assumptions import sphere_depth

SIZE, RUNS, BINS = 5, 10, 20
ALPHAS = (0.5, 5, 50, 500)
SPHERE = sdot.Sphere(10)
SECTION_6 = Algorithm(5, RandomExploration(4.5), "rls")
STEPS = {sdot.Linear: 1000, sdot.Logistic: 10_000}
#: For each setting: the costs, the step sizes, the noise if it is not the default, and the changes to SECTION_6.
SETTINGS: dict[str, tuple[Any, tuple[float, ...], Any, dict[str, Any]]] = {
    "known costs": (sdot.Linear, ALPHAS, None, {"estimator": "known"}),
    "σ = 0.2": (sdot.Linear, ALPHAS, None, {}),
    "σ = 0.02": (sdot.Linear, (5,), sdot.GaussianNoise(0.02), {}),
    "a = 6": (sdot.Linear, (5,), None, {"exploration": RandomExploration(6)}),
    "the paper's ridge penalty": (sdot.Linear, (5,), None, {"estimator": "ridge"}),
    "Laplace": (sdot.Linear, ALPHAS, sdot.LaplaceNoise(0.2), {}),
    "Laplace, σ = 0.02": (sdot.Linear, (5,), sdot.LaplaceNoise(0.02), {}),
    "binary, known costs": (sdot.Logistic, ALPHAS, None, {"estimator": "known"}),
    "residual update": (sdot.Logistic, ALPHAS, None, {}),
    "likelihood": (sdot.Logistic, (5,), None, {"estimator": "glm"}),
}
#: Our reading of "virtually no difference", "relatively close", "lags behind" and "more".
SAME, CLOSE, BEHIND, MORE = (-0.01, 0.01), (-0.05, 0.05), (0.05, math.inf), (0, math.inf)
AGREES = {Verdict.CONFIRMED: "agrees", Verdict.REFUTED: "differs", Verdict.INCONCLUSIVE: "undecided"}
#: By setting and α, the share of correct plug-in choices: a row for each problem, and a column for each bin of steps.
Correct = dict[tuple[str, float], Array]


def _oracles(run: Run, model: type[Costs], count: int) -> list[Oracle]:
    rng = run.rng("synthetic")
    problems = (Problem(rng.dirichlet(np.ones(SIZE)), SPHERE, model(SPHERE.sample(rng, SIZE))) for _ in range(count))
    oracles = [Oracle(problem, run.budget(2**13, 2**15)) for problem in problems]
    with ThreadPoolExecutor(run.compute.jobs or os.cpu_count()) as threads:
        # Not through the cached property, which in Python 3.11 holds one lock for all oracles.
        for oracle, g_star in zip(oracles, threads.map(vars(Oracle)["g_star"].func, oracles), strict=True):
            oracle.g_star = g_star
    return oracles


def _bins(setting: str) -> Array:
    return np.linspace(0, STEPS[SETTINGS[setting][0]], BINS + 1)[1:]


def _simulate(run: Run, oracles: dict[Any, list[Oracle]], setting: str, alpha: float) -> Array:
    """Every setting sees the same contexts, so differences are paired."""
    model, _, noise, changes = SETTINGS[setting]
    algorithm, n = replace(SECTION_6, alpha=alpha, **changes), _bins(setting)
    cases = [
        (replace(oracle.problem, algorithm=algorithm, noise=noise), oracle.g_star, f"synthetic {i}")
        for i, oracle in enumerate(oracles[model])
    ]
    mistakes = [runs.mistakes.mean(0) for runs in replicate_many(cases, n, RUNS, run.seed, run.compute)]
    return 1 - np.diff(mistakes, prepend=0) / n[0]


def _late(correct: Array) -> Array:
    return correct[:, -BINS // 10 :].mean(1)


def _statements(correct: Correct, holds: Interval) -> list[list[str]]:
    """Each number and qualitative statement of the section, beside our value."""
    known, noisy, laplace, binary = (
        {alpha: correct[setting, alpha] for alpha in ALPHAS}
        for setting in ("known costs", "σ = 0.2", "Laplace", "residual update")
    )
    gap, quiet = known[5] - noisy[5], correct["σ = 0.02", 5]
    room = 3 * math.sqrt(2) * mean(_late(gap)).error + 0.0005
    differences: list[tuple[str, str, Array, tuple[float, float]]] = [
        ("The gap to known costs, σ = 0.2", "0.039", gap, (0.039 - room, 0.039 + room)),
        ("Its fall since steps 101 to 200", "it narrows", gap[:, 2:4] - gap[:, -2:], MORE),
        ("The gap to known costs, σ = 0.02", "virtually none", known[5] - quiet, SAME),
        ("a = 4.5 less a = 6", "very similar", noisy[5] - correct["a = 6", 5], SAME),
        ("α = 5 less α = 0.5, the two best", "virtually no difference", noisy[5] - noisy[0.5], SAME),
        ("α = 5 less α = 50, the third best", "relatively close", noisy[5] - noisy[50], CLOSE),
        ("α = 50 less α = 500", "500 lags behind", noisy[50] - noisy[500], BEHIND),
        (
            "α = 0.5 less α = 50: known less unknown",
            "more when known",
            known[0.5] - known[50] - noisy[0.5] + noisy[50],
            MORE,
        ),
        *((f"Gaussian less Laplace, α = {a}", "virtually identical", noisy[a] - laplace[a], SAME) for a in ALPHAS),
        ("Gaussian less Laplace, σ = 0.02", "nearly identical", quiet - correct["Laplace, σ = 0.02", 5], SAME),
        (
            "Binary: the gap to known costs",
            "much more difficulty",
            correct["binary, known costs", 5] - binary[5],
            BEHIND,
        ),
        ("Binary: the gain in the second half", "it keeps improving", binary[5][:, -2:] - binary[5][:, 8:10], MORE),
        *((f"Binary: α = 5 less α = {a}", "almost unaffected", binary[5] - binary[a], CLOSE) for a in (0.5, 50, 500)),
    ]
    rows = []
    for quantity, paper, difference, (low, high) in differences:
        ours, band = (
            mean(_late(difference)),
            f"above {low}" if high == math.inf else f"{number(low, 2)} to {number(high, 2)}",
        )
        value = f"{ours.value:.4f} ± {ours.error:.4f}".replace("-", "−")
        rows.append([quantity, paper, value, band, AGREES[ours.within(low, high)]])
    chance = RandomExploration(6).probability(1000)
    rounds = AGREES[decided(round(chance, 4) == 0.0036)]
    rows.append(["The chance of exploring at n = 1,000, a = 6", "0.0036", f"{chance:.5f}", "rounds to it", rounds])
    rows.append(
        ["The share of problems that meet Assumption 3.1", "none", str(holds), "0", AGREES[decided(not holds.value)]]
    )
    return rows


def _plot(title: str, correct: Correct, learning: list[tuple[str, float]], known: str) -> Plot:
    """Known costs are dashed, in the colour of the last setting with that α."""
    n, groups = _bins(known), {alpha: group for group, (_, alpha) in enumerate(learning)}
    lines = [measured(f"{name}, α = {alpha}", n, correct[name, alpha], i) for i, (name, alpha) in enumerate(learning)]
    for alpha, group in groups.items():
        lines.append(
            Series(label=f"known, α = {alpha}", x=n, y=correct[known, alpha].mean(0), style="predicted", group=group)
        )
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


@study("synthetic", "Section 6.1: synthetic costs", "statistical")
def synthetic(run: Run) -> Items:
    r"""Random problems with $K = 5$ on the sphere in 10 dimensions, 10 runs each, with Section 6's random exploration
    and $\rho = 0.001$. The full profile has the paper's 1,000 problems, and 300 with binary observations. Values are
    the share of correct plug-in choices over the last tenth of a run. The table reports agreement with the paper, and
    does not affect the verdict.
    """
    counts = dict(zip(STEPS, run.budget((40, 8), (1000, 300)), strict=True))
    oracles = {model: _oracles(run, model, count) for model, count in counts.items()}
    correct = {(name, alpha): _simulate(run, oracles, name, alpha) for name in SETTINGS for alpha in SETTINGS[name][1]}
    gap = mean(_late(correct["known costs", 5] - correct["σ = 0.2", 5]))
    yield in_band("Learning the costs has a price", "At α = 5 and σ = 0.2, the gap to known costs", gap, *MORE)
    lead = mean(_late(correct["σ = 0.2", 5] - correct["σ = 0.2", 500]))
    yield in_band("α = 500 lags behind", "The lead of α = 5", lead, *BEHIND)
    slopes = {}
    for name, estimator in (("likelihood", "glm"), ("residual update", "rls")):
        # On the sphere, 10,000 steps are too few for a rate: many cells have yet to leave the prior.
        prediction, runs = run.simulate_built_in("logistic", 10**5, 640, estimator=estimator)
        slope, limit = slope_of(runs, "coefficient_error"), prediction.slopes["coefficient_error"]
        what = f"On logistic, the slope of E max‖Δ‖² should tend to {number(limit, 2)}. From n = 1,000 to 100,000 it"
        yield in_band(f"The {name} has the 1/n rate", what, slope, -math.inf, -0.9, expected=decided(limit == -1))
        slopes[name] = asdict(slope)

    holds = binomial(sum(sphere_depth(oracle) > 0 for oracle in oracles[sdot.Linear]), counts[sdot.Linear])
    note = (
        f"Means ± standard errors over {counts[sdot.Linear]:,} problems ({counts[sdot.Logistic]:,} with binary "
        "observations). A row agrees if our 95% interval lies in the range, and differs if it lies outside. The ranges "
        "are our reading of the paper's words; that for 0.039 allows the paper a standard error like ours."
    )
    columns = ["Quantity", "Paper", "Ours", "Range", "Outcome"]
    statements = _statements(correct, holds)
    tally = Counter(row[-1] for row in statements)
    yield Headline(
        text=f"On {counts[sdot.Linear]:,} random problems, learning the costs loses {gap.value:.3f} ± {gap.error:.3f} "
        f"of the share of correct choices, where the paper has 0.039. Of {len(statements)} comparisons with the "
        f"section's statements, we agree in {tally['agrees']}, differ in {tally['differs']} and cannot tell in "
        f"{tally['undecided']}."
    )
    yield Listing(title="The paper's statements", columns=columns, rows=statements, note=note)
    levels = [
        [name, *(str(mean(_late(correct[name, a]))) if (name, a) in correct else None for a in ALPHAS)]
        for name in SETTINGS
    ]
    yield Listing(title="Correct choices", columns=["Setting", *(f"α = {a}" for a in ALPHAS)], rows=levels)
    yield _plot("Noise and exploration", correct, [("σ = 0.2", 5), ("a = 6", 5), ("σ = 0.02", 5)], "known costs")
    yield _plot("Step sizes, Gaussian noise", correct, [("σ = 0.2", a) for a in ALPHAS], "known costs")
    yield _plot("Step sizes, Laplace noise", correct, [("Laplace", a) for a in ALPHAS], "known costs")
    binary: list[tuple[str, float]] = [("likelihood", 5), *(("residual update", a) for a in ALPHAS)]
    yield _plot("Binary observations", correct, binary, "binary, known costs")
    facts = {"gap": gap.value, "gap_error": gap.error, "assumption_3.1_share": holds.value, "binary_slopes": slopes}
    yield {"experiments": {"synthetic": facts}}
