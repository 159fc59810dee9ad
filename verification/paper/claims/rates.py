"""The theorems of Section 3, and the propositions behind them: the rates of the algorithm as printed.

Each is measured on a built-in problem, and the theorems also on random ones (see `levels`). The predicted
curves fix the window: on the built-in problems their slopes over the last two decades are within 0.015 of
the limits. One replicate's slope has a spread of about 0.3, so 1,024 leave the band 8 errors wide.
"""

from typing import Any

import numpy as np

from sdot import ExplorationSets
from verification.core.engine import Runs
from verification.core.findings import Check
from verification.core.findings.measured import curves_of, rate_checks, rate_plot
from verification.core.stats.verdict import decided
from verification.core.suite.entries import Items, Run, claim
from verification.core.theory import Prediction
from verification.core.theory.curves import predicted_curves
from verification.core.theory.forced import forced_count
from verification.paper.claims import errata
from verification.paper.claims.cases import LINEAR, LOGISTIC, Family
from verification.paper.claims.levels import on_built_in, on_random_problems

REPLICATES = 1024
WITH_LINK: dict[str, Any] = {"family": LOGISTIC, "preface": "For logistic costs and Section 8's estimator."}


def printed_algorithm_runs(run: Run, name: str = LINEAR.problem, **changes: Any) -> tuple[Prediction, Runs]:
    """The simulation on which the rates are fitted. Claims about one problem share it."""
    return run.simulate_built_in(name, run.budget(10**5, 10**6), REPLICATES, **changes)


def _rate(run: Run, name: str, series: str, slope: float, variant: str = "", **changes: Any) -> Items:
    prediction, runs = printed_algorithm_runs(run, name, **changes)
    yield from rate_checks(runs, series, slope, name + variant)
    if series.endswith("error"):
        yield on_built_in(run, name + variant, prediction, runs, series)
    n = curves_of(runs, series)[0]
    predicted = run.once((prediction, len(n)), lambda: predicted_curves(prediction, n))[series]
    yield rate_plot(f"{name}{variant}", runs, series, slope, predicted)


@claim(
    "theorem-3.1",
    "The 1/n rate with known costs",
    "statistical",
    "proposition-2.1 lemma-4.2 lemma-4.4 lemma-9.2",
    errata.CENTRED,
)
def known_costs(run: Run) -> Items:
    r"""With known costs and a step size $\alpha/(n+1)$ whose $\alpha$ is large enough, $E\|\delta^n\|^2 \le D/n$."""
    yield from _rate(run, "cube", "dual_error", -1, " with known costs", estimator="known")
    yield from on_random_problems(run, "dual_error", -1, "known")
    yield errata.normalisation(run)


@claim(
    "proposition-8.1",
    "The coefficient error's rate, with a link",
    "statistical",
    "lemma-8.5 lemma-8.7 lemma-8.8 lemma-8.9",
    errata.UNBOUNDED_STEP,
    **WITH_LINK,
)
@claim("proposition-5.1", "The coefficient error's rate", "statistical", "lemma-5.5 lemma-5.7 lemma-5.8 lemma-5.9")
def coefficient_rate(run: Run, family: Family = LINEAR) -> Items:
    r"""With the printed estimator and exploration sets, $E\max_k\|\Delta_k^n\|^2 \le C_7/n$."""
    yield from _rate(run, family.problem, "coefficient_error", -1)


@claim(
    "proposition-8.2",
    "The dual error's rate, with a link",
    "statistical",
    "lemma-8.2 lemma-8.3 lemma-8.9 proposition-8.1 lemma-9.2",
    errata.CENTRED,
    **WITH_LINK,
)
@claim(
    "proposition-5.2",
    "The dual error's rate",
    "statistical",
    "lemma-5.2 lemma-5.3 lemma-5.9 proposition-5.1 lemma-9.2",
    errata.CENTRED,
)
def dual_rate(run: Run, family: Family = LINEAR) -> Items:
    r"""With the printed estimator and exploration sets, and $\alpha$ large enough, $E\|\delta^n\|^2 \le C_8/n$."""
    yield from _rate(run, family.problem, "dual_error", -1)
    yield errata.normalisation(run)


@claim(
    "theorem-3.2", "The 1/n rates with unknown costs", "statistical", "proposition-5.1 proposition-5.2", errata.CENTRED
)
def unknown_costs(run: Run) -> Items:
    r"""Under the semi-myopic policy with the paper's ridge penalty, and $\alpha$ large enough,
    $E\max_k\|\Delta_k^n\|^2 \le C/n$ and $E\|\delta^n\|^2 \le C'/n$.
    """
    yield from on_random_problems(run, "coefficient_error", -1)
    yield from on_random_problems(run, "dual_error", -1)
    yield from coefficient_rate(run)
    yield from dual_rate(run)


@claim("theorem-3.3", "The chance of a wrong choice", "statistical", "theorem-3.2 lemma-5.4", errata.DEPENDENCE)
def wrong_choice(run: Run) -> Items:
    r"""In the setting of Theorem 3.2, $P(\hat\pi^n \ne \pi^*(X^n)) \le D/\sqrt{n}$."""
    yield from on_random_problems(run, "mistake_probability", -0.5)
    yield from _rate(run, LINEAR.problem, "mistake_probability", -0.5)
    yield errata.dependence_on_alpha(run)
    yield errata.mistakes_grow_with_beta(run)


@claim("corollary-3.1", "The number of wrong choices", "statistical", "theorem-3.3 exploration-sets", errata.DEPENDENCE)
def wrong_choices(run: Run) -> Items:
    r"""In the setting of Theorem 3.2, at most $D'\sqrt{n}$ of the first $n$ choices are wrong on average, the forced
    ones included. With $a = 4.5$ forced periods dominate any run that can be made, so the count is checked as
    the plug-in count plus the known number of forced periods, and directly with $a = 8$.
    """
    yield from on_random_problems(run, "mistakes", 0.5)
    yield from _rate(run, LINEAR.problem, "mistakes", 0.5)
    prediction, runs = printed_algorithm_runs(run)
    forced = np.array([forced_count(prediction.algorithm.exploration, n) for n in runs.n])
    extra = runs.mistakes_with_forced - runs.mistakes
    summary = (
        f"On every path and at every checkpoint the two counts differ by no more than the forced periods so far: "
        f"at the end by {extra[:, -1].max():,.0f} at most, of {forced[-1]:,.0f}. Those are O((log n)⁹), which is o(√n)."
    )
    yield Check(
        name="Forced periods account for the rest", verdict=decided((np.abs(extra) <= forced).all()), summary=summary
    )
    yield from _rate(run, LINEAR.problem, "mistakes_with_forced", 0.5, " with a = 8", exploration=ExplorationSets(8))
    yield errata.dependence_on_alpha(run)
    yield errata.mistakes_grow_with_beta(run)
