"""Audit and simulate each problem of the atlas beside its control."""

import math
from dataclasses import asdict, dataclass
from functools import partial

from sdot import Problem
from verification.core.engine import Runs
from verification.core.findings import Check, Headline, Listing, Plot, number
from verification.core.findings.measured import LABELS, curves_of, measured, slope_of
from verification.core.oracle import Oracle
from verification.core.oracle.rules import Array
from verification.core.stats import Interval, mean
from verification.core.stats.verdict import Verdict, decided, weakest
from verification.core.suite.entries import Items, Run, study
from verification.core.theory import Prediction
from verification.core.theory.assumptions import Status, assumptions, conditions
from verification.paper.violations.atlas import ATLAS, COEFFICIENTS, DUAL, MISTAKES, PAPER, SPLIT, Slope, Violation

STEPS = 10**5


def band(series: str, slope: Slope) -> tuple[float, float]:
    """±0.15 on an error and ±0.075 on a count, but never more than half the way to the paper's slope."""
    if isinstance(slope, tuple):
        return slope
    room = min(0.15 if series.endswith("error") else 0.075, abs(slope - PAPER[series]) / 2 or math.inf)
    return slope - room, slope + room


def fate(series: str, slope: Slope) -> str:
    """What a predicted slope makes of the paper's rate."""
    low, high = slope if isinstance(slope, tuple) else (slope, slope)
    if high <= PAPER[series]:
        return "kept" if high == PAPER[series] else "faster"
    stalled = 0 if series.endswith("error") else 1
    return "lost" if low >= stalled else "slower"


@dataclass(frozen=True)
class Outcome:
    """One case, audited and simulated."""

    case: Violation
    predicted: dict[str, Slope]
    found: dict[str, Interval]
    runs: Runs
    control: Runs
    check: Check

    @property
    def counted(self) -> str:
        """The series of mistakes that was judged."""
        return list(self.predicted)[-1]


def _measure(
    run: Run, name: str, problem: Problem, g_star: Array | None, replicates: int
) -> tuple[dict[str, Status], Runs]:
    """What an audit says of each assumption, and the simulation."""

    def audit() -> tuple[dict[str, Status], Array]:
        prediction = Prediction(problem, Oracle(problem, 2**18, g_star))
        return assumptions(prediction) | conditions(prediction), prediction.oracle.g_star

    statuses, optimum = run.once(problem, audit)
    return statuses, run.simulate(f"violations {name}", problem, optimum, STEPS, run.budget(1, 3) * replicates)


def _judge_control(control: Runs, case: Violation, names: list[str]) -> Verdict:
    verdicts = []
    for series in names:
        low, high = band(series, PAPER[series])
        verdicts.append(slope_of(control, series).within(low if case.control_is_sharp else -math.inf, high))
    return weakest(verdicts)


def _try(run: Run, case: Violation) -> Outcome:
    errors = [DUAL] if case.problem.algorithm.estimator == "known" else [DUAL, COEFFICIENTS]
    names = [*errors, "mistakes" if "mistakes" in case.slopes else MISTAKES]
    predicted = {series: case.slopes.get(series, PAPER[series]) for series in names}
    # Cases share a control, which goes by the first of them, so that a case has the same numbers when run alone.
    first = next(other for other in ATLAS if other.control is case.control)
    audit, runs = _measure(run, case.id, case.problem, case.g_star, case.replicates)
    control_audit, control = _measure(
        run, f"control of {first.id}", case.control, first.g_star, case.control_replicates
    )
    flag, control_flag = audit[case.assumption].status, control_audit[case.assumption].status
    found = {series: slope_of(runs, series, case.centre) for series in names}
    bands = {series: band(series, predicted[series]) for series in names}
    control_verdict, flagged = _judge_control(control, case, names), (flag, control_flag) == ("fails", "holds")
    verdict = weakest([*(found[series].within(*bands[series]) for series in names), control_verdict, decided(flagged)])
    parts = [f"{LABELS[s]}: {found[s]} against {' to '.join(map(number, bands[s]))}" for s in names]
    summary = (
        f"{case.why} Slopes of {case.centre}s from {len(runs.g):,} replicates: {'; '.join(parts)}. "
        f"In the control the paper's {'slopes' if case.control_is_sharp else 'bounds'} are {control_verdict}. "
        f"The audit says that the assumption {flag} here, and {control_flag} in the control."
    )
    if not case.blind:
        summary += " Not blind: this case was adjusted after a first run."
    if verdict is Verdict.INCONCLUSIVE:
        summary += " The full profile has three times the replicates."
    numbers = {series: asdict(interval) for series, interval in found.items()}
    check = Check(name=f"{case.id}: {case.how}", verdict=verdict, summary=summary, numbers=numbers)
    return Outcome(case, predicted, found, runs, control, check)


