"""Awkward histories, each with its right answer. `h` is the mean of |x| for a standard normal x."""

import json
import pickle
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import sdot
import verification
from verification.tools.history import examine
from verification.tools.history.basis import Basis
from verification.tools.history.fit import Fit
from verification.tools.history.gain import Scorer, papers_model
from verification.tools.history.outcome_model import OutcomeModel
from verification.tools.inputs.problems import regression
from verification.tools.inputs.problems.problem_file import as_stated

h = (2 / np.pi) ** 0.5
UNKNOWN = {"value": None, "low": None, "high": None}


@pytest.fixture
def rng():
    return np.random.default_rng(7)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trial(rng, rows=1000, effect=1.0, chance=lambda x: 0.5):
    """Costs 10 ± effect·x, so that in equal shares the best rule gains effect·h."""
    x = rng.normal(size=rows)
    arm = (rng.random(rows) < chance(x)).astype(int)
    return pd.DataFrame({"x": x, "arm": arm, "cost": 10 + effect * x * (2 * arm - 1) + rng.normal(size=rows)})


def facts_of(table, cost="cost", **options):
    return examine(as_stated(verification.from_history(table, "arm", cost, **options)))


def covers(estimate, truth, width):
    return estimate["low"] <= truth <= estimate["high"] < estimate["low"] + width


def cannot_tell(facts, *phrases):
    assert (facts["verdict"], facts["gain"], facts["gain_over_past"]) == ("cannot-tell", UNKNOWN, UNKNOWN)
    assert (facts["rule"], facts["weights"][0]["value"]) == ([], None)
    assert facts["summary"][0].startswith("The history cannot tell")
    for phrase in phrases:
        assert phrase in facts["summary"][0]


@pytest.mark.parametrize(
    "rule", [lambda t: t.x > 0, lambda t: t.x + t.z > 0, lambda t: abs(t.x) > 0.7, lambda t: t.x * t.z > 0]
)
def test_a_fixed_rule_shows_nothing_of_the_other_choice(rng, rule):
    table = trial(rng).assign(z=rng.normal(size=1000))
    facts = facts_of(table.assign(arm=rule(table), cost=table.x**2 + rng.normal(size=1000)))
    cannot_tell(facts, "next to no chance")
    assert facts["diagnostics"]["overlap"]["status"] == "fails"


def test_a_small_gap_in_overlap_is_told_and_withdraws_nothing(rng):
    facts = facts_of(trial(rng, 4000, chance=lambda x: (x < 1.5) / 2))
    assert (facts["verdict"], facts["diagnostics"]["overlap"]["status"]) == ("worth-doing", "undecided")
    assert "where x is over 1.5" in facts["diagnostics"]["overlap"]["reason"]


def customers(rng):
    people = pd.DataFrame(rng.normal(size=(300, 8))).add_prefix("x").assign(arm=rng.integers(2, size=300))
    table = people.assign(cost=rng.normal(size=300)).loc[rng.permutation(np.repeat(people.index, 3))]
    return table.assign(cost=table.cost + rng.normal(0, 0.3, 900))


@pytest.mark.parametrize(
    ("name", "form"), [("customer_id", "{}"), ("Patient", "{}"), ("n", "1{:03}"), ("email", "u{}@example.org")]
)
def test_an_id_that_repeats_is_the_group(rng, name, form):
    table = customers(rng)
    table[name] = table.index.map(form.format)
    facts = facts_of(table)
    assert (facts["verdict"], covers(facts["gain"], 0, 0.6)) == ("not-shown", True)
    assert f"same {name!r}" in facts["diagnostics"]["dependence"]["reason"]
    assert facts["diagnostics"]["model"]["status"] == "holds"


def test_people_without_an_id_are_told_by_their_columns(rng):
    table = customers(rng)
    assert facts_of(table)["gain"] == facts_of(table.assign(who=table.index), group="who")["gain"]


def test_five_clicks_are_too_few(rng):
    table = trial(rng, 300).assign(click=(np.arange(300) % 60 == 0).astype(int)).drop(columns="cost")
    cannot_tell(facts_of(table, "click", maximise=True), "too few events", "'click' is not 0")


