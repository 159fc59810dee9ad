"""Everything that an audit finds, before any of it is put into words."""

from dataclasses import dataclass
from typing import Any

from sdot.arguments import integer
from verification.core.engine import Compute
from verification.core.oracle import Oracle
from verification.core.problems.recorded import has_real_costs
from verification.core.problems.samplers import order_defect
from verification.tools.audit.causes import Cause, explain
from verification.tools.audit.failures import failures, judged_by_history
from verification.tools.audit.forecast import Forecast, forecast
from verification.tools.audit.in_the_limit import Theory, theory_of
from verification.tools.history import Appraisal, appraise, real_costs
from verification.tools.inputs.problems.problem_file import ProblemSpec, Source, as_stated
from verification.tools.inputs.tables.text import within_limit
from verification.tools.tuning.budget import longest_horizon


@dataclass(frozen=True, eq=False)
class Audit:
    stated: ProblemSpec
    oracle: Oracle
    theory_if_any: Theory | None  #: None for a history that cannot tell, and whose fitted model has no optimum
    forecast: Forecast | None  #: None if nothing was simulated
    horizon_to_try: int | None  # set if the horizon asked for is too long to simulate
    given_causes: list[Cause]  #: why the settings as given do not work
    best_causes: list[Cause]  # why the best settings that were found do not work
    history: Appraisal | None
    real_costs: dict[str, Any] | None
    failures: list[str]  #: a clause for each assumption that fails and matters
    can_simulate: bool = True  #: False if a simulation would not meet the sampler's order

    @property
    def theory(self) -> Theory:
        assert self.theory_if_any
        return self.theory_if_any


def run_audit(source: Source, horizon: int, theory_only: bool, seed: int, compute: Compute | None) -> Audit:
    horizon = within_limit("steps", integer("horizon", horizon, 100))
    seed = integer("seed", seed, 0)
    stated = as_stated(source)
    oracle = Oracle(stated.problem)
    longest = longest_horizon(stated.problem)
    appraisal = appraise(stated, seed, oracle) if stated.history else None
    try:
        theory = judged_by_history(theory_of(stated.problem, oracle), appraisal)
    except ValueError:
        if not appraisal or appraisal.worth.verdict != "cannot-tell":
            raise
        return Audit(stated, oracle, None, None, None, [], [], appraisal, None, [])
    defect = order_defect(stated.problem.contexts)
    # The forecast of a cost function draws from a table of its values, which loses any correlation.
    can_simulate = defect is None or (defect == "correlated" and oracle.is_parametric)
    simulates = can_simulate and not theory_only and horizon <= longest
    found = forecast(stated.problem, oracle, horizon, seed, compute) if simulates else None
    given_causes, best_causes = explain(found, oracle, seed, compute) if found else ([], [])
    return Audit(
        stated=stated,
        oracle=oracle,
        theory_if_any=theory,
        forecast=found,
        horizon_to_try=None if found or theory_only else longest,
        given_causes=given_causes,
        best_causes=best_causes,
        history=appraisal,
        real_costs=real_costs(stated, oracle) if has_real_costs(stated.problem) else None,
        failures=failures(stated.problem, oracle, appraisal),
        can_simulate=can_simulate,
    )
