"""Audit and simulate each problem of the atlas beside its control."""

import math
from dataclasses import asdict, replace

from sdot import Problem
from verification.engine import Runs
from verification.findings import Check, Listing, Plot, number
from verification.findings.measured import LABELS, curves_of, measured, slope_of
from verification.oracle import Oracle
from verification.oracle.rules import Array
from verification.stats import Interval
from verification.stats.verdict import Verdict, decided, weakest
from verification.studies.atlas import ATLAS, COEFFICIENTS, DUAL, MISTAKES, PAPER, SPLIT, Violation
from verification.suite.entries import Items, Run, study
from verification.theory import Prediction
from verification.theory.assumptions import Status, assumptions, conditions

STEPS = 10**5


def band(series: str, slope: float | tuple[float, float]) -> tuple[float, float]:
    """±0.15 on an error and ±0.075 on a count, but never more than half the way to the paper's slope."""
    if isinstance(slope, tuple):
        return slope
    room = min(0.15 if series.endswith("error") else 0.075, abs(slope - PAPER[series]) / 2 or math.inf)
    return slope - room, slope + room


def fate(series: str, slope: float | tuple[float, float]) -> str:
    low, high = slope if isinstance(slope, tuple) else (slope, slope)
    stalled = 0 if series.endswith("error") else 1
    if high <= PAPER[series]:
        return "survives" if high == PAPER[series] else "speeds up"
    if low >= stalled:
        return "fails"
    return f"slows to {number(low, 2)}" + " or worse" * (high > low)


def _measure(run: Run, name: str, problem: Problem, case: Violation, is_control: bool) -> tuple[str, Runs]:
    """The audit's word on the assumption, and the simulation."""
    g_star = None if is_control else case.g_star

    def audit() -> tuple[dict[str, Status], Array]:
        prediction = Prediction(problem, Oracle(problem, 2**18, g_star))
        return assumptions(prediction) | conditions(prediction), prediction.oracle.g_star

    statuses, g_star = run.once(problem, audit)
    replicates = run.budget(1, 3) * (512 if is_control else case.replicates)
    return statuses[case.assumption].status, run.simulate(f"violations {name}", problem, g_star, STEPS, replicates)


def _judge(runs: Runs, slopes: dict, case: Violation) -> tuple[Verdict, dict[str, Interval]]:
    found = {series: slope_of(runs, series, case.centre) for series in slopes}
    return weakest(found[series].within(*band(series, slope)) for series, slope in slopes.items()), found


@study("violations", "What each assumption is needed for", "statistical")
def violations(run: Run) -> Items:
    r"""Each problem breaks one assumption, beside a control that keeps it. Its slopes are predicted beforehand, an
    audit must flag it without simulating, and then it is measured from $n = 10^3$ to $10^5$. The paper's slopes are
    $-1$ for the errors and $1/2$ for the mistakes.
    """
    rows, outcomes, plots = [], [], dict[str, Runs]()
    for case in ATLAS:
        learns = case.problem.algorithm.estimator != "known"
        counted = "mistakes" if "mistakes" in case.slopes else MISTAKES
        usual = {series: PAPER[series] for series in (DUAL, COEFFICIENTS, counted) if learns or series != COEFFICIENTS}
        slopes = usual | case.slopes
        twin = next(other.id for other in ATLAS if other.control is case.control)
        flag, runs = _measure(run, case.id, case.problem, case, is_control=False)
        control_flag, control = _measure(run, f"control of {twin}", case.control, case, is_control=True)
        verdict, found = _judge(runs, slopes, case)
        control_verdict, _ = _judge(control, usual, replace(case, centre="mean"))
        verdict = weakest([verdict, control_verdict, decided((flag, control_flag) == ("fails", "holds"))])

        parts = [
            f"{LABELS[series]}: {found[series]} against {' to '.join(map(number, band(series, slope)))}"
            for series, slope in slopes.items()
        ]
        summary = (
            f"{case.why} Slopes of {case.centre}s from {len(runs.g):,} replicates: {'; '.join(parts)}. "
            f"In the control the paper's slopes are {control_verdict}. "
            f"The audit says that the assumption {flag} here, and {control_flag} in the control."
        )
        if verdict is Verdict.INCONCLUSIVE:
            summary += " The full profile has three times the replicates."
        numbers = {series: asdict(interval) for series, interval in found.items()}
        yield Check(name=f"{case.id}: {case.how}", verdict=verdict, summary=summary, numbers=numbers)
        cells = [
            f"{fate(s, slopes[s])} ({found[s].value:z.3f} ± {found[s].error:.3f})".replace("-", "−")
            if s in slopes
            else None
            for s in (DUAL, COEFFICIENTS, counted)
        ]
        rows.append([case.assumption, case.how, *cells, {"confirmed": "yes", "refuted": "no"}.get(verdict, verdict)])
        outcomes.append(
            {
                "id": case.id,
                "as_predicted": verdict is Verdict.CONFIRMED,
                "assumption": case.assumption,
                "slopes": numbers,
            }
        )
        if case.control is SPLIT and case.assumption == "3.1":
            plots |= {"control": control, case.id: runs}
    columns = ["Assumption", "Broken by", "Dual error", "Coefficient error", "Mistakes", "As predicted"]
    note = (
        "Each cell gives the predicted fate and, in brackets, the measured slope with its "
        "standard error. Student and Cauchy noise use medians."
    )
    yield Listing(title="The atlas", columns=columns, rows=rows, note=note)
    lines = [measured(name, *curves_of(runs, DUAL), group) for group, (name, runs) in enumerate(plots.items())]
    caption = "Bands are pointwise 95% intervals."
    yield Plot(
        title="The density at the boundary", caption=caption, x_label="steps n", y_label=LABELS[DUAL], series=lines
    )
    yield {"violations": outcomes}
