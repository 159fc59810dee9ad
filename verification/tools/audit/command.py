"""Will the algorithm work on this problem in this many steps, what will it cost, and what should change?"""

from dataclasses import asdict, dataclass
from os import PathLike
from typing import Any

from sdot import Problem
from sdot.arguments import integer
from verification.core.engine import Compute
from verification.core.findings import FORMAT, plain
from verification.core.problems.recorded import Recorded
from verification.core.theory import Prediction
from verification.tools import history
from verification.tools.audit.causes import diagnose
from verification.tools.audit.forecast import Forecast, forecast
from verification.tools.audit.in_the_limit import limit_facts, limits_in_words
from verification.tools.audit.opening import lines_to_paste, opening, opening_without_simulation
from verification.tools.inputs.problems.problem_file import Stated, load
from verification.tools.inputs.tables.text import within_limit
from verification.tools.tuning.budget import longest_horizon

Source = Problem | str | PathLike[str]
HORIZON = 100_000


def as_stated(source: Source | Stated) -> Stated:
    if isinstance(source, Stated):
        return source
    return Stated(source) if isinstance(source, Problem) else load(source)


@dataclass(frozen=True)
class Audit:
    facts: dict[str, Any]
    prediction: Prediction
    forecast: Forecast | None


def _simulated(found: Forecast, prediction: Prediction, seed: int, compute: Compute | None) -> dict[str, Any]:
    given, best = diagnose(found, prediction, seed, compute)
    steps = found.as_given.steps_for_99("plug_in_wrong")
    return {
        "answer": opening(found, prediction.oracle, given, best),
        "paste": lines_to_paste(found),
        "forecast": found.facts(),
        "causes": {"as_given": [asdict(cause) for cause in given], "best": [asdict(cause) for cause in best]},
        "steps_for_99": steps,
        "steps_for_99_with_forced": found.as_given.steps_for_99("wrong") if steps else None,
    }


def _not_simulated(theory: dict[str, Any], advice: str) -> dict[str, Any]:
    return {
        "answer": opening_without_simulation(theory, advice),
        "paste": [],
        "forecast": None,
        "causes": {"as_given": [], "best": []},
        "steps_for_99": None,
        "steps_for_99_with_forced": None,
    }


def run_audit(source: Source, horizon: int, theory_only: bool, seed: int, compute: Compute | None) -> Audit:
    horizon, seed = integer("horizon", horizon, 100), integer("seed", seed, 0)
    within_limit("steps", horizon)
    stated = as_stated(source)
    problem, found = stated.problem, None
    prediction = Prediction(problem)
    theory = limit_facts(prediction)
    if theory_only:
        facts = _not_simulated(theory, "Leave out --theory-only for a forecast, and for advice on the settings.")
    elif horizon > (longest := longest_horizon(problem)):
        advice = f"{horizon:,} steps of this problem would take too long to simulate: try --horizon {longest}."
        facts = _not_simulated(theory, advice)
    else:
        found = forecast(problem, prediction.oracle, horizon, seed, compute)
        facts = _simulated(found, prediction, seed, compute)
    if stated.history:
        facts["history"] = history.examine(stated, seed, prediction.oracle)
        # The saving comes from the rows, so it goes first, in place of a cost that only the fitted model has.
        facts["answer"] = [facts["history"]["summary"][0], facts["answer"][0], facts["answer"][-1]]
    if isinstance(problem.costs, Recorded):
        facts["real_costs"] = history.real_costs(stated, prediction.oracle)
    limits = [] if isinstance(problem.costs, Recorded) else limits_in_words(theory)
    words = {"notes": stated.notes, "in_the_limit": limits, "summary": facts["answer"] + limits}
    return Audit(plain({"format": FORMAT} | facts | theory | words), prediction, found)


def audit(
    problem: Source, horizon: int = HORIZON, theory_only: bool = False, seed: int = 0, compute: Compute | None = None
) -> dict[str, Any]:
    """A forecast, advice, the optimum and the assumptions, as `sdot-verify audit --json` prints them.

    Parameters
    ----------
    problem : a Problem, a built-in name or the path of a problem file.
    horizon : the number of arrivals that the forecast covers.
    theory_only : simulate nothing. `forecast` and `steps_for_99` are then None.
    seed : the same seed gives the same numbers.
    compute : where the simulations run.
    """
    return run_audit(problem, horizon, theory_only, seed, compute).facts
