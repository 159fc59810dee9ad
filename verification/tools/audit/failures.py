"""The assumptions that fail and matter, by the problem itself and by the history that it was fitted to."""

from dataclasses import replace

from sdot import Problem
from verification.core.names import in_words
from verification.core.oracle import Oracle
from verification.core.problems.recorded import has_real_costs
from verification.core.theory import Prediction
from verification.core.theory.assumptions import Status, harmful_failures, weakest_status
from verification.tools import history
from verification.tools.audit.in_the_limit import Theory

# For each check of a history: the assumptions that it tests, and what its failure means.
HISTORY_CHECKS = {
    "model": (["model"], "the fitted model misses a pattern in the rows"),
    "dependence": (["independence"], "the rows are not independent"),
    "drift": (["independence"], "the rows drift"),
    "tails": (["3.2", "8.1"], "the noise in the rows has heavy tails"),
}


def _history_statuses(appraisal: history.Appraisal | None) -> dict[str, Status]:
    checks = history.as_json(appraisal)["diagnostics"] if appraisal else {}
    return {
        name: Status(check["status"], f"By the history's check of {name}.")
        for name, check in checks.items()
        if name in HISTORY_CHECKS
    }


def failures(problem: Problem, oracle: Oracle, appraisal: history.Appraisal | None) -> list[str]:
    """A clause for each. Real costs follow no model, so there is none to get wrong."""
    found = [] if has_real_costs(problem) else harmful_failures(Prediction(problem, oracle))
    checks = _history_statuses(appraisal)
    return [HISTORY_CHECKS[name][1] for name, check in checks.items() if check.status == "fails"] + found


def judged_by_history(theory: Theory, appraisal: history.Appraisal | None) -> Theory:
    """A fitted model meets these assumptions by construction, so the rows decide them."""
    tested: dict[str, list[Status]] = {}
    for name, status in _history_statuses(appraisal).items():
        for assumption in HISTORY_CHECKS[name][0]:
            tested.setdefault(assumption, []).append(status)
    assumptions = {key: weakest_status(own, *tested.get(key, [])) for key, own in theory.assumptions.items()}
    conditions = {key: weakest_status(*tested.get(key, [own])) for key, own in theory.conditions.items()}
    return replace(theory, assumptions=assumptions, conditions=conditions)


def with_failures(text: str, clauses: list[str]) -> str:
    """Put the failures at the end of a sentence."""
    return f"{text.removesuffix('.')}; note that {in_words(clauses)}." if clauses else text
