from dataclasses import replace

import numpy as np
import pytest

import sdot
import verification
from verification import Compute, violate
from verification.core.engine.agreement import DisagreementError
from verification.core.problems.recorded import recorded_problem

SHORT = {"steps": 300, "replicates": 2}
TARGETS, SQUARE = [0.5, 0.3, 0.2], sdot.Box([-1, -1], [1, 1])
LINEAR = sdot.Linear([[1, 0], [0, 1], [-0.5, -0.5]])
ROWS = np.random.default_rng(0).normal(size=(60, 2))


@pytest.mark.slow
def test_the_command_answers_first_and_writes_a_page(command, tmp_path):
    arguments = "violate", "cube", "feature-error=0.5", "Delay=0", "drift=1", "--steps", 10_000, "--replicates", 16
    code, out, _ = command(*arguments, "--out", tmp_path)
    assert code == 0
    assert out.startswith("feature-error=0.5 hurts most: 2")
    assert len(list(tmp_path.glob("figures/*.svg"))) == 3
    _, found, _ = command(*arguments, "--json")
    blurred, none, drift = found["violations"].values()
    assert none == found["control"] | {"size": 0, "assumption": "prompt, complete feedback"}
    assert (blurred["rate"], blurred["size"], drift["rate"]) == ("lost", 0.5, None)
    assert blurred["slope"]["value"] == pytest.approx(1, abs=0.05)


def test_a_users_function_is_the_same_mechanism_and_may_write_into_its_argument():
    def lose(arrivals, rng):
        arrivals.observed[rng.random(len(arrivals.costs)) < 0.8] = np.nan
        return arrivals

    mine = violate("cube", {"lose": lose, "nothing": lambda arrivals, rng: arrivals}, **SHORT, compute=Compute(1))
    named = violate("cube", ["sorted", "missing=0.8"], **SHORT, compute=Compute(2))
    assert mine["violations"]["lose"]["regret"] == named["violations"]["missing=0.8"]["regret"]
    assert mine["violations"]["nothing"]["regret"] == mine["control"]["regret"] == named["control"]["regret"]
    assert list(named["violations"]) == ["sorted=50", "sorted=1000", "missing=0.8"]


def test_a_choice_is_scored_by_the_optimum_of_the_changed_costs():
    """A constant added to one cost moves its weight by as much, and so changes no best choice."""
    offset = {"offset": lambda arrivals, rng: replace(arrivals, costs=arrivals.costs + np.array([3, 0]))}
    found = violate("square", offset, steps=10_000, replicates=4)
    assert found["violations"]["offset"]["wrong"]["value"] == pytest.approx(
        found["control"]["wrong"]["value"], abs=2e-3
    )


def test_a_sampler_is_asked_for_a_whole_run_as_simulate_asks():
    def in_order(rng, size):
        return np.sort(rng.uniform(-1, 1, (size, 1)), axis=0)

    known = sdot.Algorithm(estimator="known")
    problem = sdot.Problem([0.5, 0.5], sdot.Sampler(in_order, 1), sdot.Linear([[1], [-1]]), algorithm=known)
    path = sdot.simulate(problem, 5000, 0)
    wrong = (path.choices != (path.contexts[:, 0] > 0)).mean()
    found = violate(problem, ["dependence=0"], steps=5000, replicates=4)
    assert found["control"]["wrong"]["value"] == pytest.approx(wrong, abs=0.03)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "left_out", "why"),
    [
        ("zones", [], "a verdict needs"),
        ("logistic", ["heavy-tails"], "no added noise"),
        (sdot.Problem(TARGETS, sdot.Table(ROWS), sdot.Poisson(LINEAR.coefficients)), ["heavy-tails"], "no added noise"),
        (sdot.Problem(TARGETS, sdot.Table(ROWS > 0), LINEAR), ["curvature"], "two values"),
        (
            sdot.Problem(TARGETS, SQUARE, lambda x: [x[0], x[1] ** 2, 0.3]),
            ["heavy-tails", "delay", "missing", "censored"],
            "costs are known",
        ),
        (
            recorded_problem(TARGETS, sdot.Table(ROWS), np.sin(3 * LINEAR(ROWS)), None, None),
            ["drift", "heavy-tails"],
            "table's own rows",
        ),
    ],
)
def test_every_kind_of_problem_runs_and_what_does_not_apply_says_why(problem, left_out, why):
    found = violate(problem, **SHORT)
    assert len(found["violations"]) == 20 - 2 * len(left_out)
    assert not {name.partition("=")[0] for name in found["violations"]} & set(left_out)
    assert why in " ".join(found["notes"])


def changing(**fields):
    return {"mine": lambda arrivals, rng: replace(arrivals, **{k: f(arrivals) for k, f in fields.items()})}


@pytest.mark.parametrize(
    ("violations", "message"),
    [
        (["dealy=5"], "did you mean 'delay'"),
        (["delay=1.5"], "a whole number from 0"),
        (["missing=80"], "a number from 0 to 1, not '80'"),
        (["drift=nan"], "the size of drift"),
        (["drift="], "the size of drift"),
        ([], "no violation was given"),
        ([len], "Give functions in a dict"),
        (len, "a list of names, or a dict"),
        ({"delay": 500}, "maps names to functions"),
        ({"mine": lambda arrivals, rng: None}, "'mine' cannot be run: it must return Arrivals"),
        ({"mine": lambda arrivals: arrivals}, "it raised TypeError"),
        (changing(contexts=lambda a: a.contexts[1:]), r"must keep its shape \(300, 3\)"),
        (changing(costs=lambda a: a.costs * np.nan), "`costs` must not hold NaN"),
        (changing(observed=lambda a: a.observed * np.inf), "`observed` must be finite"),
        (changing(observed=lambda a: a.observed.astype(str)), "real numbers"),
        (changing(observed=lambda a: np.ma.masked_less(a.observed, 0)), "masked"),
        (changing(delay=lambda a: -1), "`delay` must be an integer"),
        (changing(delay=lambda a: 2.5), "`delay` must be an integer"),
    ],
)
def test_a_bad_violation_gets_one_clear_error(violations, message):
    with pytest.raises(ValueError, match=message):
        violate("cube", violations, **SHORT)


def test_impossible_outcomes_and_runs_too_long_for_memory_are_refused():
    with pytest.raises(ValueError, match=r"must lie in \[0, 1\] for logistic"):
        violate("logistic", changing(observed=lambda a: a.observed + 1), **SHORT)
    with pytest.raises(ValueError, match="can have 11,111,111 steps"):
        violate("cube", steps=10**9)


def test_nothing_is_reported_unless_the_engine_agrees_with_sdot(monkeypatch):
    monkeypatch.setattr(sdot.SemiMyopic, "step_size", lambda self: -self.alpha / (self.n + 1))
    with pytest.raises(DisagreementError):
        violate("cube", ["delay=5"], **SHORT)


def test_help_lists_every_public_name():
    assert set(verification.__all__) <= set(dir(verification)) & set(verification.__doc__.split())
