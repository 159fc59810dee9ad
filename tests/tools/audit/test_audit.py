"""Forecasts and advice, held to closed forms and to runs of the engine that share nothing with the audit's."""

import re
import tomllib
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import sdot
import verification
from verification.core.engine import replicate
from verification.core.problems.centring import centred
from verification.core.problems.everyday import FAMILIES, everyday, greedy_trap
from verification.tools.inputs.problems.problem_file import load_problem
from verification.tools.tuning import budget

CUBE = (Path(__file__).parents[2] / "released/stored/problems/cube.toml").read_text()
CASES = Path(__file__).parents[2] / "data/problems"
PREMIUM = sdot.Problem(
    [0.45, 0.45, 0.1], sdot.Box([1, 0, 0], [1, 1, 1]), sdot.Linear([[1, 1, 0], [1, 0, 1], [6, 0.2, 0.2]])
)


@pytest.fixture(autouse=True)
def small_budget(monkeypatch):
    monkeypatch.setattr(budget, "MAX_RUNS", 170)
    monkeypatch.setattr(budget, "self_tuning_runs", lambda problem, steps: 2)


def wrong(problem, facts, settings=None, n=(100_000,)):
    """Wrong choices so far, by the engine's own count."""
    if settings:
        problem = problem.with_algorithm(
            alpha=settings["alpha"], exploration=sdot.ExplorationSets(settings["exploration"])
        )
    return replicate(problem, facts["g_star"], n, 32, seed=9).mistakes_with_forced.mean(0)


def causes(facts, of="as_given"):
    return [cause["id"] for cause in facts["causes"][of]]


def assert_reads_well(out):
    assert max(map(len, out.splitlines())) <= 80
    assert not re.search("[α-ωΑ-Ω]", out.split("\n\n")[0])
    sentences = Counter(re.findall(r"[A-Z][^.]{25,}\.", " ".join(out.split())))
    assert max(sentences.values()) == 1


def test_theory_alone_simulates_nothing_and_promises_nothing(command, monkeypatch):
    monkeypatch.setattr("verification.core.engine.Compute.run", None)
    code, facts, _ = command("audit", "cube", "--theory-only", "--json")
    assert (code, facts["forecast"], facts["steps_for_99"]) == (0, None, None)
    assert facts["g_star"] == pytest.approx([0.2291273847, -0.0265029467, -0.2026244381])
    assert (facts["alpha_threshold"], facts["kappa6"]) == pytest.approx((0.9477171, 0.0284704), abs=1e-7)
    assert facts["exploration"][3] == {"n": 10**6, "forced": 24_232, "largest_share_shift": pytest.approx(0.024232 / 6)}
    assert facts == verification.audit("cube", theory_only=True)


def test_the_forecast_on_cube_is_the_limit_plus_the_forced_periods():
    facts, forced = verification.audit("cube"), (np.log(1e5) / 4.5) ** 9 / 1e5
    given = facts["forecast"]["as_given"]
    assert given["wrong"]["value"] == pytest.approx(1.93 / 1e5**0.5 + forced * 2 / 3, rel=0.05)
    assert given["share_miss"]["value"] == pytest.approx(forced / 6, rel=0.05)
    # Forced periods are dealt equally, so the shares 0.3 and 0.2 gain what the share 0.5 loses.
    assert given["overshoot"]["value"] == pytest.approx(1e5 * forced * (1 / 2 - 1 / 3), rel=0.05)
    assert 0.9 < facts["steps_for_99"] / (50 * 1.93) ** 2 < 2
    assert (given["works"], facts["steps_for_99_with_forced"], causes(facts)) == (True, None, [])


def test_the_seed_matters_and_the_workers_do_not(command):
    def forecast(seed, jobs):
        return command("audit", "cube", "--horizon", 500, "--seed", seed, "--jobs", jobs, "--json")[1]["forecast"]

    assert forecast(1, 1) == forecast(1, 2) != forecast(2, 2)


