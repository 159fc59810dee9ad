"""Simulate one problem, fit its rates, and compare them with the prediction."""

import math
import shlex
import time
from typing import Any

import numpy as np

from sdot import Problem, Table
from sdot.arguments import integer
from verification.answers.audit import Source, as_problem, audit_of
from verification.engine import Compute, Runs, checkpoints, replicate
from verification.findings import FORMAT, Check, Listing, Results, number, plain
from verification.findings.measured import (
    DECADES,
    LABELS,
    curves_of,
    fitted,
    in_band,
    level_of,
    rate_plot,
    slope_of,
    tolerance,
    window_slope,
)
from verification.inputs.text import within_limit
from verification.oracle.rules import Array
from verification.stats import mean
from verification.stats.slopes import Centre
from verification.stats.verdict import Verdict, weakest
from verification.suite.entries import Item, conclude
from verification.suite.runner import record
from verification.theory import Prediction
from verification.theory.curves import predicted_curves
from verification.theory.forced import realised_shares
from verification.theory.limits import PAPER_SLOPES
from verification.theory.startup import slowest_refill
from verification.theory.tables import table_effects

FEWEST_STEPS, FEWEST_REPLICATES = 10_000, 8  #: for a verdict: two decades from n = 100
TITLES = {
    "fails": "The paper's rates should fail here",
    "hidden": "A transient should hide the paper's rates here",
    "visible": "The paper's rates should show here",
}
NO_SERIES = dict.fromkeys(["slope", "low", "high", "predicted_slope", "constant", "predicted_constant", "verdict"])


