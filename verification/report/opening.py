"""The few sentences and the one figure with which a report opens, and the terminal ends."""

from collections import Counter
from dataclasses import dataclass
from statistics import mode

from verification.core.findings import Finding, Plot, Results, number
from verification.core.stats.verdict import Verdict
from verification.report.markup import result_name
from verification.report.outline import GRADES, THEOREMS, check_words, grade, is_partly_proved, surprises

MOST_POINTS, MOST_NAMED = 6, 3
#: The studies that fill the opening, the weightiest first.
FEATURED = ["everyday", "self-tuning", "violations", "mutants", "step-size", "ridge-bias", "forced-periods"]
#: The check of each slope that the opening quotes: its theorem, its name, what it measures and the paper's value.
SLOPES = [
    ("theorem-3.2", "E‖δⁿ‖²: the rate is sharp", "the weights' squared error", -1),
    ("theorem-3.2", "E max‖Δⁿ‖²: the rate is sharp", "the coefficients' squared error", -1),
    ("corollary-3.1", "Wrong plug-in choices: the rate is sharp", "the count of wrong unforced choices", 0.5),
]
HOW = {
    "exact": "by a search for counterexamples",
    "statistical": "by simulation",
    "consequence": "only through a step of the proof",
}


@dataclass(frozen=True)
class Point:
    text: str
    id: str = ""  #: of the finding that holds its evidence


def _listed(parts: list[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else "".join(parts)


def unexpected(results: Results) -> list[Point]:
    """One point for each finding that raised, or has a check that did not come out as expected."""
    points = []
    for finding in results.findings:
        checks = surprises(finding)
        parts = [f"“{check.name}” is {check_words(check)}." for check in checks[:MOST_NAMED]]
        if len(checks) == 1:
            parts.append(checks[0].summary)
        if len(checks) > MOST_NAMED:
            parts.append(f"In all, {len(checks)} of its checks are not as expected.")
        if finding.error:
            parts.insert(0, f"It could not finish: {finding.error}.")
        if not parts and finding.verdict is not Verdict.CONFIRMED and not is_single(results):
            parts.append(f"It is {finding.verdict}.")
        if parts:
            name = [] if is_single(results) else [f"{result_name(finding.id)}."]
            points.append(Point(" ".join(name + parts), finding.id))
    return points


def is_single(results: Results) -> bool:
    """One study and no claims, as the commands about a user's problem write."""
    return not results.claims and len(results.studies) == 1


def _verdicts(claims: list[Finding]) -> str:
    """What "confirmed" covers."""
    confirmed = [claim for claim in claims if claim.verdict is Verdict.CONFIRMED]
    ways = Counter[str](claim.evidence for claim in confirmed)
    text = f"Statements of the paper: {len(claims)} checked, and {len(confirmed)} confirmed"
    if len(confirmed) == len(claims) > 1:
        text = f"All {len(claims)} statements checked are confirmed"
    if not confirmed:
        return f"{text}."
    text += f" on the problems tried, {_listed([f'{ways[way]} {how}' for way, how in HOW.items() if ways[way]])}."
    if proved := sum(map(is_partly_proved, claims)):
        text += f" In {proved}, a solver also proved an algebraic step."
    if corrected := [claim for claim in claims if claim.correction]:
        grades = Counter(map(grade, corrected))
        kinds = _listed([f"a {kind} in {grades[kind]}" for kind in GRADES.values() if grades[kind]])
        text += f" Of the {len(claims)}, {len(corrected)} needed a correction first" + (f": {kinds}." if kinds else ".")
    return text


def _slopes(claims: dict[str, Finding]) -> list[Point]:
    parts, verdicts = [], set()
    for id, name, what, paper in SLOPES:
        check = next((check for check in claims[id].checks if check.name == name), None) if id in claims else None
        value, error = (check.numbers.get(key) if check else None for key in ("value", "error"))
        if check and isinstance(value, float) and isinstance(error, float):
            slope = f"{value:.3f} ± {error:.3f}".replace("-", "−")
            parts.append(f"{slope} for {what} (paper: {number(paper)})")
            verdicts.add(check.verdict)
    if not parts:
        return []
    lead = "The paper's rates show" if verdicts == {Verdict.CONFIRMED} else "The paper's rates were not all confirmed"
    text = f"{lead} on a problem that meets its assumptions. The log-log slopes are {_listed(parts)}."
    return [Point(text, SLOPES[0][0])]


def _finding_of(study: Finding) -> str:
    """Older runs have no headlines."""
    as_expected = len(study.checks) - len(surprises(study))
    return study.headline or f"{study.title}: {as_expected} of {len(study.checks)} checks came out as expected."


def opening(results: Results) -> list[Point]:
    """What the run found, in at most six points."""
    points = [Point(_verdicts(results.claims))] if results.claims else []
    points += _slopes({claim.id: claim for claim in results.claims})
    studies = sorted(results.studies, key=lambda study: [*FEATURED, study.id].index(study.id))
    points += [Point(_finding_of(study), study.id) for study in studies if not study.error]
    return points[:MOST_POINTS]


def _is_rate_figure(plot: Plot) -> bool:
    return bool(plot.window) and [series.style for series in plot.series[:2]] == ["measured", "predicted"]


def rates_figure(results: Results) -> Plot | None:
    """The main theorems' measured and predicted curves together, on the problem that has the most of them."""
    plots = [
        (claim.id, plot)
        for claim in results.claims
        for plot in claim.figures
        if claim.id in THEOREMS and isinstance(plot, Plot) and _is_rate_figure(plot)
    ]
    if not plots:
        return None
    problem = mode(plot.title for _, plot in plots)
    curves = {f"{result_name(id)}: {plot.y_label}": plot for id, plot in plots if plot.title == problem}
    series = []
    for group, (label, plot) in enumerate(curves.items()):
        series.append(plot.series[0].model_copy(update={"label": label, "group": group}))
        series.append(plot.series[1].model_copy(update={"label": "predicted", "group": group}))
    return Plot(
        title="The rates, measured and predicted",
        caption=(
            f"Means over runs on the problem {problem}, with 95% bands. δ is the error of the weights, and Δ that of "
            "the coefficients. Slopes are fitted in the shaded range. The predictions have no fitted parameter."
        ),
        x_label="steps n",
        y_label="error, chance or count",
        series=series,
        window=next(iter(curves.values())).window,
    )