def _row(outcome: Outcome) -> list[str | None]:
    cells = {
        series: f"{fate(series, outcome.predicted[series])}: {slope.value:z.3f} ± {slope.error:.3f}".replace("-", "−")
        for series, slope in outcome.found.items()
    }
    answer = {"confirmed": "yes", "refuted": "no"}.get(outcome.check.verdict, "undecided")
    if not outcome.case.blind:
        answer += ", not blind"
    return [outcome.case.assumption, outcome.case.how, *map(cells.get, (DUAL, COEFFICIENTS, outcome.counted)), answer]


def _headline(outcomes: list[Outcome]) -> Headline:
    met = {outcome.case.id: outcome for outcome in outcomes if outcome.check.verdict is Verdict.CONFIRMED}
    worse = sum(fate(o.counted, o.predicted[o.counted]) in ("slower", "lost") for o in met.values())
    text = (
        f"Of {len(outcomes)} problems that each break one assumption, {len(met)} behave as predicted "
        f"({sum(not o.case.blind for o in met.values())} not blind), and in {worse} of those the wrong choices grow "
        "faster than √n."
    )
    if trap := met.get("greedy-trap"):
        wrong = mean(100 * trap.runs.mistakes[:, -1] / STEPS)
        text += (
            f" Forced exploration is needed in general: without it one problem has {wrong.value:.0f}% "
            f"± {wrong.error:.1f}% of {STEPS:,} choices wrong, and stops learning."
        )
    return Headline(text=text)


def _alone(case: Violation, run: Run) -> Items:
    yield _try(run, case).check


#: For each case's id, a function of the run that yields that case's check.
CASES = {case.id: partial(_alone, case) for case in ATLAS}


@study("violations", "What each assumption is needed for", "statistical")
def violations(run: Run) -> Items:
    r"""Each problem breaks one assumption, beside a control that keeps it. Its slopes are predicted by an argument,
    an audit must flag it without simulating, and then it is measured from $n = 10^3$ to $10^5$. The paper's slopes are
    $-1$ for the errors and $1/2$ for the mistakes. One problem can show that an assumption is needed, but not that it
    is needless.
    """
    outcomes = []
    for case in ATLAS:
        outcomes.append(_try(run, case))
        yield outcomes[-1].check
    yield _headline(outcomes)
    columns = ["Assumption", "Broken by", "Dual error", "Coefficient error", "Mistakes", "As predicted"]
    note = (
        "Each cell gives the predicted fate of the paper's rate on that one problem, and the measured slope with its "
        "standard error. Student and Cauchy noise use medians. A case that is not blind was adjusted after a first "
        "run, so its agreement is weaker evidence."
    )
    yield Listing(title="The atlas", columns=columns, rows=list(map(_row, outcomes)), note=note)
    curves = dict[str, Runs]()
    for outcome in outcomes:
        if outcome.case.control is SPLIT and outcome.case.assumption == "3.1":
            curves |= {"control": outcome.control, outcome.case.id: outcome.runs}
    lines = [measured(name, *curves_of(runs, DUAL), group) for group, (name, runs) in enumerate(curves.items())]
    caption = "Bands are pointwise 95% intervals."
    yield Plot(
        title="The density at the boundary", caption=caption, x_label="steps n", y_label=LABELS[DUAL], series=lines
    )
    yield {
        "violations": [
            {
                "id": outcome.case.id,
                "as_predicted": outcome.check.verdict is Verdict.CONFIRMED,
                "blind": outcome.case.blind,
                "assumption": outcome.case.assumption,
                "slopes": outcome.check.numbers,
            }
            for outcome in outcomes
        ]
    }
