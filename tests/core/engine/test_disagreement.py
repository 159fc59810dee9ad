"""No simulation gives a number unless the engine and sdot agree on its problem and draws."""

import math

import numpy as np
import pytest

import sdot
from sdot.policy import DualAscent
from verification import load_problem
from verification.core.engine import agreement, replicate, runs
from verification.core.engine.agreement import DisagreementError
from verification.core.engine.kernel import kernel
from verification.core.problems.everyday import everyday
from verification.registry import Run


def simulate(problem, steps=10_000):
    return replicate(problem, np.zeros(len(problem.targets)), [steps], 2)


def late_forced_periods(monkeypatch):
    forced = sdot.ExplorationSets.forced
    monkeypatch.setattr(sdot.ExplorationSets, "forced", lambda self, n, *rest: forced(self, n - 1, *rest))


def test_a_wrong_dual_step_is_named_with_its_step(monkeypatch):
    monkeypatch.setattr(DualAscent, "step_size", lambda self: self.alpha / (min(self.n, 299) + 1))
    with pytest.raises(DisagreementError, match=r"at step 301: the weight of alternative \d is .* bug in the code"):
        simulate(load_problem("square"))


@pytest.mark.parametrize("a", [4.5, 8])
def test_the_comparison_reaches_the_forced_periods(a, monkeypatch):
    late_forced_periods(monkeypatch)
    with pytest.raises(DisagreementError, match="the choice is") as raised:
        simulate(load_problem("cube").with_algorithm(exploration=sdot.ExplorationSets(a)))
    assert int(str(raised.value).split("step ")[1].split(":")[0].replace(",", "")) > math.exp(a)


def test_the_comparison_reaches_the_last_refit(monkeypatch):
    monkeypatch.setattr(sdot.estimators, "REFIT_LAST", 512)
    with pytest.raises(DisagreementError, match=r"at step 1,\d+: the estimated cost"):
        simulate(load_problem("logistic"))


def test_an_exact_tie_must_go_to_the_lowest_alternative(monkeypatch):
    step = DualAscent.step
    monkeypatch.setattr(DualAscent, "step", lambda self, costs: step(self, costs - 1e-15 * np.arange(len(costs))))
    with pytest.raises(DisagreementError, match="at step 1: the plug-in choice is 2 against 0"):
        simulate(load_problem("cube"))


def test_a_tie_that_rounding_decides_is_no_disagreement(monkeypatch):
    """The two alternatives have one cost, and equal weights at every other step. sdot's sum rounds differently."""
    problem = sdot.Problem([0.5, 0.5], sdot.Box([1], [2]), sdot.Linear([[1], [1]]), algorithm=sdot.Algorithm(2))
    predict = sdot.Linear.predict
    monkeypatch.setattr(sdot.Linear, "predict", staticmethod(lambda b, x: predict(b, x) - [0, 1e-14]))
    assert simulate(problem.with_algorithm(estimator="known"), 400).selections.sum() == 800
    monkeypatch.setattr(agreement, "COST_TOLERANCE", 0)
    monkeypatch.setattr(agreement, "WEIGHT_TOLERANCE", 0)
    with pytest.raises(DisagreementError):
        simulate(problem.with_algorithm(estimator="known"), 400)


def test_rounding_that_a_link_amplifies_is_no_disagreement():
    """Left to themselves on this problem, the two estimates drift 0.002 apart from rounding alone."""
    problem = everyday(Run(seed=20261224).rng("everyday 75"), "logistic")
    assert replicate(problem, np.zeros(5), [1100], 1, seed=29).selections.sum() == 1100


def test_a_failure_of_sdot_alone_is_a_disagreement(monkeypatch):
    monkeypatch.setattr(sdot.SemiMyopic, "observe", lambda *arguments: 1 / 0)
    with pytest.raises(DisagreementError, match="at step 1: only sdot fails, with ZeroDivisionError"):
        simulate(load_problem("cube"))


@pytest.mark.parametrize("estimator", ["rls", "ridge"])
def test_they_agree_on_map_coordinates_in_metres(estimator):
    sites = sdot.Distance([[5.02e5, 4.503e6], [5.08e5, 4.507e6]])
    region = sdot.Box([5e5, 4.5e6], [5.1e5, 4.51e6])
    problem = sdot.Problem([0.5, 0.5], region, sites, sdot.GaussianNoise(50), sdot.Algorithm(estimator=estimator))
    assert simulate(problem, 300).selections.sum() == 600


def test_a_miscompiled_engine_gives_one_line_and_no_number(monkeypatch, command):
    def skipping_every_step(problem):
        return lambda state, x, draws, coins, first, last: kernel(problem)(state, x, draws, coins, first + 1, last)

    monkeypatch.setattr(runs, "kernel", skipping_every_step)
    code, out, err = command("compare", "cube", "paper", "--steps", 50, "--json")
    assert (code, out) == (2, "")
    assert "sdot and the engine disagree at step 1" in err
