import json
import time
from pathlib import Path

import numpy as np
import pytest

import sdot
import verification
from verification.conformance import Reference
from verification.tools.compare import command as comparing
from verification.tools.race import at_random, self_tuning

EXAMPLE = f"{Path(__file__).parents[3] / 'examples/library_policy.py'}:LibraryPolicy"


def by_name(document):
    return {policy["name"]: policy for policy in document["policies"]}


class Vandal(Reference):
    def select(self, x):
        k = super().select(x)
        x[:] = np.nan
        return k


class Batches:
    def __init__(self, choose):
        self.select_many = choose

    def observe_many(self, x, k, w):
        x[:], k[:] = np.nan, -1


def test_the_command_ranks_the_built_in_policies_and_draws_them(command, tmp_path, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    code, out, _ = command("compare", "cube", "--steps", 1000, "--replicates", 4, "--out", tmp_path)
    assert code == 0
    assert "does best" in out.splitlines()[0]
    assert sum(line.startswith("random ") and "[" in line for line in out.splitlines()) == 2
    results = json.loads((tmp_path / "results.json").read_text("utf-8"))
    (study,) = results["studies"]
    assert (results["profile"], study["tables"][0]["rows"][3][0]) == ("compare", "random")
    labels = {series["label"] for series in study["figures"][-1]["series"]}
    assert labels == {"paper", "advised", "self-tuning", "efficiency bound"}


def test_a_users_policy_meets_the_engines_arrivals_and_cannot_spoil_them():
    document = verification.compare("cube", {"paper": "paper", "vandal": Vandal, "random": "random"}, 500, 8)
    paper, vandal, random = document["policies"]
    assert paper["wrong"]["low"] < paper["wrong"]["high"]
    for measure in ("wrong", "regret", "share_miss", "cost"):
        assert list(vandal["differences"][measure].values()) == pytest.approx([0, 0, 0], abs=1e-12)
        assert random["differences"][measure]["value"] == pytest.approx(
            random[measure]["value"] - paper[measure]["value"]
        )
    assert "cannot tell it from vandal" in document["summary"]
    assert random["wrong"]["value"] == pytest.approx(1 - 0.5**2 - 0.3**2 - 0.2**2, abs=0.03)


def test_the_numbers_do_not_depend_on_the_workers():
    one, two = (
        verification.compare("cube", [at_random], 200, 4, compute=verification.Compute(jobs)) for jobs in (1, 2)
    )
    assert one == two


def test_a_failing_policy_is_reported_and_the_others_keep_their_rows():
    policies = {
        "raises": lambda setting: 1 / 0,
        "short": lambda setting: Batches(lambda x: [0]),
        "negative": lambda setting: Batches(lambda x: np.full(len(x), -1)),
        "floats": lambda setting: Batches(lambda x: np.zeros(len(x))),
        "first": lambda setting: Batches(lambda x: np.zeros(len(x), int)),
    }
    found = by_name(verification.compare("cube", policies, 100, 2))
    assert "ZeroDivisionError" in found["raises"]["failure"]
    assert all("select_many returned" in found[name]["failure"] for name in ("short", "negative", "floats"))
    assert found["first"]["share_miss"]["value"] == 0.5


@pytest.mark.parametrize(("name", "kind", "known"), [("logistic", "logistic", False), ("cube", "linear", True)])
def test_a_factory_is_told_the_kind_of_cost_and_only_costs_that_are_known(name, kind, known):
    problem, seen = verification.load_problem(name), []
    problem = problem.with_algorithm(estimator="known") if known else problem
    verification.compare(problem, [lambda setting: seen.append(setting) or at_random(setting)], 10, 2)
    assert {(setting.model.kind, setting.costs is not None) for setting in seen} == {(kind, known)}


def test_the_default_size_shrinks_for_a_slow_policy(monkeypatch):
    class Slow(Reference):
        def observe(self, x, k, w):
            time.sleep(0.002)

    monkeypatch.setattr(comparing, "BUDGET_SECONDS", 2)
    document = verification.compare("cube", [Slow])
    assert document["steps"] * document["replicates"] <= 1000
    assert f"--steps {document['steps']}" in document["notes"][0]


def test_the_example_learns():
    assert verification.compare("cube", [EXAMPLE], 2000, 2)["policies"][0]["regret"]["value"] < 0.3


@pytest.mark.parametrize(
    ("arguments", "says"),
    [
        (["selftuning"], "self-tuning"),
        (["paper", "paper"], "named twice"),
        (["absent:Policy"], "No module named 'absent'"),
        (["absent.py:Policy"], "no such file"),
        (["mine.py"], "MODULE:FACTORY"),
        (["math:pi"], "not callable"),
        (["--steps", 0], "steps"),
        (["--exact", "--steps", 10**9], "--exact takes 8,333,333 steps"),
        (["--replicates", 1], "replicates"),
        (["--time-limit", 0], "time limit"),
    ],
)
def test_bad_input(arguments, says, command):
    code, _, err = command("compare", "cube", *arguments)
    assert code == 2
    assert says in err


def test_other_settings_of_the_algorithm_can_be_raced():
    document = verification.compare("cube", {"frozen": sdot.Algorithm(alpha=1e-6), "paper": "paper"}, 2000, 4)
    assert (document["best"], by_name(document)["frozen"]["alpha"]) == ("paper", 1e-6)


def test_real_costs_are_set_beside_the_optimum_and_the_best_rule_within_the_model(command, tmp_path):
    """The first alternative costs x², which a line cannot follow, and the second ⅓. It should get |x| < ½."""
    rows = [f"{x},{x * x},{1 / 3}" for x in np.linspace(-1, 1, 400)]
    (tmp_path / "costs.csv").write_text("\n".join(["x,a,b", *rows]))
    contexts = '[contexts]\nkind = "table"\npath = "costs.csv"\ncolumns = ["x"]\nintercept = true'
    (tmp_path / "p.toml").write_text(f'targets = [0.5, 0.5]\n{contexts}\n[costs]\nkind = "table"\ncolumns = ["a", "b"]')
    _, document, _ = command("compare", tmp_path / "p.toml", "random", "--steps", 5000, "--replicates", 4, "--json")
    assert document["ranked_by"] == "regret"
    assert document["optimal_cost"] == pytest.approx(1 / 24 + 1 / 6, abs=0.002)
    assert document["best_in_model"] > document["optimal_cost"] + 0.1
    assert document["policies"][0]["cost"]["value"] == pytest.approx(1 / 3, abs=0.01)


@pytest.mark.parametrize(
    ("noise", "algorithm", "has_bound", "is_drawn"),
    [
        (sdot.LaplaceNoise(0.5), sdot.Algorithm(2, estimator="known"), True, True),
        (sdot.LaplaceNoise(0.5), sdot.Algorithm(2, exploration=None), False, False),
        (sdot.GaussianNoise(0.5), sdot.Algorithm(2, exploration=sdot.ExplorationSets(3)), True, False),
        (sdot.GaussianNoise(0.01), sdot.Algorithm(2, exploration=sdot.ExplorationSets(7)), True, True),
    ],
)
def test_the_efficiency_bound_is_drawn_only_where_it_holds(noise, algorithm, has_bound, is_drawn):
    problem = sdot.Problem([0.3, 0.7], sdot.Box([0], [1]), sdot.Linear([[1], [0]]), noise, algorithm)
    document, results = comparing.run_comparison(problem, ["paper"], 2000, 4, 0, None, None)
    assert (document["efficiency_bound"] is not None) == has_bound
    assert ("efficiency bound" in [series.label for series in results.studies[0].figures[-1].series]) == is_drawn


@pytest.mark.slow
def test_with_exact_capacities_the_counts_are_kept_or_the_overshoot_is_shown(command):
    code, document, _ = command("compare", "cube", "--exact", "--steps", 301, "--replicates", 4, "--json")
    assert (code, document["capacities"], document["ranked_by"]) == (0, [151, 90, 60], "hindsight_regret")
    found = by_name(document)
    for name in ("self-tuning", "dual-descent", "random"):
        assert found[name]["overshoot"] == {"value": 0, "low": 0, "high": 0}
    assert found["paper"]["overshoot"]["value"] > 0
    assert 0 < found["dual-descent"]["hindsight_regret"]["value"] < 0.3
    assert found["random"]["hindsight_regret"]["value"] == pytest.approx(1, abs=0.1)


def test_overshooting_does_not_win_and_a_users_policy_is_told_the_capacities():
    problem = verification.load_problem("cube").with_algorithm(estimator="known")
    policies = {
        "cheapest": lambda setting: Batches(lambda x: setting.costs(x).argmin(1)),
        "mine": lambda setting: self_tuning(setting),
        "raises": lambda setting: 1 / 0,
    }
    document = verification.compare(problem, policies, 500, 4, exact=True)
    cheapest, mine, raises = document["policies"]
    assert cheapest["hindsight_regret"]["value"] < 0 < mine["hindsight_regret"]["value"]
    assert (document["best"], mine["overshoot"]["value"], raises["overshoot"]) == ("mine", 0, None)
    alone = verification.compare(problem, {"cheapest": policies["cheapest"]}, 500, 4, exact=True)
    assert alone["summary"].startswith("No policy keeps the counts.")


def test_without_capacities_dual_descent_is_tuned_to_keep_the_shares():
    (rival,) = verification.compare("cube", ["dual-descent"], 2000, 4)["policies"]
    assert rival["share_miss"]["value"] < 0.03
    assert rival["wrong"]["value"] < 0.15