@pytest.mark.slow
def test_dollars_is_told_first_that_it_does_not_work(command, tmp_path):
    path = CASES / "dollars.toml"
    code, out, _ = command("audit", path, "--out", tmp_path / "page")
    assert code == 0
    assert out.startswith("These settings do not work")
    assert re.findall(r"^(\d\.\d) ", out.split("The paper's assumptions")[1], re.MULTILINE) == ["3.1", "3.2"]
    assert_reads_well(out)
    page, theory = (tmp_path / "page/index.html").read_text("utf-8"), command("audit", path, "--theory-only")[1]
    assert [page.count(part) for part in ('<p class="lead">', "<pre><code>[algorithm]", "<img")] == [3, 1, 3]
    assert theory.startswith("These settings do not work")
    assert ["In the limit the best α" in text for text in (out, theory, page)] == [False, True, True]

    (pasted := tmp_path / "pasted.toml").write_text(path.read_text() + out.split("\n\n")[3])
    facts = verification.audit(pasted, theory_only=True)
    assert wrong(load_problem(pasted), facts) < 5000 < 20_000 < wrong(load_problem(path), facts)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "good_alpha"),
    [(load_problem(CASES / "dominated.toml"), 5), (PREMIUM, 20)],
    ids=["dominated", "premium"],
)
def test_the_advice_beats_the_limits_best_step_and_is_no_worse_than_a_good_one(problem, good_alpha):
    facts = verification.audit(problem)
    advised = facts["forecast"]["advised"]
    good, limit = (
        wrong(problem, facts, advised | {"alpha": a}) for a in (good_alpha, facts["best_alpha_for_mistakes"])
    )
    assert wrong(problem, facts, advised) < min(1.25 * good, limit, wrong(problem, facts))
    assert advised["wrong"]["value"] == pytest.approx(wrong(problem, facts, advised)[0] / 1e5, rel=0.25)
    pasted = tomllib.loads("\n".join(facts["paste"]))["algorithm"]
    assert pasted["alpha"] == advised["alpha"] > facts["best_alpha_for_mistakes"]


def test_a_far_site_needs_a_larger_step():
    """The scores differ by 3000·x₁ − 3.75·10⁶, so g* = ∓1.125·10⁶ and the threshold is 7.5·10⁵."""
    facts = verification.audit(CASES / "far-site.toml")
    given, advised = facts["forecast"]["as_given"], facts["forecast"]["advised"]
    assert (given["shares"], causes(facts)) == ([1, 0], ["out-of-reach"])
    assert "larger alpha" in facts["causes"]["as_given"][0]["remedy"]
    assert advised["alpha"] > facts["alpha_threshold"] == pytest.approx(7.5e5)
    assert advised["share_miss"]["high"] < 0.01
    assert given["overshoot"] == {"value": 50_000, "low": 50_000, "high": 50_000}
    assert "A larger α" in " ".join(facts["in_the_limit"])


@pytest.mark.slow
@pytest.mark.parametrize(("maximise", "gap"), [("false", "costs 50 less"), ("true", "earns 50 more")])
def test_a_cost_below_the_optimum_is_put_down_to_the_missed_shares(maximise, gap, tmp_path):
    """One alternative is better by 100 ± 1, so steps too short to share it out gain 100 on half the arrivals."""
    rows = "".join(f"{x},{x},100\n" for x in np.linspace(-1, 1, 200))
    (tmp_path / "rows.csv").write_text(f"km,bus,car\n{rows}")
    (path := tmp_path / "problem.toml").write_text(
        'targets = [0.5, 0.5]\n[contexts]\nkind = "table"\npath = "rows.csv"\n[algorithm]\nalpha = 0.01\n'
        f'exploration = 6\n[costs]\nkind = "table"\ncolumns = ["bus", "car"]\nmaximise = {maximise}'
    )
    _, cost, advice = verification.audit(path, horizon=5000)["answer"]
    assert cost.replace("49", "50").startswith(f"Each arrival {gap} than under the best assignment, but only because")
    assert advice.startswith("To meet the shares")


@pytest.mark.slow
def test_degrees_gets_no_promise_and_is_told_to_centre(tmp_path):
    facts = verification.audit(CASES / "degrees.toml")
    assert (facts["steps_for_99"], causes(facts)) == (None, ["far-from-origin"])
    assert facts["forecast"]["as_given"]["wrong"]["low"] > 0.4
    lines = tomllib.loads("\n".join(facts["paste"]))
    text = (CASES / "degrees.toml").read_text().replace("[contexts]", "[contexts]\ncentre = true")
    (path := tmp_path / "centred.toml").write_text(text)
    assert lines["contexts"] == {"centre": True}
    assert wrong(load_problem(path), facts, lines["algorithm"]) < 3000


@pytest.mark.slow
def test_the_same_map_centred_keeps_its_promise():
    problem = load_problem(CASES / "degrees-centred.toml")
    facts = verification.audit(problem)
    steps = facts["steps_for_99"]
    assert 7000 < steps < 40_000
    late = np.diff(replicate(problem, facts["g_star"], [steps, 2 * steps], 64, seed=9).mistakes).mean() / steps
    assert late < 0.01


@pytest.mark.slow
def test_the_greedy_trap_is_named_and_exploration_advised():
    facts = verification.audit(greedy_trap())
    assert (facts["steps_for_99"], causes(facts)) == (None, ["unexplored"])
    assert "feature 4" in facts["answer"][0]
    assert facts["forecast"]["as_given"]["wrong"]["value"] == pytest.approx(0.19, abs=0.04)
    assert 'schedule = "sets"' in facts["paste"]
    assert wrong(greedy_trap(), facts, facts["forecast"]["advised"]) < 5000


