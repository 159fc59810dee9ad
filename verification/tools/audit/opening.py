"""An audit's first sentences, in plain words: will it work, what will it cost, and what to change."""

from typing import Any

import numpy as np

from verification.core.findings import number
from verification.core.oracle import Oracle
from verification.core.problems.recorded import Recorded
from verification.tools.audit.causes import Cause
from verification.tools.audit.forecast import Forecast
from verification.tools.audit.in_the_limit import named
from verification.tools.tuning.trial import Trial

WORTH_CHANGING = 0.9  #: advice is given if it leaves at most this much of the loss


def percent(share: float) -> str:
    return f"{share:.0%}" if not 1e-4 <= share < 0.095 else f"{float(f'{100 * share:.2g}'):g}%"


def _result(trial: Trial) -> str:
    if isinstance(trial.problem.costs, Recorded):
        return f"a mean cost of {number(trial.value('cost'))}"
    return f"{percent(trial.value('wrong'))} wrong"


def _will_it_work(trial: Trial, horizon: int, causes: list[Cause]) -> str:
    problem, found = trial.problem, f"{percent(trial.value('wrong'))} of {horizon:,} choices are wrong"
    if isinstance(problem.costs, Recorded):
        found = f"{horizon:,} choices have {_result(trial)}"
    k = causes[0].alternative if causes else None
    k = int(np.argmin(trial.unforced_shares / problem.targets)) if k is None else k
    got, due = trial.unforced_shares[k], problem.targets[k]
    points = percent(trial.value("share_miss")).rstrip("%")
    if trial.meets_shares:
        shares = f"the shares are within {points} points of their targets"
    elif got < 0.9 * due:
        shares = f"{named(problem.names, k)} gets {percent(got)} of the unforced ones instead of {percent(due)}"
    else:
        shares = f"the shares miss their targets by up to {points} points"
    if trial.works:
        return f"These settings work: {found}, and {shares}."
    return f"These settings do not work: {found} and {shares}, because {causes[0].cause}."


def _what_it_costs(trial: Trial, oracle: Oracle) -> str:
    scores = oracle.cells().scores(oracle.scatter.points)
    at_random, regret = oracle.scatter.weights @ (scores @ trial.problem.targets - scores.min(1)), trial.value("regret")
    beside = percent(regret) + " of" if regret < 1 else f"{number(regret, 2)} times"
    return (
        f"Against the best assignment each arrival loses {number(regret * at_random, 2)} in your unit of cost, "
        f"{beside} what it would lose if assigned at random."
    )


def lines_to_paste(forecast: Forecast) -> list[str]:
    given, best = forecast.as_given, forecast.best
    if best.works < given.works or (best.works == given.works and best.loss > WORTH_CHANGING * given.loss):
        return []
    algorithm = best.problem.algorithm
    lines = ["[contexts]", "centre = true"] if forecast.centred else []
    lines += ["[algorithm]", f"alpha = {algorithm.alpha:.12g}"]
    if algorithm.estimator != "known" and algorithm.exploration:
        lines.append(f"exploration = {algorithm.exploration.a:g}")
        if given.problem.algorithm.exploration is None:
            lines.append('schedule = "sets"')
    return lines


def _what_to_change(forecast: Forecast, causes: list[Cause]) -> str:
    best, untuned, has_lines = forecast.best, forecast.self_tuning, bool(lines_to_paste(forecast))
    if best.works and has_lines:
        return f"For {_result(best)}, put the lines below into those sections of your problem file."
    if best.works or forecast.as_given.works:
        return "No other setting that was tried does much better, so change nothing."
    advice = f"No setting that was tried works: the best gives {_result(best)}"
    advice += " with the lines below" if has_lines else ""
    if untuned and untuned.works:
        return f"{advice}, so use the policy sdot.SelfTuning, which gives {_result(untuned)} and meets the shares."
    return f"{advice}; {causes[0].remedy[0].lower()}{causes[0].remedy[1:]}"


def opening(forecast: Forecast, oracle: Oracle, given_causes: list[Cause], best_causes: list[Cause]) -> list[str]:
    return [
        _will_it_work(forecast.as_given, forecast.horizon, given_causes),
        _what_it_costs(forecast.as_given, oracle),
        _what_to_change(forecast, best_causes),
    ]


def opening_without_simulation(facts: dict[str, Any], advice: str) -> list[str]:
    """Theory can rule settings out, but cannot promise that they work at any given n."""
    threshold, status = facts["alpha_threshold"], facts["conditions"]["step-size"]["status"]
    if threshold is None:
        verdict = "These settings do not give the paper's rates, and no step size does."
    elif status == "fails":
        verdict = (
            f"These settings do not work: the step size, {facts['alpha']:g}, is too short for these costs. "
            f"The paper's rates need alpha above {number(threshold)}."
        )
    elif status == "undecided":
        verdict = "The step size is too near its threshold to tell whether the paper's rates hold in the end."
    else:
        verdict = "The step size is long enough for the paper's rates, but those are limits, and may set in very late."
    return [verdict, advice]
