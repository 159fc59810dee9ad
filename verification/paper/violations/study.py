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
from verification.paper.violations.atlas import (
    ASSUMPTIONS,
    ATLAS,
    COEFFICIENTS,
    DUAL,
    MISTAKES,
    PAPER_SLOPES,
    SPLIT,
    Slope,
    Violation,
)
from verification.paper.violations.named import NAMED, Scales
from verification.paper.violations.predictions import NAMED_CASES, NamedCase
from verification.paper.violations.simulation import Scenario, decade_slope, named_scenario, simulate

STEPS = 10**5
NOT_BLIND = " Not blind: this case was adjusted after a first run."


def band(series: str, slope: Slope) -> tuple[float, float]:
    """±0.15 on an error and ±0.075 on a count, but never more than half the way to the paper's slope."""
    if isinstance(slope, tuple):
        return slope
    room = min(0.15 if series.endswith("error") else 0.075, abs(slope - PAPER_SLOPES[series]) / 2 or math.inf)
    return slope - room, slope + room


def fate(series: str, slope: Slope) -> str:
    """What a predicted slope makes of the paper's rate."""
    low, high = slope if isinstance(slope, tuple) else (slope, slope)
    if high <= PAPER_SLOPES[series]:
        return "kept" if high == PAPER_SLOPES[series] else "faster"
    stalled = 0 if series.endswith("error") else 1
    return "lost" if low >= stalled else "slower"


@dataclass(frozen=True)
class Outcome:
    """One case, simulated and judged: a row of the atlas."""

    id: str
    assumption: str  # its key
    broken: str  # the same in words
    how: str
    rate: str  # what the prediction makes of the √n rate of the wrong choices
    cells: dict[str, str]  # by series, what was measured
    blind: bool
    runs: Runs
    control: Runs | None
    check: Check


def _with_error(estimate: Interval) -> str:
    digits = 3 if estimate.error >= 0.001 else 4
    return f"{estimate.value:z.{digits}f} ± {estimate.error:.{digits}f}".replace("-", "−")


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
        low, high = band(series, PAPER_SLOPES[series])
        verdicts.append(slope_of(control, series).within(low if case.control_is_sharp else -math.inf, high))
    return weakest(verdicts)


def _try(run: Run, case: Violation) -> Outcome:
    errors = [DUAL] if case.problem.algorithm.estimator == "known" else [DUAL, COEFFICIENTS]
    names = [*errors, "mistakes" if "mistakes" in case.slopes else MISTAKES]
    predicted = {series: case.slopes.get(series, PAPER_SLOPES[series]) for series in names}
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
        summary += NOT_BLIND
    if verdict is Verdict.INCONCLUSIVE:
        summary += " The full profile has three times the replicates."
    numbers = {series: asdict(interval) for series, interval in found.items()}
    check = Check(name=f"{case.id}: {case.how}", verdict=verdict, summary=summary, numbers=numbers)
    cells = {series: f"{_with_error(found[series])} ({fate(series, predicted[series])})" for series in errors}
    cells[MISTAKES] = _with_error(found[names[-1]])
    broken, rate = case.broken or ASSUMPTIONS[case.assumption], fate(names[-1], predicted[names[-1]])
    return Outcome(case.id, case.assumption, broken, case.how, rate, cells, case.blind, runs, control, check)


def _try_named(run: Run, case: NamedCase) -> Outcome:
    """Where the rate should be lost, a control on the same draws must stay clear of that."""
    scales = run.once((Scales, case.problem), lambda: Scales(case.problem))
    scenarios = [named_scenario(case.name, case.size, scales), *([Scenario()] if case.slope == 1 else [])]
    replicates, name = run.budget(1, 8) * case.replicates, f"violations {case.id}"
    runs, *controls = simulate(scales, scenarios, case.steps, replicates, run.seed, name, run.compute)
    tests, found, cells = [], {}, {}
    if case.slope is not None:
        found[MISTAKES] = slope = decade_slope(runs)
        tests.append(("the slope of the wrong choices", slope, (case.slope - 0.1, case.slope + 0.1)))
        cells[MISTAKES] = _with_error(slope)
    if (predicted := case.coefficient_slope) is not None:
        found[COEFFICIENTS] = slope = slope_of(runs, COEFFICIENTS, decades=1)
        tests.append(("that of the coefficient error", slope, band(COEFFICIENTS, predicted)))
        cells[COEFFICIENTS] = f"{_with_error(slope)} ({fate(COEFFICIENTS, predicted)})"
    tests += [("that of the control's wrong choices", decade_slope(control), (0.25, 0.75)) for control in controls]
    if level := case.level:
        found["level"], value = level.measure(runs), level.predict()
        tests.append((level.label, found["level"], (value * (1 - level.tolerance), value * (1 + level.tolerance))))
        text = f"{level.label} {_with_error(found['level'])}, predicted {value:.3f}"
        cells[level.series] = f"{cells[level.series]}; {text}" if level.series in cells else text
    verdict = weakest(estimate.within(*ends) for _, estimate, ends in tests)
    parts = [f"{what} is {estimate} against {' to '.join(map(number, ends))}" for what, estimate, ends in tests]
    summary = f"{case.why} In {replicates:,} runs of {case.steps:,} steps, {'; '.join(parts)}."
    if not case.blind:
        summary += NOT_BLIND
    if verdict is Verdict.INCONCLUSIVE:
        summary += " The full profile has eight times the replicates."
    numbers = {series: asdict(estimate) for series, estimate in found.items()}
    check = Check(name=f"{case.id}: {case.how}", verdict=verdict, summary=summary, numbers=numbers)
    key, rate = NAMED[case.name].assumption, "no limit" if case.slope is None else fate(MISTAKES, case.slope)
    return Outcome(case.id, key, ASSUMPTIONS[key], case.how, rate, cells, case.blind, runs, None, check)


