"""What a race found: each policy's measures, who leads, and by how much."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from sdot import Algorithm
from sdot.arguments import Array
from verification.core.problems.recorded import criterion, has_real_costs
from verification.core.stats import Interval, mean
from verification.core.theory import Prediction
from verification.core.theory.assumptions import Status
from verification.core.theory.efficiency import bound_holds, efficiency_bound
from verification.tools.compare.dual_descent import DualDescent
from verification.tools.compare.hindsight import Hindsight
from verification.tools.history import real_costs
from verification.tools.inputs.problems.problem_file import ProblemSpec
from verification.tools.race import MEASURES, Runs

USUAL_MEASURES = (*MEASURES, "cost")
CAPACITY_MEASURES = ("hindsight_regret", "overshoot")


@dataclass(frozen=True)
class Standing:
    """The results of one policy that finished."""

    name: str
    runs: Runs
    settings: object  #: what was raced: an `Algorithm`, a `DualDescent` or another factory
    measures: dict[str, Interval]
    differences: dict[str, Interval]  # each measure less the leader's, run by run

    @property
    def overshoots(self) -> bool:
        return "overshoot" in self.measures and self.measures["overshoot"].value > 0

    @property
    def shows_weights(self) -> bool:
        return bool(np.isfinite(self.runs.dual_error).all())

    def as_json(self) -> dict[str, Any]:
        document: dict[str, Any] = {measure: found.estimate() for measure, found in self.measures.items()}
        document["differences"] = {measure: found.estimate() for measure, found in self.differences.items()}
        if isinstance(self.settings, Algorithm):
            document |= {"alpha": self.settings.alpha, "exploration": getattr(self.settings.exploration, "a", None)}
        if isinstance(self.settings, DualDescent):
            document |= {name: getattr(self.settings, name) for name in ("step_size", "bonus", "penalty")}
        return document


@dataclass(frozen=True)
class Standings:
    stated: ProblemSpec
    names: list[str]  # the policies, in the order given
    ranked: list[Standing]  #: the best first. Those that overshoot follow those that do not
    failures: dict[str, str]
    criterion: str
    capacities: list[int] | None
    optimal_cost: float
    best_in_model: float | None  # the cost of the best fitted rule, on a table of real costs
    efficiency_bound: float | None  #: None unless it binds a policy that keeps to the optimal cells
    bound_holds: Status  # whether that bound binds every policy that shows its weights

    @property
    def rivals(self) -> list[Standing]:
        """Those whose score can be set against the leader's. Overshooting buys a lower one."""
        return [policy for policy in self.ranked[1:] if not policy.overshoots]

    @property
    def level_with_leader(self) -> list[Standing]:
        return [policy for policy in self.rivals if policy.differences[self.criterion].low <= 0]

    def ahead_of_leader(self, measure: str) -> list[Standing]:
        return [policy for policy in self.rivals if policy.differences[measure].high < 0]

    def as_json(self) -> dict[str, Any]:
        finished = {policy.name: policy.as_json() for policy in self.ranked}
        blank = dict.fromkeys([*USUAL_MEASURES, *(CAPACITY_MEASURES if self.capacities else ()), "differences"])
        return {
            "best": self.ranked[0].name if self.ranked else None,
            "ranked_by": self.criterion,
            "policies": [
                {"name": name, "failure": self.failures.get(name)} | finished.get(name, blank) for name in self.names
            ],
            "capacities": self.capacities,
            "optimal_cost": self.optimal_cost,
            "best_in_model": self.best_in_model,
            "efficiency_bound": self.efficiency_bound,
        }


def _finals(runs: Runs, plans: Hindsight | None) -> dict[str, Array]:
    """Each measure at the end of each run."""
    finals = {measure: getattr(runs, measure)[:, -1] for measure in USUAL_MEASURES}
    if plans:
        finals |= {"hindsight_regret": plans.regret(runs), "overshoot": plans.overshoot(runs)}
    return finals


def _ranked(
    raced: dict[str, Runs], settings: dict[str, Any], plans: Hindsight | None, ranked_by: str
) -> list[Standing]:
    finals = {name: _finals(runs, plans) for name, runs in raced.items()}
    keys = ["overshoot", ranked_by] if plans else [ranked_by]
    order = sorted(finals, key=lambda name: [finals[name][key].mean() for key in keys])
    ranked = []
    for name in order:
        measures = {measure: mean(values) for measure, values in finals[name].items()}
        if plans:
            measures["overshoot"] = measures["overshoot"].clipped(0.0)
        differences = {measure: mean(values - finals[order[0]][measure]) for measure, values in finals[name].items()}
        ranked.append(Standing(name, raced[name], settings.get(name), measures, differences))
    return ranked


def standings(
    stated: ProblemSpec,
    prediction: Prediction,
    names: list[str],
    raced: dict[str, Runs],
    failures: dict[str, str],
    settings: dict[str, Any],
    plans: Hindsight | None,
) -> Standings:
    """`plans` are given where the capacities were to be kept exactly."""
    problem, oracle = stated.problem, prediction.oracle
    ranked_by = "hindsight_regret" if plans else criterion(problem)
    ranked = _ranked({name: raced[name] for name in names if name in raced}, settings, plans, ranked_by)
    real = real_costs(stated, oracle) if has_real_costs(problem) else None
    explored = max((policy.measures["wrong"].value for policy in ranked if policy.shows_weights), default=0)
    return Standings(
        stated=stated,
        names=names,
        ranked=ranked,
        failures=failures,
        criterion=ranked_by,
        capacities=plans.capacities if plans else None,
        optimal_cost=real["optimal_cost"] if real else oracle.optimal_cost(),
        best_in_model=real["best_in_model"] if real else None,
        efficiency_bound=efficiency_bound(prediction) if bound_holds(prediction, 0).status == "holds" else None,
        bound_holds=bound_holds(prediction, explored),
    )
