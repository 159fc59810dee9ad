"""Will the algorithm work on this problem in this many steps, what will it cost, and what should change?"""

from dataclasses import asdict, fields
from typing import Any

from sdot.self_tuning.threads import one_blas_thread
from verification.core.engine import Compute
from verification.core.findings import FORMAT, plain
from verification.tools import history
from verification.tools.audit import words
from verification.tools.audit.causes import Cause
from verification.tools.audit.examination import Audit, run_audit
from verification.tools.audit.forecast import Forecast
from verification.tools.audit.in_the_limit import Theory
from verification.tools.audit.limit_words import limits_in_words
from verification.tools.inputs.problems.problem_file import Source
from verification.tools.tuning.trial import RANGES, Trial

HORIZON = 100_000


def _trial(trial: Trial, has_settings: bool = True) -> dict[str, Any]:
    measures = {name: trial.interval(name).estimate() for name in RANGES}
    document = {"works": trial.works, "replicates": trial.replicates, "shares": trial.shares, **measures}
    document["overshoot"] = trial.overshoot.estimate()
    if has_settings:
        algorithm = trial.problem.algorithm
        document["alpha"] = algorithm.alpha
        document["exploration"] = algorithm.exploration and algorithm.exploration.a
    return document


def _forecast(found: Forecast) -> dict[str, Any]:
    return {
        "horizon": found.horizon,
        "as_given": _trial(found.as_given),
        "advised": _trial(found.advised),
        "centred": found.centred and _trial(found.centred),
        "self_tuning": found.self_tuning and _trial(found.self_tuning, has_settings=False),
        "note": words.budget_note(found),
    }


def _cause(found: Audit, cause: Cause) -> dict[str, Any]:
    clause, remedy = words.cause_and_remedy(found, cause)
    return {"id": cause.id, "cause": clause, "remedy": remedy, "alternative": cause.alternative}


def as_json(found: Audit) -> dict[str, Any]:
    answer = words.answer(found)
    theory = found.theory_if_any
    limits = limits_in_words(theory) if theory and not found.real_costs else []
    steps = found.forecast and found.forecast.as_given.steps_for_99("plug_in_wrong")
    document = {
        "format": FORMAT,
        "answer": answer,
        "paste": words.lines_to_paste(found),
        "forecast": found.forecast and _forecast(found.forecast),
        "causes": {
            "as_given": [_cause(found, cause) for cause in found.given_causes],
            "best": [_cause(found, cause) for cause in found.best_causes],
        },
        "steps_for_99": steps,
        "steps_for_99_with_forced": found.forecast.as_given.steps_for_99("wrong") if found.forecast and steps else None,
        **(asdict(theory) if theory else dict.fromkeys(field.name for field in fields(Theory))),
        "notes": found.stated.notes,
        "in_the_limit": limits,
        "summary": answer + limits,
    }
    if found.history:
        document["history"] = history.as_json(found.history)
    if found.real_costs:
        document["real_costs"] = found.real_costs
    return plain(document)


@one_blas_thread()
def audit(
    problem: Source, horizon: int = HORIZON, theory_only: bool = False, seed: int = 0, compute: Compute | None = None
) -> dict[str, Any]:
    """Say whether Algorithm 1 works on a problem, what it costs, and what to change.

    Parameters
    ----------
    problem : sdot.Problem, str or Path
        A problem, a built-in one's name or a problem file.
    horizon : int
        The number of arrivals that the forecast covers.
    theory_only : bool
        Simulate nothing. `forecast` and `steps_for_99` are then None.
    seed : int
        The same seed gives the same numbers.
    compute : Compute, optional
        Where the simulations run.

    Returns
    -------
    dict
        What `sdot-verify audit --json` prints. See docs/audit.md.

    Examples
    --------
    >>> round(audit("square", theory_only=True)["alpha_threshold"], 3)
    0.667
    """
    return as_json(run_audit(problem, horizon, theory_only, seed, compute))
