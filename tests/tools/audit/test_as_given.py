"""The problem judged is the problem given: what a user overrides is honoured, or refused by name."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment

import sdot
import verification
from verification.core.engine.compiled import CHUNK
from verification.core.oracle import Oracle
from verification.core.problems.recorded import recorded_problem
from verification.core.problems.samplers import PIECE_ROWS, order_defect
from verification.tools.compare.hindsight import best_plan

CUBE, SQUARE = verification.load_problem("cube"), verification.load_problem("square")
COMMANDS = {
    "audit": lambda problem: verification.audit(problem, theory_only=True),
    "rates": lambda problem: verification.rates(problem, steps=100, replicates=2),
    "compare": lambda problem: verification.compare(problem, ["paper"], steps=100, replicates=2),
}


def overriding(base, name):
    return type("Mine", (base,), {name: lambda *arguments: None})


def with_own_predict():
    costs = sdot.Linear(np.eye(3))
    costs.predict = lambda b, x: x**2
    return costs


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs": overriding(sdot.Linear, "__call__")(np.eye(3))}, "Mine overrides __call__ of sdot.Linear"),
        ({"costs": overriding(sdot.Linear, "link")(np.eye(3))}, "Mine overrides link of sdot.Linear"),
        ({"costs": with_own_predict()}, "overrides predict"),
        ({"model": overriding(sdot.Linear, "response")}, "the model .* Mine overrides response"),
        ({"noise": overriding(sdot.GaussianNoise, "observe")()}, "Mine overrides observe of sdot.GaussianNoise"),
        ({"noise": overriding(sdot.LaplaceNoise, "sample")()}, "Mine overrides sample"),
        ({"algorithm": overriding(sdot.Algorithm, "new_estimator")()}, "Mine overrides new_estimator"),
        ({"algorithm": sdot.Algorithm(exploration=overriding(sdot.ExplorationSets, "growth")())}, "overrides growth"),
    ],
)
def test_an_override_that_would_be_ignored_is_refused_by_name(command, changes, message):
    with pytest.raises(ValueError, match=message):
        command(replace(CUBE, **changes))


def test_so_are_a_problems_own_and_those_of_a_rival():
    with pytest.raises(ValueError, match="Mine overrides coefficients"):
        verification.audit(overriding(sdot.Problem, "coefficients")(CUBE.targets, CUBE.contexts, CUBE.costs))
    with pytest.raises(ValueError, match="Mine overrides new_estimator"):
        verification.compare(CUBE, [overriding(sdot.Algorithm, "new_estimator")()])


def test_subclasses_that_change_no_behaviour_are_their_bases():
    class Doubled(sdot.Logistic):
        def __init__(self):
            super().__init__(2 * np.eye(2))

    @dataclass(frozen=True)
    class Schedule(sdot.ExplorationSets):
        note: str = "mine"

    class Mine(sdot.Problem):
        def __init__(self):
            algorithm = sdot.Algorithm(2, Schedule(), "glm")
            super().__init__([0.6, 0.4], sdot.Box([-1, -1], [1, 1]), Doubled(), algorithm=algorithm)

    assert COMMANDS["compare"](Mine()) == COMMANDS["compare"]("logistic")


def test_overridden_contexts_and_known_costs_are_honoured():
    """With equal shares the weights differ by the median of c₀ − c₁, which is 1 + 2 by symmetry."""

    class Moved(sdot.Box):
        def sample(self, rng, size):
            return super().sample(rng, size) + np.array([1, 0])

    class Dearer(sdot.Linear):
        def __call__(self, x):
            return x + np.array([2, 0])

    problem = sdot.Problem([0.5, 0.5], Moved([-1, -1], [1, 1]), Dearer(np.eye(2)), algorithm=SQUARE.algorithm)
    assert COMMANDS["audit"](problem)["g_star"] == pytest.approx([1.5, -1.5], abs=0.02)


@pytest.mark.parametrize("command", COMMANDS.values(), ids=COMMANDS)
@pytest.mark.parametrize(
    ("costs", "cause"),
    [
        (lambda x: x[:1], r"shape \(2,\), not \(1,\)"),
        (lambda x: x.sum(), r"shape \(2,\), not \(\)"),
        (lambda x: x[:, :2], "too many indices"),
        (lambda x: np.where(x > 0.99, np.nan, x), "found NaN"),
    ],
)
def test_a_bad_cost_function_gets_one_error(command, costs, cause):
    with pytest.raises(ValueError, match=f"the cost function must .* return 2 finite costs. At x = .*{cause}"):
        command(sdot.Problem(SQUARE.targets, SQUARE.contexts, costs))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"costs": lambda x: x, "model": sdot.Linear}, "cannot be learnt"),
        ({"noise": lambda rng, size: 0}, "noise must be a law"),
        ({"noise": sdot.GaussianNoise}, "noise must be a law"),
        ({"contexts": lambda rng, size: 0}, "contexts must be a law"),
        ({"model": CUBE.costs}, "model must be a class"),
    ],
)
def test_a_part_of_the_wrong_kind_is_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        sdot.Problem(**{"targets": CUBE.targets, "contexts": CUBE.contexts, "costs": CUBE.costs} | changes)


def uniform(rng, size):
    return rng.uniform(-1, 1, (size, 3))


def sorted_by(key):
    return lambda rng, size: (x := uniform(rng, size))[key(x).argsort()]


SAMPLERS = {
    "sorted": (sorted_by(lambda x: x[:, 0]), "depends-on-call"),
    "sorted by size": (sorted_by(lambda x: np.abs(x[:, 1])), "depends-on-call"),
    "drifting": (lambda rng, size: uniform(rng, size) + np.linspace(0, 0.2, size)[:, None], "depends-on-call"),
    "a shift for each call": (lambda rng, size: uniform(rng, size) + rng.normal(0, 0.3), "depends-on-call"),
    "its own seed": (lambda rng, size: uniform(np.random.default_rng(1), size), "depends-on-call"),
    "bursts": (lambda rng, size: uniform(rng, size).repeat(4, 0)[:size], "correlated"),
    "independent": (uniform, None),
    "rare, heavy and constant": (
        lambda rng, size: np.column_stack([rng.random(size) < 1e-4, rng.standard_cauchy(size), np.full(size, 0.1)]),
        None,
    ),
}


@pytest.mark.parametrize(("draw", "defect"), SAMPLERS.values(), ids=SAMPLERS)
def test_the_order_of_a_samplers_rows(draw, defect):
    assert order_defect(sdot.Sampler(draw, 3)) == defect
    assert PIECE_ROWS == CHUNK


@pytest.mark.slow
def test_a_sorted_sampler_gets_no_forecast_no_rate_and_no_race():
    problem = replace(CUBE, contexts=sdot.Sampler(SAMPLERS["sorted"][0], 3))
    facts, rates = verification.audit(problem), verification.rates(problem, steps=10_000, replicates=8)
    assert facts["forecast"] is None
    assert {series["verdict"] for series in rates["series"].values()} == {"inconclusive"}
    for sentence in (facts["answer"][0], rates["answer"]):
        assert "cannot tell" in sentence
        assert "not independent" in sentence
    with pytest.raises(ValueError, match="2,048 rows at a time"):
        COMMANDS["compare"](problem)


def history(bend, drift):
    rng = np.random.default_rng(0)
    x, arm = rng.uniform(-1, 1, 3000), rng.integers(2, size=3000)
    cost = (2 * arm - 1) * (x + bend * x**2) + rng.normal(0, 0.2, 3000) + drift * np.linspace(0, 1, 3000)
    return verification.from_history(pd.DataFrame({"x": x, "arm": arm, "cost": cost}), "arm", "cost")


@pytest.mark.parametrize(
    ("bend", "drift", "condition", "clause"), [(2, 0, "model", "misses a pattern"), (0, 1, "independence", "drift")]
)
def test_a_historys_failed_check_decides_the_assumption_and_opens_the_answer(bend, drift, condition, clause):
    facts = COMMANDS["audit"](problem := history(bend, drift))
    assert facts["conditions"][condition]["status"] == "fails"
    assert clause in facts["answer"][0].split(". ")[0]
    assert clause in COMMANDS["rates"](problem)["answer"]


def test_a_table_alone_fails_nothing_that_matters_and_its_independence_is_assumed():
    facts = COMMANDS["audit"](problem := history(0, 0))
    assert "fail" not in " ".join(facts["answer"])
    assert facts["conditions"]["independence"]["status"] == "holds"
    table = sdot.Problem(problem.targets, problem.contexts, problem.costs)
    assert COMMANDS["audit"](table)["conditions"]["independence"]["status"] == "undecided"


@pytest.mark.parametrize("huge", [1e6, 1e12, 1e30])
@pytest.mark.parametrize("forbidden", [[0, 0, 0.3], [0.5, 0.5, 0.5], [0, 0.1, 0.62]])
def test_forbidden_pairs_leave_the_optimum_exact(huge, forbidden):
    rng = np.random.default_rng(0)
    costs, is_forbidden = rng.normal(10, 3, (300, 3)), rng.random((300, 3)) < forbidden
    is_forbidden[is_forbidden.all(1)] = False
    places = np.where(is_forbidden, np.inf, costs).repeat(100, axis=1)
    best = places[linear_sum_assignment(places)].mean()
    costs[is_forbidden] = huge
    oracle = Oracle(recorded_problem([1 / 3] * 3, sdot.Table(rng.random((300, 1))), costs, None, None))
    assert (oracle.optimal_cost(), best_plan(costs, [100] * 3)) == pytest.approx((best, best), rel=1e-7)
    assert oracle.g_error < 1e-6


def test_a_cost_function_that_forbids_has_the_same_theory_however_large_its_penalty():
    def facts(penalty):
        return COMMANDS["audit"](replace(SQUARE, costs=lambda x: x + np.array([penalty * (x[0] > 0), 0])))

    mild, huge = facts(10), facts(1e12)
    for key in ("g_star", "optimal_cost", "alpha_threshold"):
        assert huge[key] == pytest.approx(mild[key], rel=0.01)