def test_rare_spending_with_a_small_arm(rng):
    table = trial(rng, 3000, chance=lambda x: 0.05)
    cannot_tell(facts_of(table.assign(cost=(rng.random(3000) < 0.02) * rng.lognormal(3, 1.5, 3000))), "too few events")


def test_one_vast_cost_is_too_much_of_the_variance(rng):
    table = trial(rng, effect=0)
    table.loc[5, "cost"] = 5000
    cannot_tell(facts_of(table), "rests on about 1 of its rows")


def test_a_flat_fee_is_no_lack_of_events(rng):
    table = trial(rng, chance=lambda x: 0.45)
    facts = facts_of(table.assign(cost=table.cost.where(table.arm == 1, 10)))
    assert covers(facts["gain"], h / 2, 0.2)


def test_past_choices_that_are_good_leave_a_fifth_of_the_gain(rng):
    facts = facts_of(trial(rng, 3000, chance=lambda x: np.where(x < 0, 0.9, 0.1)))
    assert covers(facts["gain"], h, 0.2)
    assert covers(facts["gain_over_past"], h / 5, 0.15)
    assert "over the past choices" in facts["summary"][0]


def test_an_effect_that_only_bends_is_named_and_shown(rng):
    """The arms cost ±|age − 50|, and the best rule gains the mean of ||age − 50| − 15|."""
    age, arm = rng.uniform(20, 80, 2000), rng.integers(2, size=2000)
    cost = abs(age - 50) * (2 * arm - 1) + rng.normal(0, 15, 2000)
    facts = facts_of(pd.DataFrame({"z": rng.normal(size=2000), "age": age, "arm": arm, "cost": cost}))
    assert (facts["verdict"], facts["flexible"]["columns"]) == ("not-shown", ["age"])
    assert covers(facts["flexible"]["gain"], 7.5, 3)
    assert "bend in 'age'" in facts["summary"][1]
    assert [max(line["to"], key=line["to"].get) for line in facts["rule"]] == ["0", "1", "0"]


def test_an_interaction_names_both_columns(rng):
    table = trial(rng, effect=0).assign(z=rng.normal(size=1000))
    facts = facts_of(table.assign(cost=table.cost + table.x * table.z * (2 * table.arm - 1)))
    assert (facts["flexible"]["columns"], covers(facts["flexible"]["gain"], h**2, 0.3)) == (["x", "z"], True)


def test_spending_is_a_later_outcome_than_conversion(rng):
    """∫ (expit|x| − ½) φ(x) dx is 0.175."""
    table = trial(rng, 600).drop(columns="cost")
    table["conversion"] = (rng.random(600) < expit(table.x * (2 * table.arm - 1))).astype(int)
    facts = facts_of(table.assign(spend=table.conversion * rng.lognormal(3, 1, 600)), "conversion", maximise=True)
    cannot_tell(facts, "'spend' looks like a later outcome")
    assert facts["suspect_columns"] == ["spend"]
    assert covers(facts_of(table, "conversion", maximise=True)["gain"], 0.175, 0.15)


LEAKS = {
    "difference": lambda t, u: {"before": u.round(2), "after": (u + t.cost).round(2)},
    "product": lambda t, u: {"hours": u, "rate": t.cost / u},
    "ratio": lambda t, u: {"days": u, "total": t.cost * u},
    "logarithm": lambda t, u: {"level": np.log(t.cost).round(3)},
    "noisy copy": lambda t, u: {"billed": 1.2 * t.cost + u / 10},
    "bands": lambda t, u: {"tier": pd.cut(t.cost, [0, 9, 11, 99], labels=["low", "mid", "high"])},
}


@pytest.mark.parametrize("leak", LEAKS)
def test_columns_that_hold_the_cost_are_named(rng, leak):
    table = trial(rng, 120)
    added = LEAKS[leak](table, rng.uniform(2, 5, 120))
    facts = facts_of(table.assign(**added))
    cannot_tell(facts, *map(repr, added))
    assert facts["suspect_columns"] == list(added)