def _all_cases() -> list[Violation | NamedCase]:
    return [*ATLAS, *NAMED_CASES]


def _outcome(run: Run, case: Violation | NamedCase) -> Outcome:
    return _try(run, case) if isinstance(case, Violation) else _try_named(run, case)


def _row(outcome: Outcome) -> list[str | None]:
    answer = {"confirmed": "yes", "refuted": "no"}.get(outcome.check.verdict, "undecided")
    if not outcome.blind:
        answer += ", not blind"
    return [outcome.broken, outcome.how, outcome.rate, *map(outcome.cells.get, (MISTAKES, DUAL, COEFFICIENTS)), answer]


def _headline(outcomes: list[Outcome]) -> Headline:
    met = {outcome.id: outcome for outcome in outcomes if outcome.check.verdict is Verdict.CONFIRMED}
    worse = sum(o.rate in ("slower", "lost") for o in met.values())
    text = (
        f"Of {len(outcomes)} problems that each break one assumption, {len(met)} behave as predicted "
        f"({sum(not o.blind for o in met.values())} of them adjusted after a first run). In {worse} of those "
        "the wrong choices grow faster than √n."
    )
    if trap := met.get("greedy-trap"):
        wrong = mean(100 * trap.runs.mistakes[:, -1] / STEPS)
        text += (
            f" Forced exploration is needed in general: without it one problem stops learning, with "
            f"{wrong.value:.0f}% ± {wrong.error:.1f}% of its choices wrong."
        )
    return Headline(text=text)


def _alone(case: Violation | NamedCase, run: Run) -> Items:
    yield _outcome(run, case).check


#: For each case's id, a function of the run that yields that case's check.
CASES = {case.id: partial(_alone, case) for case in _all_cases()}


@study("violations", "What each assumption is needed for", "statistical", cases=CASES)
def violations(run: Run) -> Items:
    r"""Each case breaks one assumption, and what should happen is predicted by an argument. The paper's slopes are
    $-1$ for the errors and $1/2$ for the wrong choices. Where the problem itself breaks the assumption, an audit must
    flag it without simulating, and it is measured beside a control from $n = 10^3$ to $10^5$. Ten more cases change a
    run's arrivals, one for each name that sdot-verify violate takes, and test a level where theory gives one. One
    problem can show that an assumption is needed, but not that it is needless.
    """
    outcomes = []
    for case in _all_cases():
        outcomes.append(_outcome(run, case))
        yield outcomes[-1].check
    yield _headline(outcomes)
    columns = ["Assumption", "Broken by", "√n rate", "Wrong choices", "Dual error", "Coefficient error", "As predicted"]
    note = (
        "The words give the predicted fate of the paper's rate on that one problem. The numbers are measured slopes, "
        "or levels where they are named, with standard errors. Noise with ν ≤ 1.5 uses medians. A case that is not "
        "blind was adjusted after a first run, so its agreement is weaker evidence."
    )
    rows = [_row(outcome) for key in ASSUMPTIONS for outcome in outcomes if outcome.assumption == key]
    yield Listing(title="The atlas", columns=columns, rows=rows, note=note)
    curves, at_boundary = dict[str, Runs](), {c.id for c in ATLAS if c.control is SPLIT and c.assumption == "3.1"}
    for outcome in outcomes:
        if outcome.control and outcome.id in at_boundary:
            curves |= {"control": outcome.control, outcome.id: outcome.runs}
    lines = [measured(name, *curves_of(runs, DUAL), group) for group, (name, runs) in enumerate(curves.items())]
    caption = "Bands are pointwise 95% intervals."
    yield Plot(
        title="The density at the boundary", caption=caption, x_label="steps n", y_label=LABELS[DUAL], series=lines
    )
    yield {
        "violations": [
            {
                "id": outcome.id,
                "as_predicted": outcome.check.verdict is Verdict.CONFIRMED,
                "blind": outcome.blind,
                "assumption": outcome.assumption,
                "slopes": outcome.check.numbers,
            }
            for outcome in outcomes
        ]
    }
