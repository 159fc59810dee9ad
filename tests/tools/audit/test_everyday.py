"""The study of everyday problems fails when the answers are wrong."""

from dataclasses import replace

import numpy as np
import pytest

from verification.core.problems.everyday import everyday
from verification.core.stats.verdict import Verdict
from verification.core.suite.entries import REGISTRY, Run
from verification.tools.audit import forecast, study
from verification.tools.inputs.problems.problem_file import load_problem
from verification.tools.rates import measurement
from verification.tools.tuning import budget
from verification.tools.tuning import search as tuning


class TwoProblems(Run):
    def budget(self, quick, full):
        return 2


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(study, "everyday", lambda rng, family: load_problem("cube"))
    monkeypatch.setattr(study, "STEPS", 20_000)
    monkeypatch.setattr(budget, "MAX_RUNS", 200)


def verdicts(results):
    return [check.verdict for check in study.checks(results)]


@pytest.mark.slow
def test_right_answers_are_confirmed_only_by_enough_problems():
    right = study.measure(Run(), 0)
    wrong = replace(right, forecasts=(1, 1), wrong_verdicts=["rates refuted"])
    assert verdicts([right] * 149 + [wrong]) == ["confirmed"] * 4
    # The exact interval for 99 of 100 starts at 0.946.
    assert verdicts([right] * 99 + [wrong]) == ["inconclusive", "confirmed", "confirmed", "inconclusive"]


@pytest.mark.slow
def test_wrong_answers_fail_every_check(monkeypatch):
    race, judge = forecast.race, measurement.judge_series

    def flattering(*arguments):
        raced = race(*arguments).items()
        return {name: replace(runs, mistakes_with_forced=runs.mistakes_with_forced / 20) for name, runs in raced}

    monkeypatch.setattr(forecast, "race", flattering)
    monkeypatch.setattr(forecast, "advise", lambda problem, oracle, steps, *rest: tuning.Advice(problem, steps))
    monkeypatch.setattr(measurement, "judge_series", lambda *given: replace(judge(*given), verdict=Verdict.REFUTED))
    finding = REGISTRY["everyday"](TwoProblems())
    assert (finding.error, [check.verdict for check in finding.checks]) == ("", ["refuted"] * 4)
    misses = " ".join(row[-1] for row in finding.tables[-1].rows)
    assert all(words in misses for words in ("rates refuted", "The forecasts were", "The advice gives"))
    assert "works on 2 at the paper's settings" in finding.headline
    assert finding.exports["everyday"]["defaults"] == 2


def test_the_recipe_is_as_stated():
    rng = np.random.default_rng(0)
    problems = [everyday(rng) for _ in range(200)]
    assert {len(p.targets) for p in problems} == set(range(2, 9))
    assert {p.contexts.dimension for p in problems} == set(range(3, 8))
    assert min(p.targets.min() for p in problems) >= 0.02
    costs = [p.costs(p.contexts.sample(rng, 500)) for p in problems]
    assert np.median([c.mean() / c.std(0).mean() for c in costs]) == pytest.approx(5, rel=0.2)
