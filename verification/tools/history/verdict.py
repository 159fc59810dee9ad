"""The facts about a history or a table of real costs, and the sentences that tell them."""

import math
from collections.abc import Callable
from dataclasses import asdict
from typing import Any

import numpy as np
from numpy.random import Generator

from sdot.arguments import Array
from verification.core.findings import number, plain
from verification.core.oracle import Oracle
from verification.core.oracle.tables import smooth_optimum, soft_choices
from verification.core.problems.recorded import Recorded, visible_dimension
from verification.core.stats import Interval
from verification.tools.history import order, overlap, residuals
from verification.tools.history.diagnosis import Diagnosis, holds
from verification.tools.history.fit import Fit
from verification.tools.history.gain import gain
from verification.tools.history.weights import weight_intervals
from verification.tools.inputs.problems.problem_file import Stated
from verification.tools.inputs.problems.regression import independent, whitening

DIAGNOSTICS: dict[str, Callable[[Fit, Generator], Diagnosis]] = {
    "model": residuals.model,
    "tails": residuals.tails,
    "spread": residuals.spread,
    "dependence": order.dependence,
    "drift": order.drift,
    "overlap": overlap.overlap,
}
FEWEST_ROWS = 100  #: with fewer, that no alarm sounds says little
WARNING = (
    "If past choices were made on something that is not among the columns and that also affects the cost, these "
    "figures are biased, and no test on the history can show it. Only choices made at random rule that out."
)


def diagnose(fit: Fit, rng: Generator) -> dict[str, Diagnosis]:
    found = {}
    for name, diagnostic in DIAGNOSTICS.items():
        if fit.is_exact and name in ("model", "tails", "spread"):
            found[name] = holds("The costs follow the model exactly.")
            continue
        found[name] = diagnostic(fit, rng)
        if found[name].status == "holds" and fit.rows < FEWEST_ROWS:
            found[name] = Diagnosis("undecided", f"{fit.rows} rows are too few to tell.")
    return found


def _amount(value: float, precision: float | None = None) -> str:
    """To two digits of `precision`, or else to three of its own."""
    scale = precision or abs(value) / 10
    if not 1e-7 < scale < 1e12:
        return number(value)
    return f"{value:z,.{max(0, 1 - math.floor(math.log10(scale)))}f}".replace("-", "−")


def _estimate(interval: Interval) -> dict[str, float]:
    return {"value": interval.value, "low": interval.low, "high": interval.high}


def _worth(fit: Fit, found: Interval, maximise: bool) -> list[str]:
    verb, noun = ("earn", "reward") if maximise else ("save", "cost")
    value, low, high = (_amount(end, found.high - found.low) for end in (found.value, found.low, found.high))
    span, random = f"95% interval {low} to {high}", fit.targets @ fit.means.mean(1)
    judged = "against random assignment in the same shares, judged on rows that the rule was not fitted on"
    if found.low <= 0:
        return [
            f"The history does not show that assigning by context is worth doing: it would {verb} "
            f"{value} for each arrival ({span}) {judged}."
        ]
    level = 1 - random if maximise and fit.model.kind == "logistic" else abs(random)
    has_scale = fit.costs.min() * fit.costs.max() >= 0 or level > 2 * fit.costs.std()
    part = f", or {100 * found.value / level:.1f}% of the mean {noun}," if has_scale else ""
    sentences = [
        f"Assigning by context is worth doing: it would {verb} {value} for each arrival ({span}){part} {judged}."
    ]
    levels = fit.means.mean(1)
    past = fit.shares @ fit.means - fit.shares @ levels - (fit.fitted - levels[fit.choices])
    if past.mean() > max(0.1 * found.value, 3 * past.std() / np.sqrt(fit.rows)):
        sentences.append(f"By the fitted model, the past choices already {verb} {_amount(past.mean())} in this way.")
    return sentences


