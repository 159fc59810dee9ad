"""From a file of past assignments to a verdict."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linear_sum_assignment
from sklearn.linear_model import LogisticRegression, PoissonRegressor

from verification.tools.history import examine, real_costs
from verification.tools.inputs.problems.problem_file import load

HISTORY = (
    '[contexts]\nkind = "table"\npath = "rows.csv"\n{}\n[costs]\nchoice = "team"\nobserved = "cost"\nkind = "{}"\n'
)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def read(table, contexts="", kind="linear", top="", more=""):
    table.to_csv("rows.csv", index=False)
    Path("problem.toml").write_text(f"{top}\n{HISTORY.format(contexts, kind)}{more}", "utf-8")
    return load("problem.toml")


def two_teams(rows=4000, slope=1.0, seed=1):
    """Costs 5 ± slope·x for a standard normal x. In equal shares the best rule gains slope·√(2/π), at g = 0."""
    rng = np.random.default_rng(seed)
    x, is_b = rng.normal(size=rows), rng.random(rows) < 0.5
    cost = 5 + np.where(is_b, -slope, slope) * x + rng.normal(size=rows)
    return pd.DataFrame({"x": x, "team": np.where(is_b, "b", "a"), "cost": cost})


def inside(estimate, truth, width):
    return estimate["low"] < truth < estimate["high"] < estimate["low"] + width


def test_the_problem_is_the_least_squares_fit():
    table = two_teams()
    problem = read(table, top='names = ["B", "a"]').problem
    expected = [np.polyfit(rows.x, rows.cost, 1)[::-1] for _, rows in table.groupby("team")][::-1]
    np.testing.assert_allclose(problem.coefficients, expected, rtol=1e-7)
    assert (problem.targets[0], problem.noise.sd) == pytest.approx(((table.team == "b").mean(), 1), abs=0.03)


@pytest.mark.parametrize("kind", ["logistic", "poisson"])
def test_a_link_is_fitted_by_maximum_likelihood(kind):
    table = two_teams()
    table["cost"] = table.cost.round().clip(lower=0) if kind == "poisson" else (table.cost > 5).astype(int)
    rows = table[table.team == "a"]
    other = (PoissonRegressor(alpha=0) if kind == "poisson" else LogisticRegression(C=1e9)).fit(rows[["x"]], rows.cost)
    np.testing.assert_allclose(
        read(table, kind=kind).problem.coefficients[0], np.append(other.intercept_, other.coef_), atol=3e-3
    )


def test_the_gain_and_the_weights_against_their_closed_forms():
    facts = examine(read(two_teams(), top="targets = [0.5, 0.5]"), 0)
    assert inside(facts["gain"], (2 / np.pi) ** 0.5, 0.15)
    assert inside(facts["weights"][0], 0, 0.15)
    assert {found["status"] for found in facts["diagnostics"].values()} == {"holds"}
    assert facts["summary"][0].startswith("Assigning by context is worth doing")
    assert sum("not among the columns" in sentence for sentence in facts["summary"]) == 1


def test_a_rule_fitted_to_noise_gains_nothing():
    table = two_teams(600, slope=0)
    stated = read(table.join(pd.DataFrame(np.random.default_rng(2).normal(size=(600, 25))).add_prefix("z")))
    costs = stated.problem.costs(stated.problem.contexts.rows)
    assert costs.mean() - costs.min(1).mean() > 0.12  # on its own rows
    facts = examine(stated, 0)
    assert facts["gain"]["low"] < 0 < facts["gain"]["high"]
    assert "does not show" in facts["summary"][0]


def test_choices_that_lean_on_a_column_do_not_fake_a_gain_under_a_wrong_model():
    rng = np.random.default_rng(3)
    x = rng.uniform(-2, 2, 6000)
    team = np.where(rng.random(6000) < 1 / (1 + np.exp(-x)), "a", "b")
    facts = examine(read(pd.DataFrame({"x": x, "team": team, "cost": x**2 + rng.normal(size=6000)})), 0)
    assert inside(facts["gain"], 0, 0.5)
    assert facts["diagnostics"]["model"]["status"] == "fails"


def test_units_order_and_rewards_change_nothing_that_they_should_not():
    table = two_teams(1500)
    plain = examine(read(table), 0)["gain"]
    other = table.assign(x=1.7e9 + 300 * table.x, cost=-1000 * table.cost)
    rewards = examine(read(other, "centre = true", more="maximize = true"), 0)
    assert rewards["gain"] == pytest.approx({key: 1000 * value for key, value in plain.items()}, rel=1e-3)
    assert "earn" in rewards["summary"][0]
    assert inside(examine(read(table.sort_values("team", kind="stable")), 0)["gain"], plain["value"], 0.25)


def test_costs_without_noise_pass():
    table = two_teams(500)
    facts = examine(read(table.assign(cost=np.where(table.team == "a", table.x, 2 - table.x))), 0)
    assert {found["status"] for found in facts["diagnostics"].values()} == {"holds"}


def test_rows_that_are_left_out_are_counted():
    table = two_teams(300)
    table.loc[:4, "x"], table.loc[3:6, "cost"], table.loc[10, "team"], table.loc[20:21, "team"] = None, None, None, "c"
    stated = read(table.assign(twice=2 * table.x.fillna(0) + 1), top='names = ["a", "b"]')
    facts, notes = examine(stated, 0), " ".join(stated.notes)
    assert (facts["rows"], facts["rows_left_out"], facts["gaps"]) == (290, 10, {"x": 5, "team": 1, "cost": 4})
    for told in ("left out: 8 of the 300", "left out: 2 ('c')", "earlier features: 'twice'", "fitted model"):
        assert told in notes


@pytest.mark.parametrize("kind", ["linear", "logistic"])
def test_a_level_that_one_team_never_saw(kind):
    table = two_teams(900).assign(region=["East", "North", "West"] * 300)
    table["cost"] = (table.cost > 5).astype(int)
    stated = read(table[(table.team == "a") | (table.region != "East")], kind=kind)
    assert np.abs(stated.problem.coefficients).max() < 5
    assert "'b' was chosen in none of the" in (reason := examine(stated, 0)["diagnostics"]["overlap"]["reason"])
    assert "where region is East." in reason


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        (10, {}, "a fit to 2 features needs 8"),
        (99, {"top": 'names = ["a", "c"]'}, "column 'team', 'c'"),
        (99, {"top": "capacities = [1, 2, 3]"}, "3 shares are given, but 2 alternatives were chosen: a, b"),
        (99, {"contexts": 'columns = ["x", "Cost"]'}, "not known before the choice"),
        (99, {"contexts": 'weights = "x"'}, "takes no weights"),
        (99, {"kind": "logistic"}, "row 2, column 'cost': logistic costs need values from 0 to 1"),
        (99, {"kind": "poisson", "more": "maximise = true"}, 'use kind = "linear"'),
        (99, {"more": "coefficients = [[1], [2]]"}, "not both"),
    ],
)
def test_a_slip_is_named(rows, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(two_teams(rows), **options)


@pytest.mark.parametrize("rows", [100, 1000])
def test_an_id_among_the_columns_is_named(rows):
    with pytest.raises(ValueError, match="the column 'ticket' holds"):
        read(two_teams(rows).assign(ticket=[f"T{i}" for i in range(rows)]))


def test_the_weights_of_a_few_kinds_of_arrival_allow_for_a_jump():
    """Half the arrivals cost 1 less with team a, and half 1 more. Chance decides which kind equal shares split."""
    table = two_teams(1000)
    table["x"] = np.sign(table.x)
    table["cost"] = np.where(table.team == "a", table.x, 0) + np.random.default_rng(0).normal(0, 0.1, 1000)
    weight = examine(read(table, top="targets = [0.5, 0.5]"), 0)["weights"][0]
    assert weight["low"] < -0.45 < 0.45 < weight["high"]


def test_init_says_what_it_left_out_and_its_file_loads(command):
    table, rng, count = two_teams(400), np.random.default_rng(0), np.arange(400)
    unusable = {
        "order": (count + 7000, "an id"),
        "customerId": (rng.integers(10**6, size=400), "an id"),
        "ticket": ([f"T-{i}" for i in count], "an id"),
        "day": ([f"{i % 28 + 1}/3/2024" for i in count], "dates"),
        "created": (1_700_000_000 + rng.integers(10**7, size=400), "dates"),
        "period": (20240301 + count % 28, "dates"),
        "remark\n[noise]": ([f"called {i} times" for i in count], "free text"),
        "country": ("NO", "never varies"),
        "team_name": (table.team + " team", "restates the choice"),
        "cents": (100 * table.cost, "restates the cost"),
        "rare": (np.where(count % 2, np.nan, table.x**2), "empty in 50%"),
    }
    usable = {'größe "cm" \\': rng.integers(150, 200, 400), "store_id": count % 4, "travel time": rng.random(400)}
    table = table.assign(**{name: values for name, (values, _) in unusable.items()}, **usable)
    table.to_csv("past.csv")
    code, out, err = command("init", "past.csv", "--choice", "Team", "--cost", "cost")
    written = tomllib.loads(out)
    assert (code, written["contexts"]["columns"], set(written)) == (0, ["x", *usable], {"names", "contexts", "costs"})
    assert "dates" in unusable.pop(written["costs"]["time"])
    for name, (_, reason) in unusable.items():
        assert any(line.startswith(f"Left out {name!r}") and reason in line for line in err.splitlines())
    Path("past.toml").write_text(out, "utf-8")
    assert load("past.toml").problem.contexts.dimension == 1 + 3 + 3


def test_an_outcome_of_yes_and_no_goes_from_init_to_a_fit(command):
    table = two_teams(200)
    table.assign(cost=np.where(table.cost > 5, "Yes", "No")).to_csv("past.csv", index=False)
    Path("past.toml").write_text(command("init", "past.csv", "--choice", "team", "--cost", "cost")[1], "utf-8")
    assert load("past.toml").history.costs.tolist() == (table.cost > 5).tolist()


@pytest.mark.parametrize("name", ["team", "cost"])
def test_init_names_an_empty_column(command, name):
    two_teams(200).assign(**{name: ""}).to_csv("past.csv", index=False)
    code, _, err = command("init", "past.csv", "--choice", "team", "--cost", "cost")
    assert (code, f"{name!r} is empty in every row" in err) == (2, True)


@pytest.mark.parametrize(("top", "kind"), [(1, "logistic"), (9, "poisson"), (900, "linear")])
def test_init_chooses_the_kind_of_cost(command, top, kind):
    two_teams(200).assign(cost=np.linspace(0, top, 200).round()).to_csv("past.csv", index=False)
    document = command("init", "past.csv", "--choice", "team", "--cost", "cost", "--json")[1]
    assert tomllib.loads(document["problem_file"])["costs"]["kind"] == kind


@pytest.mark.parametrize(
    ("choice", "cost", "cause"),
    [("teem", "cost", "did you mean 'team'"), ("x", "cost", "two or more"), ("x", "team", "row 2, column 'team'")],
)
def test_init_names_a_wrong_column(command, choice, cost, cause):
    two_teams(200).to_csv("past.csv", index=False)
    code, out, err = command("init", "past.csv", "--choice", choice, "--cost", cost)
    assert (code, out, cause in err) == (2, "", True)


@pytest.mark.parametrize("sign", [1, -1])
def test_real_costs_against_an_assignment_solver(sign):
    rng = np.random.default_rng(0)
    x = rng.normal(size=90)
    costs = np.column_stack([x**2, x, -x]) + rng.normal(0, 0.3, (90, 3))
    pd.DataFrame(sign * costs, columns=["bus", "car", "train"]).assign(x=x).to_csv("rows.csv", index=False)
    Path("problem.toml").write_text(
        'capacities = [40, 30, 20]\n[contexts]\nkind = "table"\npath = "rows.csv"\ncentre = true\n'
        f'[costs]\nkind = "table"\ncolumns = ["bus", "car", "train"]\nmaximise = {str(sign < 0).lower()}'
    )
    facts, seats = real_costs(load("problem.toml")), np.repeat([0, 1, 2], [40, 30, 20])
    fitted = np.column_stack([np.polyval(np.polyfit(x, column, 1), x) for column in costs.T])
    best, in_model = (costs[:, seats][linear_sum_assignment(judged[:, seats])].mean() for judged in (costs, fitted))
    assert facts["optimal_cost"] == pytest.approx(best, abs=1e-9)
    assert facts["best_in_model"] == pytest.approx(in_model, abs=2e-3)
    assert facts["random_cost"] == pytest.approx(costs[:, seats].mean())
