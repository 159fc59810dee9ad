"""Simulate one problem, fit its rates, and compare them with the prediction."""

from dataclasses import replace
from typing import Any

from sdot.arguments import integer
from sdot.self_tuning.threads import one_blas_thread
from verification.core.engine import Compute
from verification.core.findings import FORMAT, plain
from verification.core.findings.measured import level_of
from verification.core.problems.recorded import has_real_costs
from verification.core.theory import Prediction
from verification.core.theory.limits import PAPER_SLOPES
from verification.tools.history import appraise
from verification.tools.inputs.problems.problem_file import ProblemSpec, Source, as_stated
from verification.tools.inputs.tables.text import within_limit
from verification.tools.rates import words
from verification.tools.rates.measurement import Rates, default_budget, measure_rates
from verification.tools.rates.verdicts import Track

NO_SERIES = dict.fromkeys(["slope", "low", "high", "predicted_slope", "constant", "predicted_constant", "verdict"])


def run_rates(
    stated: ProblemSpec, steps: int | None, replicates: int | None, seed: int, compute: Compute | None
) -> Rates:
    problem = stated.problem
    if has_real_costs(problem):
        raise ValueError("a table of real costs follows no model, so no rate is predicted: use audit or compare")
    usual_steps, usual_runs = default_budget(problem)
    steps = usual_steps if steps is None else within_limit("steps", integer("steps", steps, 100))
    replicates = usual_runs if replicates is None else within_limit("replicates", integer("replicates", replicates, 2))
    prediction, seed = Prediction(problem), integer("seed", seed, 0)
    found = measure_rates(prediction, steps, replicates, seed, compute)
    return replace(found, history=appraise(stated, seed, prediction.oracle)) if stated.history else found


def _series(found: Rates, track: Track) -> dict[str, Any]:
    constant = level_of(track.runs, track.name)
    judgement = found.judgements[track]
    return {
        "slope": track.slope.value,
        "low": track.slope.low,
        "high": track.slope.high,
        "predicted_slope": track.predicted_slope,
        "limit_slope": track.prediction.slopes[track.name],
        "constant": constant.value,
        "constant_error": constant.error,
        "predicted_constant": track.constant,
        "level": track.level and track.level.estimate(),
        "verdict": judgement.verdict,
        "as_predicted": judgement.as_predicted,
        "paper_rate": "fails" if track.should_fail else "hidden" if track.is_hidden else "visible",
        "centre": track.centre,
        "reason": words.reason(found, track),
        "summary": words.summary(found, track),
    }


def as_json(found: Rates, notes: list[str]) -> dict[str, Any]:
    series = {track.name: _series(found, track) for track in found.judgements}
    document = {
        "format": FORMAT,
        "answer": words.answer(found),
        "steps": found.steps,
        "replicates": found.replicates,
        "seed": found.seed,
        "series": dict.fromkeys(PAPER_SLOPES, NO_SERIES) | series,
        "as_predicted": found.as_predicted,
        "notes": notes,
    }
    return plain(document)


@one_blas_thread()
def rates(
    problem: Source,
    steps: int | None = None,
    replicates: int | None = None,
    seed: int = 0,
    compute: Compute | None = None,
) -> dict[str, Any]:
    """Simulate a problem, and set its measured slopes and constants beside the predicted ones.

    Parameters
    ----------
    problem : sdot.Problem, str or Path
        A problem, a built-in one's name or a problem file.
    steps, replicates : int, optional
        The length and the number of runs. By default a million and 512, or fewer for a large problem.
    seed : int
        The same seed gives the same numbers.
    compute : Compute, optional
        Where the simulations run.

    Returns
    -------
    dict
        What `sdot-verify rates --json` prints. See docs/audit.md.
    """
    stated = as_stated(problem)
    return as_json(run_rates(stated, steps, replicates, seed, compute), stated.notes)