def _cautions(fit: Fit, diagnoses: dict[str, Diagnosis]) -> list[str]:
    failed = [name for name, diagnosis in diagnoses.items() if diagnosis.status == "fails"]
    sentences = []
    if failed:
        doubt = " The gain may not carry over to new arrivals." if {"drift", "overlap"} & set(failed) else ""
        sentences.append(f"The history fails {len(failed)} of its {len(diagnoses)} checks: {', '.join(failed)}.{doubt}")
    elif fit.rows >= FEWEST_ROWS:
        sentences.append(f"The history passes all {len(diagnoses)} checks of the assumptions.")
    if (fewest := len(fit.members[k := fit.shares.argmin()])) < 10 * fit.x.shape[1]:
        sentences.append(
            f"{fit.names[k]!r} has only {fewest} rows for {fit.x.shape[1]} features, so the intervals are rough."
        )
    return sentences


def examine(stated: Stated, seed: int = 0, oracle: Oracle | None = None) -> dict[str, Any]:
    """Whether assigning by context pays, and whether the assumptions hold, by a history alone.

    Parameters
    ----------
    stated : a problem with a history, from `problem_file.load`.
    seed : decides which rows judge the rule.
    oracle : the problem's, if there is one already.
    """
    fit, rng = Fit(stated), np.random.default_rng(seed)
    g_star = (oracle or Oracle(stated.problem)).g_star
    found, diagnoses = gain(fit, g_star, rng), diagnose(fit, rng)
    weights = zip(fit.names, fit.members, weight_intervals(fit, g_star), strict=True)
    facts = {
        "rows": fit.rows,
        "rows_left_out": fit.history.left_out,
        "gaps": fit.history.gaps,
        "gain": _estimate(found),
        "weights": [{"name": name, "rows": len(rows), **_estimate(weight)} for name, rows, weight in weights],
        "diagnostics": {name: asdict(diagnosis) for name, diagnosis in diagnoses.items()},
        "summary": [*_worth(fit, found, stated.maximise), *_cautions(fit, diagnoses), WARNING],
    }
    return plain(facts)


def _least_squares_rule(x: Array, costs: Array, weights: Array, targets: Array) -> float:
    """The real cost of following a regression of every cost on the features, with ties split to meet the shares."""
    root = np.sqrt(weights * len(x))[:, None]
    z = x @ whitening(x * root)
    fitted = (costs * weights) @ z @ z.T
    rule = soft_choices(fitted, *smooth_optimum(fitted, weights, targets, 4096))[0]
    return float((rule * costs).sum(0) @ weights)


def real_costs(stated: Stated, oracle: Oracle | None = None) -> dict[str, Any]:
    """The mean cost of an arrival under the best plan, the best rule within the model, and random assignment.

    Parameters
    ----------
    stated : a problem with a table of real costs, from `problem_file.load`.
    oracle : the problem's, if there is one already.
    """
    problem = stated.problem
    if not isinstance(problem.costs, Recorded):
        raise ValueError('the problem has no table of real costs: that is kind = "table" under [costs]')
    oracle, visible, targets = oracle or Oracle(problem), visible_dimension(problem), problem.targets
    points, weights = oracle.scatter.points, oracle.scatter.weights
    x, costs = points[:, :visible], np.ascontiguousarray(points[:, visible:].T)
    optimal = float(oracle.objective().value + targets @ oracle.g_star)
    optimal = 0.0 if abs(optimal) < 1e-9 * np.abs(costs).mean() else optimal
    in_model = _least_squares_rule(x[:, independent(x * np.sqrt(weights)[:, None])], costs, weights, targets)
    random = float(targets @ costs @ weights)
    verb, sign = ("earns", -1) if stated.maximise else ("costs", 1)
    summary = [
        f"For each arrival, random assignment in the target shares {verb} {_amount(sign * random)}, the rule that "
        f"follows the best linear fit {_amount(sign * in_model)}, and the best plan {_amount(sign * optimal)}.",
        f"The best plan knows every row's real costs beforehand. Its lead of {_amount(in_model - optimal)} over that "
        "rule, which is fitted to the whole table by least squares, is the price of the model: of its form, and of "
        "what the columns do not tell.",
    ]
    return {"optimal_cost": optimal, "best_in_model": in_model, "random_cost": random, "summary": summary}