def default_budget(problem: Problem) -> tuple[int, int]:
    """Steps and replicates for about a minute of one core, or less."""
    size, d, estimator = len(problem.targets), problem.contexts.dimension, problem.algorithm.estimator
    nanoseconds = 20 + 15 * d + size * d + {"known": 0, "rls": d * d}.get(estimator, 30 * size + d**3 / 3)
    steps = 10**6 if nanoseconds < 500 else 10**5
    return steps, int(np.clip(6e10 / (nanoseconds * steps) // 32 * 32, 32, 512))


def _outside_theory(prediction: Prediction, runs: Runs) -> str:
    """Why this run cannot be held to an asymptotic prediction, if it cannot."""
    n, wrong = curves_of(runs, "mistake_probability")
    if isinstance(prediction.problem.contexts, Table) and runs.n[-1] > (table_effects(prediction).horizon or 0) / 10:
        return (
            "The table's ties and finite size show within this run, and the prediction "
            "is for a smooth law. Try fewer steps."
        )
    if (refill := slowest_refill(prediction)).horizon > runs.n[-1] / 10 ** (DECADES + 1):
        name = prediction.problem.names[refill.alternative]
        return (
            f"An early step can empty the cell of {name} until n ≈ {refill.horizon:.0e}, "
            "and the prediction applies only after."
        )
    start = wrong[:, fitted(n).argmax()].mean()
    if start > 0.2 and prediction.learning_rate > 0:
        return f"{start:.0%} of the choices are still wrong where the fit starts. Try {100 * runs.n[-1]:,} steps."
    return ""


def _doubted(check: Check, reason: str) -> Check:
    return check.model_copy(update={"verdict": Verdict.INCONCLUSIVE, "summary": f"{check.summary} {reason}"})


def _series(
    prediction: Prediction, runs: Runs, name: str, curve: Array | None, reason: str
) -> tuple[dict[str, Any], list[Check]]:
    """`verdict` is on the paper's rate, allowing for known transients. `as_predicted` is on the theory's slope."""
    n, room, paper, limit = runs.n.astype(float), tolerance(name), PAPER_SLOPES[name], prediction.slopes[name]
    constant = prediction.limits[name.removesuffix("_with_forced")]
    has_no_mean = prediction.learns and np.isinf(prediction.problem.noise.variance(np.ones(1))[0])
    centre: Centre = "median" if has_no_mean else "mean"
    slope, level = slope_of(runs, name, centre), level_of(runs, name)
    within = limit if curve is None or fitted(n).sum() < 2 else window_slope(n, curve)
    hidden = abs(within - limit) > room / 2
    if curve is not None and constant:  # a slope can be right by accident
        hidden |= bool(np.abs(np.log(curve / constant / n**limit))[fitted(n)].max() > math.log(2))
    predicted, label = within if hidden else limit, LABELS[name]
    critical = name != "coefficient_error" and prediction.algorithm.alpha <= prediction.threshold * (1 + 1e-9)
    fails = limit > paper + 1e-9 or critical

    what = f"A transient hides the limit slope of {number(limit)} here. The slope" if hidden else "The slope"
    ends = [predicted]
    if fails:  # the usual terms are still there, with a weight that the theory does not give
        what = "While the faster terms fade, the slope lies between theirs and the limit. It"
        ends += [limit, paper, 1.0 if name == "mistakes_with_forced" and prediction.learns else paper]
    checks = [in_band(f"{label}: the predicted slope", what, slope, min(ends) - room, max(ends) + room)]
    if hidden and checks[0].verdict is Verdict.REFUTED:
        checks[0] = _doubted(checks[0], "The transient is predicted only roughly: try more steps.")
    if fails:  # O(·) is one-sided, and a prediction just past the paper's slope needs a narrower margin
        what = f"The paper's rate should fail, with a slope of {number(predicted)} instead of {number(paper)}. It"
        bound = paper + min(room, max(predicted - paper, 0) / 2)
        checks.append(in_band(f"{label}: the paper's rate", what, slope, -math.inf, bound, expected=Verdict.REFUTED))
        if checks[-1].verdict is Verdict.CONFIRMED:
            checks[-1] = _doubted(checks[-1], "The slower rate has not taken over yet: try more steps.")
    if runs.n[-1] < FEWEST_STEPS or slope.count < FEWEST_REPLICATES:
        reason = f"A verdict needs at least {FEWEST_STEPS:,} steps and {FEWEST_REPLICATES} replicates."
        checks = [_doubted(check, reason) for check in checks]
    elif reason:
        checks = [check if check.outcome is Verdict.CONFIRMED else _doubted(check, reason) for check in checks]
    facts = {
        "slope": slope.value,
        "low": slope.low,
        "high": slope.high,
        "predicted_slope": predicted,
        "limit_slope": limit,
        "constant": level.value,
        "constant_error": level.error,
        "predicted_constant": constant,
        "verdict": checks[-1].verdict,
        "as_predicted": weakest(check.outcome for check in checks),
        "paper_rate": "fails" if fails else "hidden" if hidden else "visible",
        "centre": centre,
        "summary": " ".join(check.summary for check in checks),
    }
    return facts, checks


def _forecasts(prediction: Prediction, runs: Runs, audit: dict[str, Any], curves: dict[str, Array]) -> Listing:
    """The audit's other predictions beside the run."""
    problem, steps = prediction.problem, int(runs.n[-1])
    expected = realised_shares(problem, steps)[1]
    rows: list[list[Any]] = []
    for k, name in enumerate(problem.names):
        rows.append(
            [
                f"Share of {name} (target {problem.targets[k]:.4g})",
                expected[k],
                str(mean(runs.selections[:, k] / steps)),
            ]
        )
    rows += [
        [f"Weight of {name}", prediction.oracle.g_star[k], str(mean(runs.g[:, k]))]
        for k, name in enumerate(problem.names)
    ]
    for name, curve in curves.items():
        if name in PAPER_SLOPES and prediction.limits[name.removesuffix("_with_forced")]:
            rows.append([f"{LABELS[name]} at the end", curve[-1], str(mean(getattr(runs, name)[:, -1]))])
    n, wrong = curves_of(runs, "mistake_probability")
    if (enough := audit["steps_for_99"]) and n[0] <= enough <= n[-1]:
        nearest = np.abs(np.log(n / enough)).argmin()
        rows.append([f"Correct plug-in choices near n = {enough:,.0f}", 0.99, str(mean(1 - wrong[:, nearest]))])
    return Listing(
        title="Predicted and measured",
        columns=["Quantity", "Predicted", "Measured"],
        rows=rows,
        note="With 95% intervals.",
    )


def measure_rates(
    source: Source, steps: int | None, replicates: int | None, seed: int, compute: Compute | None
) -> tuple[dict[str, Any], Results]:
    """The document that `rates` returns, and the same run as a report."""
    started, problem = time.perf_counter(), as_problem(source)
    usual = default_budget(problem)
    steps = integer("steps", usual[0] if steps is None else steps, 100)
    replicates = integer("replicates", usual[1] if replicates is None else replicates, 2)
    within_limit("steps", steps)
    within_limit("replicates", replicates)
    prediction = Prediction(problem)
    audit, n = audit_of(prediction), checkpoints(steps)
    runs = replicate(problem, prediction.oracle.g_star, n, replicates, integer("seed", seed, 0), "rates", compute)
    curves, items = predicted_curves(prediction, n.astype(float)), list[Item]()
    series: dict[str, Any] = dict.fromkeys(PAPER_SLOPES, NO_SERIES)
    reason = _outside_theory(prediction, runs)
    for name in (name for name in PAPER_SLOPES if name in prediction.slopes):
        facts, checks = _series(prediction, runs, name, curves.get(name), reason)
        series[name], drawn = facts, curves.get(name) if facts["predicted_constant"] else None
        items += [*checks, rate_plot(LABELS[name], runs, name, facts["limit_slope"], drawn, facts["centre"])]
    statuses = [[key, *status.values()] for key, status in (audit["assumptions"] | audit["conditions"]).items()]
    note = " ".join(audit["summary"])
    items.append(Listing(title="Audit", columns=["Assumption", "Status", "Reason"], rows=statuses, note=note))
    items.append(_forecasts(prediction, runs, audit, curves))
    name = "PROBLEM" if isinstance(source, Problem) else shlex.quote(str(source))
    states = {facts.get("paper_rate") for key, facts in series.items() if key != "mistakes_with_forced"}
    finding = conclude(
        items,
        id="rates",
        title=next(title for state, title in TITLES.items() if state in states),
        statement=r"The paper's rates are $1/n$ for the squared errors and $\sqrt{n}$ for the number of wrong choices.",
        evidence="statistical",
        command=f"sdot-verify rates {name} --steps {steps} --replicates {replicates} --seed {seed}",
    )
    document = {
        "format": FORMAT,
        "steps": steps,
        "replicates": replicates,
        "seed": seed,
        "series": series,
        "as_predicted": finding.verdict,
    }
    return plain(document), record("rates", seed, started, title=f"Rates of {name}", studies=[finding])


def rates(
    problem: Source,
    steps: int | None = None,
    replicates: int | None = None,
    seed: int = 0,
    compute: Compute | None = None,
) -> dict[str, Any]:
    """Measured and predicted slopes and constants, as `sdot-verify rates --json` prints them."""
    return measure_rates(problem, steps, replicates, seed, compute)[0]
