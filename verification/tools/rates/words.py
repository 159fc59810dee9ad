"""What `rates` found, in words and tables."""

import math
from collections import defaultdict

from verification.core.findings import Listing, Section, number
from verification.core.problems.samplers import ORDER_REMEDY
from verification.core.stats import Interval
from verification.core.stats.verdict import Verdict, weakest
from verification.core.theory.assumptions import conditions
from verification.tools.audit.failures import with_failures
from verification.tools.audit.limit_words import alternative_name
from verification.tools.rates.measurement import MIN_REPLICATES, MIN_STEPS, Rates
from verification.tools.rates.verdicts import Track

SERIES = {
    "dual_error": "weights",
    "coefficient_error": "coefficients",
    "mistakes": "mistakes",
    "mistakes_with_forced": "with forced",
}
REASONS = {
    "": "",
    "too-short": f"A verdict needs at least {MIN_STEPS:,} steps and {MIN_REPLICATES} replicates.",
    "depends-on-call": ORDER_REMEDY,
    "correlated": "The predictions are for independent arrivals.",
    "too-wide": "The intervals are too wide to decide: try more replicates.",
    "table": "The table's ties and finite size show within this run, and the theory is for a smooth law.",
    "near-threshold": "The step size is too near its threshold to tell which rate to expect: try a larger one.",
    "unsettled": "Where the fit starts, {wrong:.0%} of the choices are still wrong: see what audit says.",
    "starved": "The cell of {name} can stay empty for long: see what audit says.",
    "rough-optimum": "The run is more accurate than the optimum is known to be: try fewer steps.",
    "slope-lags": "The level is right, but the slope is not yet: try more steps.",
    "runs-lag": "Some runs lag far behind the rest: try more steps.",
    "level-lags": "The level has not reached its prediction: try more steps.",
    "diverging": "It is above its prediction, and moving away.",
    "wrong-constant": "The slope is the predicted one, but the constant is not.",
    "stalled": "A transient all but stops the learning: see what audit says.",
    "hidden": "A known transient hides the limit: try more steps.",
    "too-slow": "It falls too slowly.",
    "not-yet-slow": "The slower rate has not taken over yet: try more steps.",
    "slower-still": "It may be slower still than the theory says: try more steps.",
}


def answer(rates: Rates) -> str:
    """One sentence: what the run shows, and which assumptions fail."""
    prediction, clauses, sentence = rates.prediction, list(rates.failures), _what_the_run_shows(rates)
    if math.isinf(prediction.threshold):
        clauses.append("the objective has no curvature at its optimum")
    elif conditions(prediction)["step-size"].status == "fails":
        clauses.append(f"the step size is not above its threshold of {number(prediction.threshold)}")
    if prediction.learns and not prediction.identified:
        clauses.append("the features are collinear in some cell")
    if rates.history:
        sentence = f"On the fitted model, {sentence[0].lower()}{sentence[1:]}"
    return with_failures(sentence, clauses)


def _what_the_run_shows(rates: Rates) -> str:
    verdict = weakest(rates.verdicts)
    if rates.as_predicted is Verdict.REFUTED:
        return "The run contradicts what the theory predicts."
    if verdict is Verdict.CONFIRMED:
        return "The run shows the paper's rates, as the theory predicts."
    if verdict is Verdict.REFUTED:
        return "The paper's rates fail with these settings, and the theory says that they should."
    if rates.as_predicted is Verdict.CONFIRMED:
        return "The run is as the theory predicts, but a transient still hides some of the paper's rates."
    if shown := rates.verdicts.count(Verdict.CONFIRMED):
        count = len(rates.verdicts)
        return f"The run shows the paper's rates in {shown} of {count} series, and cannot tell for the rest."
    return "This run cannot tell whether the paper's rates hold here."


def reason(rates: Rates, track: Track) -> str:
    name = alternative_name(rates.prediction.problem.names, rates.doubts.starved or 0)
    return REASONS[rates.judgements[track].reason].format(wrong=rates.doubts.wrong_at_start, name=name)


def summary(rates: Rates, track: Track) -> str:
    level = f", and the level is {track.level} times the predicted one" if track.level else ""
    return f"The slope is {track.slope} against {number(track.predicted_slope)}{level}. {reason(rates, track)}".strip()


def _short(estimate: Interval | None) -> str | None:
    return format(estimate, "z.2f" if abs(estimate.value) < 100 else ".1e") if estimate else None


def sections(rates: Rates, notes: list[str]) -> list[Section]:
    verdicts, evidence, reasons = [], [], defaultdict(list)
    for track, found in rates.judgements.items():
        label = SERIES[track.name]
        verdicts.append([label, found.verdict, found.as_predicted])
        evidence.append([label, _short(track.slope), number(track.predicted_slope, 2), _short(track.level)])
        if found.reason:
            reasons[reason(rates, track)].append(label)
    note = (
        f"From {rates.replicates:,} runs of {rates.steps:,} steps, with 95% intervals. Slopes are log-log, of a "
        "squared error or of a count of wrong choices. The level is the measured value over the predicted one."
    )
    return [
        Section(
            paragraphs=[" ".join([answer(rates), *notes])],
            tables=[Listing(title="", columns=["Series", "Paper's rate", "As predicted"], rows=verdicts)],
        ),
        Section(
            title="The evidence",
            paragraphs=[f"{', '.join(labels).capitalize()}: {text}" for text, labels in reasons.items()],
            tables=[Listing(title="", columns=["Series", "Slope", "Theory", "Level"], rows=evidence, note=note)],
        ),
    ]
