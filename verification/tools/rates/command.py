"""Simulate one problem, fit its rates, and compare them with the prediction."""

import shlex
import time
from typing import Any

import numpy as np

from sdot import Problem, Table
from sdot.arguments import integer
from verification.core.engine import Compute, Runs, checkpoints, replicate
from verification.core.findings import FORMAT, Check, Headline, Listing, Plot, Results, number, plain
from verification.core.findings.measured import DECADES, LABELS, curves_of, fitted, level_of, rate_plot
from verification.core.problems.recorded import Recorded
from verification.core.stats import mean
from verification.core.stats.verdict import Verdict, weakest
from verification.core.suite.entries import Item, conclude
from verification.core.suite.record import record
from verification.core.theory import Prediction
from verification.core.theory.assumptions import conditions
from verification.core.theory.curves import predicted_curves
from verification.core.theory.forced import realised_shares
from verification.core.theory.limits import PAPER_SLOPES
from verification.core.theory.startup import slowest_refill
from verification.core.theory.tables import table_effects
from verification.tools.audit.in_the_limit import theory_of
from verification.tools.audit.limit_words import assumptions_and_limits, named
from verification.tools.inputs.problems.problem_file import Source, as_stated
from verification.tools.inputs.tables.text import within_limit
from verification.tools.rates.verdicts import COUNTS, Doubts, Judgement, Track, judge
from verification.tools.tuning.budget import step_work

FEWEST_STEPS, FEWEST_REPLICATES = 10_000, 8  #: for a verdict: two decades from n = 100
UNSETTLED = 0.1  #: with more choices wrong than this, a linearisation says little
TITLES = {
    "fails": "The paper's rates should fail here",
    "hidden": "A transient should hide the paper's rates here",
    "visible": "The paper's rates should show here",
}
NO_SERIES = dict.fromkeys(["slope", "low", "high", "predicted_slope", "constant", "predicted_constant", "verdict"])


