"""The study of real costs can fail."""

import pytest

from verification.core.suite.entries import REGISTRY, Run
from verification.tools.race import at_random, race
from verification.tools.self_tuning import real_costs


class FullChecks(Run):
    def budget(self, quick, full):
        return quick


@pytest.mark.slow
def test_blind_diagnostics_a_wrong_optimum_and_poor_policies_fail_every_check(monkeypatch):
    examine, costs_of = real_costs.examine, real_costs.real_costs

    def blind(*arguments):
        facts = examine(*arguments)
        return facts | {"diagnostics": {key: {"status": "holds", "reason": ""} for key in facts["diagnostics"]}}

    def all_random(problem, g_star, contestants, n, *rest):
        outcomes = race(problem, g_star, dict.fromkeys(contestants, at_random), [10, 500], *rest)
        outcomes["self-tuning"].total_cost[:] += 25  # and this one behind the others
        return outcomes

    monkeypatch.setattr(real_costs, "examine", blind)
    monkeypatch.setattr(real_costs, "real_costs", lambda *arguments: costs_of(*arguments) | {"optimal_cost": 0.01})
    monkeypatch.setattr(real_costs, "race", all_random)
    monkeypatch.setattr(real_costs, "STEPS", 100)
    finding = REGISTRY["real-costs"](FullChecks("full", seed=3))
    assert (finding.error, [check.verdict for check in finding.checks]) == ("", ["refuted"] * 6)
