"""What the theory says of one problem as n → ∞. None of it is a forecast."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from sdot import Table
from sdot.problem import NATURAL_NOISE
from verification.core.findings import number, plain
from verification.core.problems.recorded import Recorded
from verification.core.theory import Prediction
from verification.core.theory.assumptions import assumptions, conditions, constants
from verification.core.theory.forced import realised_shares
from verification.core.theory.startup import slowest_refill
from verification.core.theory.tables import table_effects

HORIZONS = [10**3, 10**4, 10**5, 10**6, 10**7]


def _applicable(prediction: Prediction) -> list[str]:
    """The numbered assumptions on which the paper's results for this kind of problem rest."""
    if not prediction.learns:
        return ["3.1"]
    is_section_8 = prediction.problem.model in NATURAL_NOISE or prediction.algorithm.estimator == "glm"
    return ["3.1", "8.1", "8.2"] if is_section_8 else ["3.1", "3.2"]


def limit_facts(prediction: Prediction) -> dict[str, Any]:
    """Real costs follow no model, so theirs are the facts that would hold if they were known."""
    problem, oracle = prediction.problem, prediction.oracle
    if isinstance(problem.costs, Recorded):
        prediction = Prediction(problem.with_algorithm(estimator="known"), oracle)
    kappa, forced = constants(oracle), [(n, *realised_shares(problem, n)) for n in HORIZONS]
    facts = {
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
        "applicable": _applicable(prediction),
        "conditions": {key: asdict(status) for key, status in conditions(prediction).items()},
        "exploration": [
            {"n": n, "forced": round(count), "largest_share_shift": np.abs(shares - problem.targets).max()}
            for n, count, shares in forced
        ],
        "bias_horizon": prediction.bias_horizon,
        "refill": asdict(slowest_refill(prediction)),
        "table": asdict(table_effects(prediction)) if isinstance(problem.contexts, Table) else None,
    }
    return plain(facts)


def statuses(facts: dict[str, Any]) -> list[list[str]]:
    """A row for each assumption that applies and each condition: its name, status and reason."""
    named = {key: facts["assumptions"][key] for key in facts["applicable"]} | facts["conditions"]
    return [[key, status["status"], status["reason"]] for key, status in named.items()]


def named(names: Sequence[str], k: int) -> str:
    """An alternative, in a sentence."""
    return f"alternative {names[k]}" if names[k].isdigit() else names[k]


def _when(n: float | None) -> str:
    return f"at n ≈ {float(f'{n:.2g}'):,.0f}" if n and n < 1e12 else "after more steps than any system will see"


def _step_size(facts: dict[str, Any]) -> list[str]:
    if facts["alpha_threshold"] is None:
        return ["The curvature is zero, so no step size gives the 1/n rate."]
    lines = []
    if (doubt := facts["curvature_error"][0] / facts["curvature"][0]) > 0.005:
        lines.append(f"The threshold for α rests on a curvature known to within {doubt:.0%}.")
    if facts["best_alpha"]:
        lines.append(
            f"In the limit the best α is {number(facts['best_alpha'])} for the weights and "
            f"{number(facts['best_alpha_for_mistakes'])} for mistakes; a finite run may need a far larger one."
        )
    if facts["proof_alpha"]:
        lines.append(f"The paper's proof asks for α above {number(facts['proof_alpha'])}.")
    return lines


def _rates(facts: dict[str, Any]) -> list[str]:
    limits, slopes = facts["limits"], facts["slopes"]
    if limits["dual_error"]:
        lines = [
            f"The weights' squared error tends to {number(limits['dual_error'], 4)}/n, and the count of wrong "
            f"unforced choices to {number(limits['mistakes'])}·√n."
        ]
    else:
        lines = [
            f"The log-log slope of the weights' squared error tends to {number(slopes['dual_error'])}, and that of "
            f"the count of mistakes to {number(slopes['mistakes'])}, up to logarithms. The paper's are −1 and 0.5."
        ]
    if limits["coefficient_error"]:
        horizon = facts["bias_horizon"]
        fate = "never matters" if horizon and horizon <= 10 else f"stops mattering {_when(horizon)}"
        lines.append(
            f"The coefficients' squared error tends to {number(limits['coefficient_error'])}/n. "
            f"The penalty's bias {fate}."
        )
    return lines


def _start(facts: dict[str, Any]) -> list[str]:
    refill = facts["refill"]
    if refill["horizon"] <= 1000:
        return []
    name, when = named(facts["names"], refill["alternative"]), _when(refill["horizon"])
    if refill["out_of_reach"]:
        return [f"The cell of {name} starts empty, and by a rough estimate fills {when}. A larger α is quicker."]
    return [f"An early step can empty the cell of {name}, which by a rough estimate would return {when}."]


def _table(facts: dict[str, Any]) -> list[str]:
    if not (table := facts["table"]):
        return []
    start = _when(table["horizon"]) if table["horizon"] else "at a large enough n"
    return [
        f"The table has {table['rows']:,} rows, {table['distinct_rows']:,} of them distinct. Rows that weigh "
        f"{table['tied_mass']:.3%} tie at the optimum, and no fixed rule can split them. The curvature and the limits "
        f"describe the table's coarse shape, and stop applying {start}."
    ]


def limits_in_words(facts: dict[str, Any]) -> list[str]:
    return [*_step_size(facts), *_rates(facts), *_start(facts), *_table(facts)]
