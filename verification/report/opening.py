"""The summary and the figure that open a report. The command prints the summary too."""

from dataclasses import dataclass
from statistics import mode

from verification.core.findings import Finding, Plot, Results, number
from verification.core.names import counted, first_few, in_words, result_name
from verification.core.stats.verdict import Verdict
from verification.report.ledger import without_unearned_labels
from verification.report.outline import THEOREMS, check_words, surprises

MAX_POINTS, MAX_CHECKS_NAMED = 6, 3
#: The studies that fill the opening, the most important first. Each finds something about the paper.
FEATURED = ["violations", "steps", "step-size", "ridge-bias", "everyday", "forced-periods"]
#: Each slope that the opening quotes: its theorem, the id of its check, what it measures and the paper's value.
SLOPES = [
    ("theorem-3.2", "dual_error slope", "the weights' squared error", -1),
    ("theorem-3.2", "coefficient_error slope", "the coefficients' squared error", -1),
    ("corollary-3.1", "mistakes slope", "the count of wrong unforced choices", 0.5),
]


@dataclass(frozen=True)
class Takeaway:
    text: str
    id: str = ""  #: the id of the finding that holds its evidence


def _about(finding: Finding, results: Results, text: str) -> Takeaway:
    return Takeaway(text if is_single(results) else f"{result_name(finding.id)}. {text}", finding.id)


def _has_failed(finding: Finding) -> bool:
    outcomes = [finding.verdict, *(check.outcome for check in finding.checks)]
    return bool(finding.error) or Verdict.REFUTED in outcomes


def unexpected(results: Results) -> list[Takeaway]:
    """One point for each finding that could not finish, or has a check that came out against expectation."""
    points = []
    for finding in filter(_has_failed, results.findings):
        checks = [check for check in finding.checks if check.outcome is Verdict.REFUTED]
        parts = [f"It could not finish: {finding.error}."] if finding.error else []
        parts += [f"{check_words(check).capitalize()}: {check.name}." for check in checks[:MAX_CHECKS_NAMED]]
        if len(checks) == 1:
            parts.append(checks[0].summary)
        if len(checks) > MAX_CHECKS_NAMED:
            parts.append(f"In all, {len(checks)} of its checks failed.")
        if parts or not is_single(results):
            points.append(_about(finding, results, " ".join(parts) or f"It is {finding.verdict}."))
    return points


def undecided(results: Results) -> list[Takeaway]:
    """One point for each finding where nothing failed, but the budget did not decide everything."""
    points = []
    for finding in results.findings:
        count = len(surprises(finding))
        if _has_failed(finding):
            continue
        if count:
            points.append(
                _about(finding, results, f"{count} of {counted(len(finding.checks), 'check')} did not decide.")
            )
        elif finding.verdict is Verdict.INCONCLUSIVE and not is_single(results):
            points.append(_about(finding, results, "It did not decide."))
    return points


def is_single(results: Results) -> bool:
    """One study and no claims, as the commands about a user's problem write."""
    return not results.claims and len(results.studies) == 1


def _statements(claims: list[Finding]) -> str:
    """Which hold, and the most serious corrections by name."""
    held = sum(claim.verdict is Verdict.CONFIRMED for claim in claims)
    corrected = [claim for claim in claims if claim.correction]
    text = (
        f"{held} of the {len(claims)} statements checked hold"
        if held < len(claims)
        else "Every statement checked holds"
    )
    text += (
        f" on the problems tried, {len(corrected)} of them only once corrected."
        if corrected
        else " on the problems tried."
    )
    for verdict in (Verdict.REFUTED, Verdict.INCONCLUSIVE):
        if names := [result_name(claim.id) for claim in claims if claim.verdict is verdict]:
            text += f" {verdict.capitalize()}: {first_few(names)}."
    for kind, words in {"false": "False as printed: {}.", "gap": "A gap in the proof: {}."}.items():
        if names := [result_name(claim.id) for claim in corrected if claim.correction_kind == kind]:
            text += f" {words.format(in_words(names))}"
    return text


def _slopes(claims: dict[str, Finding]) -> list[Takeaway]:
    parts, verdicts = [], set()
    for id, check_id, what, paper in SLOPES:
        check = next((check for check in claims[id].checks if check.id == check_id), None) if id in claims else None
        value, error = (check.numbers.get(key) if check else None for key in ("value", "error"))
        if check and isinstance(value, float) and isinstance(error, float):
            slope = f"{value:.3f} ± {error:.3f}".replace("-", "−")
            parts.append(f"{slope} for {what} (paper: {number(paper)})")
            verdicts.add(check.verdict)
    if not parts:
        return []
    lead = "The paper's rates hold" if verdicts == {Verdict.CONFIRMED} else "The paper's rates were not all confirmed"
    text = f"{lead} on a problem that meets its assumptions. The log-log slopes are {in_words(parts)}."
    return [Takeaway(text, SLOPES[0][0])]


def _finding_of(study: Finding) -> str:
    """Older runs have no headlines."""
    as_expected = len(study.checks) - len(surprises(study))
    return study.headline or f"{study.title}: {as_expected} of {len(study.checks)} checks came out as expected."


def opening(results: Results) -> list[Takeaway]:
    """What the run found, in at most six points."""
    points = _slopes({claim.id: claim for claim in results.claims})
    points += [Takeaway(_statements(results.claims))] if results.claims else []
    studies = sorted(without_unearned_labels(results).studies, key=lambda study: [*FEATURED, study.id].index(study.id))
    points += [Takeaway(_finding_of(study), study.id) for study in studies if not study.error]
    return points[:MAX_POINTS]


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