@pytest.mark.slow
def test_a_cell_that_no_step_size_refills():
    """g₀ must rise by 3 from 0. The first choice lowers it by 0.98α, and it regains only 0.02α·log n."""
    costs = sdot.Linear([[6, 1, 0], [1, 0, 1], [1, 0.2, 0.2]])
    facts = verification.audit(replace(PREMIUM, targets=[0.02, 0.49, 0.49], costs=costs), horizon=20_000)
    assert not facts["forecast"]["advised"]["works"]
    assert causes(facts, "best")[0] == "emptied-cell"
    assert facts["answer"][2].startswith("No setting that was tried works")
    assert "SelfTuning" in facts["answer"][2]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("changes", "cause", "remedy"),
    [
        ({"alpha": 1e7}, "long-steps", "Use a smaller alpha"),
        ({"exploration": sdot.ExplorationSets(3.5)}, "forced-periods", "The advised settings force fewer"),
        ({"estimator": "ridge"}, "penalty", "Set a smaller penalty"),
    ],
)
def test_one_bad_setting_is_named_with_its_remedy(changes, cause, remedy):
    facts = verification.audit(load_problem("cube").with_algorithm(**changes), horizon=5000)
    assert causes(facts)[0] == cause
    assert facts["causes"]["as_given"][0]["remedy"].startswith(remedy)
    assert "out-of-reach" not in causes(facts)


def test_a_horizon_too_long_to_simulate_says_what_to_try():
    facts = verification.audit("cube", horizon=10**10)
    assert facts["forecast"] is None
    assert "--horizon" in facts["answer"][1]


def test_costs_given_as_a_function_are_forecast_too():
    square = load_problem("square")
    facts = verification.audit(sdot.Problem(square.targets, square.contexts, lambda x: x), horizon=2000)
    assert facts["forecast"]["as_given"]["wrong"]["value"] == pytest.approx(
        wrong(square.with_algorithm(alpha=5), facts, n=[2000])[0] / 2000, rel=0.25
    )


def test_an_audit_that_finds_a_broken_assumption_has_done_its_job(command, tmp_path):
    text = 'names = ["[red]a[/red]", "\\u001b[2J", "c"]\n' + CUBE
    (path := tmp_path / "problem.toml").write_text(text.replace('"gaussian"', '"laplace"'))
    code, out, _ = command("audit", path, "--theory-only")
    assert code == 0
    assert "not sub-Gaussian" in out
    assert "these assumptions fail: 3.2." in " ".join(out.split())
    assert "[red]a[/red]" in out
    assert "\x1b" not in out


def test_the_audit_of_a_table_says_what_its_ties_do():
    rows = [[0, 1], [1, 0], [0.5, 0.5], [0.5, 0.5]]
    facts = verification.audit(sdot.Problem([0.5, 0.5], sdot.Table(rows), sdot.Linear(np.eye(2))), horizon=2000)
    assert (facts["table"]["distinct_rows"], facts["table"]["tied_mass"]) == (3, 0.5)
    assert facts["steps_for_99"] < 200  # half the rows tie, and a tie is never wrong
    assert facts["assumptions"]["3.1"]["status"] == "fails"
    assert facts["forecast"]["advised"]["wrong"]["value"] < 0.05


@pytest.mark.parametrize(("size", "status"), [(2, "holds"), (3, "fails")])
def test_an_intercept_adds_no_dimension(size, status):
    costs = sdot.Linear([[1, 1, 0], [2, 0, 1], [0, -1, -1]][:size])
    facts = verification.audit(sdot.Problem([1 / size] * size, PREMIUM.contexts, costs), theory_only=True)
    assert facts["assumptions"]["3.1"]["status"] == status
    assert (facts["proof_alpha"] is not None) == (status == "holds")


@pytest.mark.slow
def test_fifty_alternatives_in_fifty_dimensions():
    problem = sdot.Problem(np.full(50, 0.02), sdot.Box([-1] * 50, [1] * 50), sdot.Linear(np.eye(50)))
    facts = verification.audit(problem, theory_only=True)
    assert np.abs(facts["g_star"]).max() < 0.003
    assert np.mean(facts["curvature"]) == pytest.approx(25 / 49, rel=0.03)  # H = (K·I − 11ᵀ) / (2(K − 1))
    assert facts["assumptions"]["3.1"]["status"] == "holds"


@pytest.mark.parametrize("family", FAMILIES)
def test_centring_keeps_every_arrivals_costs(family):
    problem = everyday(np.random.default_rng(0), family)
    before, after = (p.contexts.sample(np.random.default_rng(1), 4000) for p in (problem, centred(problem)))
    np.testing.assert_allclose(centred(problem).costs(after), problem.costs(before), rtol=1e-7)
    varies = np.ptp(after, axis=0) > 0
    assert (np.abs(after.mean(0)) < 0.1 * after.std(0))[varies].all()


def test_centring_adds_the_intercept_that_it_needs():
    problem = centred(load_problem(CASES / "dominated.toml"))
    np.testing.assert_array_equal(problem.contexts.high, [1, 0.5, 0.5, 0.5])
    np.testing.assert_allclose(problem.coefficients[:, 0], [0.75, 0.75, 1.55])