def test_audit_names_the_columns_even_where_the_fitted_costs_are_all_alike(rng, command):
    before, after = rng.integers(70, 100, (2, 120))
    table = pd.DataFrame({"before": before, "after": after, "arm": rng.integers(2, size=120), "change": after - before})
    table.to_csv("past.csv", index=False)
    Path("past.toml").write_text(command("init", "past.csv", "--choice", "arm", "--cost", "change")[1], "utf-8")
    code, facts, _ = command("audit", "past.toml", "--json", "--out", "page")
    cannot_tell(facts["history"], "'before' and 'after'")
    assert (code, facts["g_star"], facts["forecast"]) == (0, None, None)


def test_a_column_that_explains_nearly_all_of_the_cost_is_not_suspect(rng):
    table = trial(rng).assign(abroad=rng.integers(2, size=1000))
    facts = facts_of(table.assign(cost=table.cost + 100 * table.abroad))
    assert (facts["suspect_columns"], covers(facts["gain"], h, 0.25)) == ([], True)


def test_alternatives_whose_levels_lie_far_apart_have_nothing_to_gain(rng):
    table = trial(rng, effect=0)
    facts = facts_of(table.assign(cost=100.1 * table.arm + table.cost + table.x))
    assert (facts["verdict"], facts["suspect_columns"]) == ("not-shown", [])


def test_gaps_in_rows_without_a_choice_do_not_count(rng):
    table = pd.concat([pd.DataFrame({"sex": ["m"] * 120}), trial(rng, 180).assign(sex=["f", "m"] * 90)])
    facts = facts_of(table)
    assert (facts["gaps"], facts["verdict"], covers(facts["gain"], h, 0.7)) == ({"arm": 120}, "worth-doing", True)


@pytest.mark.parametrize(("name", "code"), [("x", -99), ("x", 9999), ("cost", -1)])
def test_a_code_for_a_gap_is_named(rng, name, code):
    table = trial(rng)
    table.loc[rng.random(1000) < 0.15, name] = code
    facts = facts_of(table)
    cannot_tell(facts, f"{code} in {name!r} looks like a code")
    assert facts["suspect_columns"] == [name]
    assert covers(facts_of(table[table[name] != code])["gain"], h, 0.25)


def test_a_code_in_a_column_that_does_not_matter_is_only_a_warning(rng):
    ages = rng.integers(18, 100, 1000)  # 99 is an age like any other
    facts = facts_of(trial(rng).assign(age=ages, weight=np.where(ages < 25, 999, rng.integers(50, 99, 1000))))
    assert (facts["verdict"], facts["suspect_columns"]) == ("worth-doing", ["weight"])


def test_numbers_that_are_labels(rng):
    table, numbers = trial(rng), rng.integers(20, size=1000)
    assert verification.from_history(table.assign(school=numbers), "arm", "cost").contexts.dimension == 2 + 19
    for effect, named in ((rng.normal(size=20), ["unit"]), (np.sqrt(np.arange(20)), [])):
        assert facts_of(table.assign(unit=numbers, cost=table.cost + effect[numbers]))["suspect_columns"] == named


@pytest.mark.parametrize("tail", [1.5, 2.5])
def test_counts_that_fall_with_a_long_tailed_column(rng, tail):
    distance, arm = rng.lognormal(0, tail, 3000), rng.integers(2, size=3000)
    table = pd.DataFrame({"distance": distance, "arm": arm, "cost": rng.poisson(np.exp(2 - distance / (1 + arm)))})
    problem = verification.from_history(table, "arm", "cost")
    assert problem.coefficients[:, 1] == pytest.approx([-1, -0.5], abs=0.06)
    assert examine(as_stated(problem))["diagnostics"]["model"]["status"] == "holds"


def test_a_fit_that_does_not_converge_is_refused(rng, monkeypatch):
    monkeypatch.setattr(regression, "MAX_STEPS", 1)
    with pytest.raises(ValueError, match="poisson model could not be fitted"):
        verification.from_history(trial(rng).assign(cost=rng.poisson(2, 1000)), "arm", "cost")