def default_budget(problem: Problem) -> tuple[int, int]:
    """Steps and replicates for about a minute of one core, or less."""
    work = step_work(problem)
    steps = 10**6 if work < 500 else 10**5
    return steps, int(np.clip(6e10 / (work * steps) // 32 * 32, 32, 512))


def _doubt_of_theory(prediction: Prediction, steps: int) -> str:
    if isinstance(prediction.problem.contexts, Table) and steps > (table_effects(prediction).horizon or 0) / 10:
        return "The table's ties and finite size show within this run, and the theory is for a smooth law."
    if conditions(prediction)["step-size"].status == "undecided":
        return "The step size is too near its threshold to tell which rate to expect: try a larger one."
    return ""


def _doubt_of_start(prediction: Prediction, runs: Runs) -> str:
    problem, steps, (n, wrong) = prediction.problem, int(runs.n[-1]), curves_of(runs, "mistake_probability")
    if (start := wrong[:, fitted(n).argmax()].mean()) > UNSETTLED:
        return f"Where the fit starts, {start:.0%} of the choices are still wrong: see what audit says."
    expected = realised_shares(problem, steps)[1]
    starved = np.flatnonzero((runs.selections / steps < expected - problem.targets / 4).mean(0) > 0.01).tolist()
    if (refill := slowest_refill(prediction)).horizon > steps / 10 ** (DECADES + 1):
        starved.append(refill.alternative)
    if starved:
        return f"The cell of {named(problem.names, starved[0])} can stay empty for long: see what audit says."
    if prediction.oracle.g_error**2 > runs.dual_error[:, -1].mean():
        return "The run is more accurate than the optimum is known to be: try fewer steps."
    return ""


def _doubts(prediction: Prediction, runs: Runs) -> Doubts:
    steps, budget = int(runs.n[-1]), ""
    if steps < FEWEST_STEPS or len(runs.g) < FEWEST_REPLICATES:
        budget = f"A verdict needs at least {FEWEST_STEPS:,} steps and {FEWEST_REPLICATES} replicates."
    return Doubts(budget, _doubt_of_theory(prediction, steps), _doubt_of_start(prediction, runs))


def _facts(track: Track, found: Judgement) -> dict[str, Any]:
    constant, level = level_of(track.runs, track.name), mean(track.levels(track.expected)) if track.constant else None
    evidence = f"The slope is {track.slope} against {number(track.predicted_slope)}"
    evidence += f", and the level is {level} times the predicted one." if level else "."
    return {
        "slope": track.slope.value,
        "low": track.slope.low,
        "high": track.slope.high,
        "predicted_slope": track.predicted_slope,
        "limit_slope": track.prediction.slopes[track.name],
        "constant": constant.value,
        "constant_error": constant.error,
        "predicted_constant": track.constant,
        "level": level and {"value": level.value, "low": level.low, "high": level.high},
        "verdict": found.verdict,
        "as_predicted": found.as_predicted,
        "paper_rate": "fails" if track.should_fail else "hidden" if track.is_hidden else "visible",
        "centre": track.centre,
        "reason": found.reason,
        "summary": f"{evidence} {found.reason}".strip(),
    }


def _answer(series: dict[str, dict[str, Any]]) -> str:
    verdict, as_predicted = (weakest(facts[key] for facts in series.values()) for key in ("verdict", "as_predicted"))
    if as_predicted is Verdict.REFUTED:
        return "The run contradicts what the theory predicts."
    if verdict is Verdict.CONFIRMED:
        return "The run shows the paper's rates, as the theory predicts."
    if verdict is Verdict.REFUTED:
        return "The paper's rates fail with these settings, and the theory says that they should."
    if as_predicted is Verdict.CONFIRMED:
        return "The run is as the theory predicts, but a transient still hides the paper's rates."
    if shown := sum(facts["verdict"] is Verdict.CONFIRMED for facts in series.values()):
        return f"The run shows the paper's rates in {shown} of {len(series)} series, and cannot tell for the rest."
    return "This run cannot tell whether the paper's rates hold here."


def measure_rates(
    prediction: Prediction, steps: int, replicates: int, seed: int, compute: Compute | None
) -> tuple[dict[str, Any], list[Track]]:
    n = checkpoints(steps)
    runs = replicate(prediction.problem, prediction.oracle.g_star, n, replicates, seed, "rates", compute)
    curves, doubts = predicted_curves(prediction, n.astype(float)), _doubts(prediction, runs)
    tracks = [Track(name, prediction, runs, curves.get(name)) for name in PAPER_SLOPES if name in prediction.slopes]
    found = {track.name: judge(track, doubts) for track in tracks}
    if found["mistakes_with_forced"].verdict is Verdict.CONFIRMED:  # forced periods could drown a miss of the rest
        found["mistakes_with_forced"] = found["mistakes"]
    series = {track.name: _facts(track, found[track.name]) for track in tracks}
    document = {
        "format": FORMAT,
        "answer": _answer(series),
        "steps": steps,
        "replicates": replicates,
        "seed": seed,
        "series": dict.fromkeys(PAPER_SLOPES, NO_SERIES) | series,
        "as_predicted": weakest(facts["as_predicted"] for facts in series.values()),
    }
    return plain(document), tracks


def _figure(track: Track) -> Plot:
    predicted = track.as_judged(track.curve) if track.constant and track.curve is not None else None
    slope = track.prediction.slopes[track.name]
    plot = rate_plot(LABELS[track.name], track.judged, track.name, slope, predicted, track.centre)
    return plot.model_copy(update={"y_label": "2 × the count's growth in log n"}) if track.name in COUNTS else plot


def _at_the_end(prediction: Prediction, runs: Runs) -> Listing:
    problem, steps = prediction.problem, int(runs.n[-1])
    shares, names = realised_shares(problem, steps)[1], list(enumerate(problem.names))
    rows = [[f"Share of {name}", shares[k], str(mean(runs.selections[:, k] / steps))] for k, name in names]
    rows += [[f"Weight of {name}", prediction.oracle.g_star[k], str(mean(runs.g[:, k]))] for k, name in names]
    note = "With 95% intervals. The predicted shares allow for forced periods."
    return Listing(title="At the end of the run", columns=["Quantity", "Predicted", "Measured"], rows=rows, note=note)


def _page(document: dict[str, Any], tracks: list[Track], source: Source, started: float) -> Results:
    series, theory = document["series"], theory_of(tracks[0].prediction.problem, tracks[0].prediction.oracle)
    items: list[Item] = [Headline(text=" ".join([document["answer"], *document["notes"]]))]
    for track in tracks:
        facts, label = series[track.name], f"{LABELS[track.name]}: as predicted"
        items += [Check(name=label, verdict=facts["as_predicted"], summary=facts["summary"]), _figure(track)]
    items += assumptions_and_limits(theory, False)[0].tables
    items.append(_at_the_end(tracks[0].prediction, tracks[0].runs))
    name = "PROBLEM" if isinstance(source, Problem) else shlex.quote(str(source))
    states = {facts.get("paper_rate") for key, facts in series.items() if key != "mistakes_with_forced"}
    finding = conclude(
        items,
        id="rates",
        title=next(title for state, title in TITLES.items() if state in states),
        statement=r"The paper's rates are $1/n$ for the squared errors and $\sqrt{n}$ for the number of wrong choices.",
        evidence="statistical",
        command="sdot-verify rates {} --steps {steps} --replicates {replicates} --seed {seed}".format(name, **document),
    )
    return record("rates", document["seed"], started, title=f"Rates of {name}", studies=[finding])


def run_rates(
    source: Source, steps: int | None, replicates: int | None, seed: int, compute: Compute | None
) -> tuple[dict[str, Any], Results]:
    """The document that `rates` returns, and the same run as a report."""
    started, stated = time.perf_counter(), as_stated(source)
    if isinstance(stated.problem.costs, Recorded):
        raise ValueError("a table of real costs follows no model, so no rate is predicted: use audit or compare")
    usual = default_budget(stated.problem)
    steps = integer("steps", usual[0] if steps is None else steps, 100)
    replicates = integer("replicates", usual[1] if replicates is None else replicates, 2)
    within_limit("steps", steps)
    within_limit("replicates", replicates)
    document, tracks = measure_rates(Prediction(stated.problem), steps, replicates, integer("seed", seed, 0), compute)
    document["notes"] = stated.notes
    return document, _page(document, tracks, source, started)


def rates(
    problem: Source,
    steps: int | None = None,
    replicates: int | None = None,
    seed: int = 0,
    compute: Compute | None = None,
) -> dict[str, Any]:
    """Measured and predicted slopes and constants, as `sdot-verify rates --json` prints them.

    Parameters
    ----------
    problem : a Problem, a built-in name or the path of a problem file.
    steps, replicates : by default a million and 512, or fewer for a large problem.
    seed : the same seed gives the same numbers.
    compute : where the simulations run.
    """
    return run_rates(problem, steps, replicates, seed, compute)[0]
