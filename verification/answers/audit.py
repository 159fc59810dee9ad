"""What the theory says of one problem, without simulating it."""

import math
from dataclasses import asdict
from os import PathLike
from typing import Any

import numpy as np

from sdot import Problem, Table
from verification.findings import FORMAT, number, plain
from verification.inputs import load_problem
from verification.theory import Prediction
from verification.theory.assumptions import assumptions, conditions, constants
from verification.theory.forced import forced_rate, realised_shares
from verification.theory.limits import first_for_good
from verification.theory.startup import slowest_refill
from verification.theory.tables import table_effects

HORIZONS = [10**3, 10**4, 10**5, 10**6, 10**7]
Source = Problem | str | PathLike[str]


def as_problem(source: Source) -> Problem:
    return source if isinstance(source, Problem) else load_problem(source)


def audit(problem: Source) -> dict[str, Any]:
    """The optimum, the step size, the assumptions and the limits, as `sdot-verify audit --json` prints them.

    `problem` is a Problem, a built-in name or the path of a problem file.
    """
    return audit_of(Prediction(as_problem(problem)))


def steps_for_99(prediction: Prediction, with_forced: bool) -> float | None:
    """From which n the chance of a wrong choice stays below 1%."""
    if not (limit := prediction.limits["mistakes"]):
        return None
    floor = table_effects(prediction).tied_mass if isinstance(prediction.problem.contexts, Table) else 0
    schedule = prediction.algorithm.exploration if with_forced and prediction.learns else None
    bias = prediction.bias_mistakes if prediction.learns else 0

    refill = slowest_refill(prediction)

    def chance(n: float) -> float:
        plug_in = math.hypot(limit / 2 / math.sqrt(n), bias * prediction.penalty(n) / n, floor)
        plug_in += prediction.problem.targets[refill.alternative] * (n < refill.horizon)
        return plug_in + forced_rate(schedule, n) * (1 - 1 / prediction.oracle.count)

    return first_for_good(lambda n: chance(n) <= 0.01)


def audit_of(prediction: Prediction) -> dict[str, Any]:
    problem, oracle = prediction.problem, prediction.oracle
    kappa, forced = constants(oracle), [(n, *realised_shares(problem, n)) for n in HORIZONS]
    facts = {
        "format": FORMAT,
        "names": problem.names,
        "targets": problem.targets,
        "method": oracle.method.name,
        "g_star": oracle.g_star,
        "g_star_error": oracle.g_error,
        "optimal_cost": oracle.objective().value + problem.targets @ oracle.g_star,
        "curvature": oracle.curvature.value,
        "curvature_error": oracle.curvature.error,
        "alpha": problem.algorithm.alpha,
        "alpha_threshold": prediction.threshold,
        "best_alpha": prediction.best_alpha(prediction.dual_limit),
        "best_alpha_for_mistakes": prediction.best_alpha(prediction.mistake_limit),
        "proof_alpha": kappa and kappa.alpha_bar,
        "kappa6": oracle.kappa6.value if oracle.is_parametric else None,
        "limits": prediction.limits,
        "slopes": prediction.slopes,
        "assumptions": {key: asdict(status) for key, status in assumptions(prediction).items()},
        "conditions": {key: asdict(status) for key, status in conditions(prediction).items()},
        "exploration": [
            {"n": n, "forced": round(count), "largest_share_shift": np.abs(shares - problem.targets).max()}
            for n, count, shares in forced
        ],
        "bias_horizon": prediction.bias_horizon,
        "refill": asdict(slowest_refill(prediction)),
        "steps_for_99": steps_for_99(prediction, with_forced=False),
        "steps_for_99_with_forced": steps_for_99(prediction, with_forced=True),
        "table": asdict(table_effects(prediction)) if isinstance(problem.contexts, Table) else None,
    }
    return plain(facts | {"summary": _in_words(plain(facts), prediction.learns)})


def _about(n: float) -> str:
    return f"{float(f'{n:.2g}'):,.0f}" if n < 1e10 else f"{n:.0e}"


def _in_words(facts: dict[str, Any], learns: bool) -> list[str]:
    limits, slopes, table = facts["limits"], facts["slopes"], facts["table"]
    lines = []
    if facts["alpha_threshold"] is None:
        lines.append("The curvature is zero, so no step size gives the 1/n rate.")
    else:
        line = f"α is {number(facts['alpha'], 4)}. The 1/n rate needs α above {number(facts['alpha_threshold'], 4)}."
        if (doubt := facts["curvature_error"][0] / facts["curvature"][0]) > 0.005:
            line += f" That rests on a curvature known to within {doubt:.0%}."
        if facts["best_alpha"]:
            line += (
                f" The best α is {number(facts['best_alpha'])} for the weights, and "
                f"{number(facts['best_alpha_for_mistakes'])} for mistakes."
            )
        lines.append(line + (f" The proof asks for {facts['proof_alpha']:.3g}." if facts["proof_alpha"] else ""))
    if limits["dual_error"]:
        lines.append(
            f"In the limit E‖δ‖² is {limits['dual_error']:.4g}/n, and there are "
            f"{limits['mistakes']:.3g}·√n wrong plug-in choices."
        )
    else:
        lines.append(
            "The paper's rates are not predicted here: ‖δ‖² should have the log-log "
            f"slope {number(slopes['dual_error'])} "
            f"and the mistakes {number(slopes['mistakes'])}, up to logarithms, against the paper's −1 and 0.5."
        )
    if limits["coefficient_error"]:
        horizon = facts["bias_horizon"] or math.inf
        fate = f"stops mattering at n ≈ {_about(horizon)}" if horizon > 10 else "never matters"
        lines.append(f"In the limit E max‖Δ‖² is {limits['coefficient_error']:.3g}/n. The penalty's bias {fate}.")
    if (horizon := facts["refill"]["horizon"]) > 1000:
        lines.append(
            "Beware: an early step can empty the cell of "
            f"{facts['names'][facts['refill']['alternative']]}, which would "
            f"return only at n ≈ {_about(horizon)}{' or later' * (horizon > 9e29)}. The limits apply after that. "
            "A smaller α shortens the wait."
        )
    if facts["steps_for_99"]:
        line = f"The plug-in choice is 99% correct from n ≈ {_about(facts['steps_for_99'])}."
        if learns and facts["steps_for_99_with_forced"]:
            line += f" Counting forced periods, it takes {_about(facts['steps_for_99_with_forced'])} steps."
        lines.append(line)
    else:
        lines.append("The theory gives no n from which 99% of the choices are correct.")
    if table:
        start = f"from n ≈ {_about(table['horizon'])}" if table["horizon"] else "in the end"
        lines.append(
            f"The table has {table['rows']:,} rows, {table['distinct_rows']:,} of them "
            f"distinct. Rows that weigh {table['tied_mass']:.3%} "
            f"tie at the optimum, and no fixed rule can split them. So {start} the "
            "chance of a wrong choice stops falling, at "
            "that weight or less, mistakes grow linearly, and the error of the weights leaves the 1/n line. "
            "The curvature and the limits describe the table's coarse shape, and apply before that."
        )
    return lines