def test_logged_chances_undo_a_hidden_cause(rng):
    """The second arm got the arrivals whose cost rises with x, and only seems to differ."""
    table, hidden = trial(rng, 4000, effect=0), rng.normal(size=4000)
    second = 0.1 + 0.8 * expit(3 * hidden)
    table["arm"], table["cost"] = rng.random(4000) < second, table.cost + hidden * table.x
    assert facts_of(table)["verdict"] == "worth-doing"
    assert covers(facts_of(table.assign(p=np.where(table.arm, second, 1 - second)), propensity="p")["gain"], 0, 0.25)
    cannot_tell(facts_of(table.assign(p=second), propensity="p"), "chances in 'p'")
    cannot_tell(facts_of(table.assign(p=1), propensity="p"), "chances in 'p'")


def test_no_estimate_is_beyond_the_range_of_the_costs(rng):
    table = trial(rng, 400).assign(cost=rng.integers(2, size=400), p=np.where(np.arange(400) % 2, 0.5, 1e-3))
    fit = Fit(as_stated(verification.from_history(table, "arm", "cost", propensity="p")), rng)
    scorer = Scorer(fit, OutcomeModel(fit, Basis(fit)), table.p.to_numpy())
    assert {(gain.low, gain.high) for gain in scorer.gains(scorer.scores(papers_model(fit)))} == {(-1, 1)}


def test_the_rule_is_in_the_users_columns_and_units(rng, command):
    age, region = rng.integers(20, 80, 4000), rng.choice(["East", "North", "South", "West"], 4000)
    is_b = rng.random(4000) < 0.625
    cost = np.where(is_b, 49.5 - age - 200 * (region == "West"), 0) + rng.normal(0, 0.01, 4000)
    table = pd.DataFrame({"age <years>": age, "region": region, "arm": np.where(is_b, "B", "A"), "cost": cost})
    table.to_csv("past.csv", index=False)
    text = command("init", "past.csv", "--choice", "arm", "--cost", "cost")[1]
    Path("past.toml").write_text(text, "utf-8")
    out = command("audit", "past.toml", "--theory-only", "--out", "page")[1]
    (section,) = (
        part
        for part in json.loads(Path("page/results.json").read_text("utf-8"))["studies"][0]["sections"]
        if part["title"] == "The rule"
    )
    to_a = [row[0] for row in section["tables"][0]["rows"] if row[2] == "A"]
    assert to_a == ["age <years> is at most 49, and region is not West"]
    assert (section["figures"][0]["x_label"], "The rule" in out) == ("age <years>", True)
    assert "age &lt;years&gt; is at most 49" in Path("page/index.html").read_text("utf-8")


def test_a_frame_gives_what_its_csv_gives(rng, command, caplog):
    table = trial(rng, 400).assign(
        who=np.arange(400) // 2,
        p=0.5,
        day=pd.date_range("2025-01-01", periods=400),
        member=rng.random(400) < 0.3,
        region=pd.Categorical(rng.choice(["N", "S", None], 400, p=[0.5, 0.45, 0.05])),
    )
    table.to_csv("past.csv", index=False)
    options = "--choice", "arm", "--cost", "cost", "--maximise", "--group", "who", "--propensity", "p"
    Path("past.toml").write_text(text := command("init", "past.csv", *options)[1], "utf-8")
    assert tomllib.loads(text)["contexts"]["columns"] == ["x", "member", "region"]
    problem = verification.from_history(table.set_index("who"), "arm", "cost", True, group="who", propensity="p")
    assert "'day' is taken as the time" in caplog.text
    assert isinstance(problem, sdot.Problem)
    restored = pickle.loads(pickle.dumps(problem))
    assert verification.audit(restored, theory_only=True) == verification.audit("past.toml", theory_only=True)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda t: t, {"group": "arm"}, "must name different columns"),
        (lambda t: t, {"group": "nobody"}, "unknown column 'nobody'"),
        (lambda t: t.assign(p=50), {"propensity": "p"}, "row 2, column 'p': the chance .* not 50"),
        (lambda t: t.assign(cost=3), {}, "the same in every row"),
        (lambda t: t.assign(cost=t.cost[:50], arm=t.arm[50:]), {}, "no row has both"),
        (lambda t: t[:0], {}, "some rows"),
    ],
)
def test_a_slip_in_a_frame_is_named(rng, change, options, cause):
    with pytest.raises(ValueError, match=cause) as raised:
        verification.from_history(change(trial(rng, 100)), "arm", "cost", **options)
    assert "frame.csv" not in str(raised.value)
