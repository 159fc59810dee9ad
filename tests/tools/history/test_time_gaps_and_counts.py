"""Histories that mislead by their time, their gaps, their counts or their groups. `h` is the mean of |x|."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import verification
from verification.tools.history import appraise, examine, sections
from verification.tools.inputs.problems.problem_file import as_stated, load

h = (2 / np.pi) ** 0.5
ROWS = 2000
DAYS = pd.Timestamp("2025-03-01") + pd.to_timedelta(np.arange(ROWS) * 40 // ROWS, "D")
IS_LATE = np.arange(ROWS) >= ROWS / 2


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def trial(rng, effect=0.0, second=0.5, shift=0.0):
    """In the order of time. The costs are ± effect·x, and halfway through both change by shift·(1 + x)."""
    x, arm = rng.normal(size=ROWS), (rng.random(ROWS) < second).astype(int)
    cost = effect * x * (2 * arm - 1) + shift * IS_LATE * (1 + x) + rng.normal(size=ROWS)
    return pd.DataFrame({"x": x, "arm": arm, "cost": cost})


def rollout(rng, effect=0.0):
    return trial(rng, effect, np.where(IS_LATE, 0.5, 0.1), 3)


def shuffled(table):
    return table.sample(frac=1, random_state=0)


def spec_of(table, **options):
    return as_stated(verification.from_history(table, "arm", "cost", **options))


def facts_of(table, **options):
    return examine(spec_of(table, **options))


def covers(facts, truth, width):
    return facts["gain"]["low"] <= truth <= facts["gain"]["high"] < facts["gain"]["low"] + width


def init(command, table, *options):
    table.to_csv("past.csv", index=False)
    code, out, err = command("init", "past.csv", "--choice", "arm", "--cost", "cost", *options)
    Path("past.toml").write_text(out, "utf-8")
    return tomllib.loads(out) if code == 0 else err


ARRANGEMENTS = {
    "oldest first": lambda t: t,
    "newest first": lambda t: t[::-1],
    "shuffled, with dates": lambda t: shuffled(t.assign(date=DAYS)),
    "sorted by choice, with dates": lambda t: t.assign(date=DAYS).sort_values("arm"),
    "sorted by cost, with dates": lambda t: t.assign(date=DAYS).sort_values("cost"),
    "in order, with another date": lambda t: t.assign(joined=DAYS[np.random.default_rng(0).permutation(ROWS)]),
}


@pytest.mark.parametrize("arrangement", ARRANGEMENTS)
def test_a_rollout_that_widened_fakes_no_gain(rng, arrangement):
    facts = facts_of(ARRANGEMENTS[arrangement](rollout(rng)))
    assert (facts["verdict"], covers(facts, 0, 0.2)) == ("not-shown", True)
    assert facts["diagnostics"]["drift"]["status"] == "fails"


@pytest.mark.parametrize(
    "is_wide", [lambda date: date.day_of_week > 4, lambda date: (date.hour >= 9) & (date.hour < 17)]
)
def test_shares_that_follow_the_calendar_fake_no_gain(rng, is_wide):
    dates = pd.date_range("2025-01-01", periods=ROWS, freq="97min")
    table = trial(rng, second=0.2 + 0.5 * is_wide(dates))
    assert covers(facts_of(table.assign(date=dates, cost=table.cost + 2 * is_wide(dates) * table.x)), 0, 0.2)


def test_the_same_rollout_misleads_if_its_time_is_lost(rng):
    assert facts_of(shuffled(rollout(rng)))["verdict"] == "worth-doing"


def test_the_rule_is_neither_confounded_by_time_nor_uses_it(rng):
    """The second arm seems to rise with x, and truly falls. With a share of 0.3 the gain is 0.6·φ(Φ⁻¹(0.3))."""
    facts = facts_of(shuffled(rollout(rng, effect=-0.3).assign(date=DAYS)))
    assert covers(facts, 0.6 * 0.3477, 0.2)
    assert [max(line["to"], key=line["to"].get) for line in facts["rule"]] == ["0", "1"]
    assert all(line["where"].startswith("x is") and "date" not in line["where"] for line in facts["rule"])


@pytest.mark.parametrize("form", ["%d/%m/%Y", "%m/%d/%y %H:%M", "%d %b %Y", "%Y%m%d", "%Y-%m-%dT%H:%M+01:00"])
def test_dates_are_found_and_put_in_order(rng, command, form):
    table = trial(rng).assign(birth_date=DAYS[::-1], seen=DAYS.strftime(form))[::50]
    assert init(command, shuffled(table))["costs"]["time"] == "seen"
    assert load("past.toml").history.costs.tolist() == pytest.approx(table.cost.tolist())


def test_a_file_without_the_key_has_its_dates_found(rng, command):
    init(command, shuffled(rollout(rng).assign(date=DAYS)))
    text = Path("past.toml").read_text("utf-8")
    for key, name in (("# time", "date"), ('time = "" #', None)):
        Path("past.toml").write_text(text.replace("\ntime", f"\n{key}"), "utf-8")
        assert getattr(load("past.toml").history.time, "name", None) == name


def test_a_named_time_is_no_feature(rng, command):
    written = init(command, shuffled(rollout(rng).assign(wave=IS_LATE + 1)), "--time", "Wave")
    assert (written["contexts"]["columns"], written["costs"]["time"]) == (["x"], "wave")
    assert covers(examine(load("past.toml")), 0, 0.2)


@pytest.mark.parametrize(
    ("dates", "place"), [({"date": DAYS}, "date is up to 2025-03-2"), ({}, "number is at most 100")]
)
def test_an_alternative_added_late_has_no_overlap(rng, dates, place):
    facts = facts_of(trial(rng, second=IS_LATE / 2, shift=1).assign(**dates))
    assert (facts["verdict"], facts["diagnostics"]["overlap"]["status"]) == ("cannot-tell", "fails")
    assert place in facts["summary"][0]


@pytest.mark.parametrize("keys", [["arm"], ["cost"], ["arm", "cost"], ["site", "arm"], ["site", "cost"], ["x"]])
@pytest.mark.parametrize("is_binary", [False, True])
def test_a_sorted_file_keeps_its_verdict(rng, keys, is_binary):
    """As 0 or 1, the costs have the means Φ(±x), and the gain is the mean of Φ(|x|) − ½, which is ¼."""
    table = trial(rng, effect=1).assign(site=rng.choice(list("ABCDE"), ROWS))[:800]
    table = table.assign(cost=(table.cost > 0).astype(int)) if is_binary else table.assign(cost=table.cost + table.arm)
    facts = facts_of(table.sort_values(keys, ascending=False))
    assert facts["gain"]["value"] == pytest.approx(0.25 if is_binary else h, rel=0.2)
    assert facts["verdict"] == "worth-doing"
    if keys != ["x"]:  # blocks of like contexts give a wider interval
        assert facts["gain"]["high"] - facts["gain"]["low"] < (0.1 if is_binary else 0.3)


def test_whole_days_assigned_at_random_are_groups(rng):
    days = np.arange(ROWS) // 20
    table = trial(rng, effect=1, second=rng.integers(2, size=100)[days])
    facts = facts_of(table.assign(date=DAYS[0] + pd.to_timedelta(days, "D")))
    assert covers(facts, h, 0.25)
    assert "whole groups" in " ".join(facts["summary"])


def without_high_costs(table, where):
    return table.assign(cost=table.cost.mask(where & (table.cost > 0.3)))


def test_gaps_in_one_arm_withdraw_a_gain_that_they_explain(rng, caplog):
    table = trial(rng)
    lossy = without_high_costs(table, (table.arm == 1) & (table.x > 0))
    spec, lost = spec_of(lossy), lossy.cost.isna().sum()
    facts = examine(spec)
    assert facts_of(lossy.dropna())["verdict"] == "worth-doing"
    assert facts["verdict"] == "cannot-tell"
    for told in (facts["summary"][0], caplog.text):
        assert f"missing in {lost} of the {table.arm.sum():,} rows of '1', and in 0 of" in told
    assert spec.problem.targets[1] == pytest.approx(table.arm.mean())


def test_gaps_that_balance_overall_are_found_within_a_column(rng):
    table = trial(rng)
    facts = facts_of(without_high_costs(table, (table.arm == 1) == (table.x > 0)))
    assert (facts["verdict"], "a like 'x'" in facts["summary"][0]) == ("cannot-tell", True)


@pytest.mark.parametrize(("rates", "is_named"), [([0, 0.12], True), ([0.3, 0.3], False)])
def test_gaps_that_cannot_explain_a_gain_leave_it(rng, rates, is_named):
    table = trial(rng, effect=1)
    facts = facts_of(
        table.assign(p=0.5, cost=table.cost.mask(rng.random(ROWS) < np.take(rates, table.arm))), propensity="p"
    )
    assert (covers(facts, h, 0.2), "depend on the choice" in facts["summary"][1]) == (True, is_named)


def tally(rng):
    """The arms convert 30% and 10%, or the reverse, so that the best rule gains 0.1."""
    table = pd.DataFrame({"region": rng.choice(list("ABCD"), 4000), "age": rng.choice([20, 40, 60], 4000)})
    table["arm"] = rng.integers(2, size=4000)
    table["cost"] = (rng.random(4000) < np.where((table.region < "C") == table.arm, 0.3, 0.1)).astype(int)
    return table.groupby(list(table)).size().rename("people").reset_index()


@pytest.mark.parametrize("arrange", [lambda t: t, shuffled])
def test_rows_with_counts_give_what_the_expanded_file_gives(rng, command, arrange):
    table = arrange(tally(rng))
    written = init(command, table)
    assert (written["contexts"]["columns"], written["costs"]["count"]) == (["region", "age"], "people")
    facts = examine(load("past.toml"))
    assert facts == facts_of(table.loc[table.index.repeat(table.people)].drop(columns="people"))
    assert (facts["rows"], covers(facts, 0.1, 0.04)) == (4000, True)


def test_means_with_counts_are_not_taken_for_exact_costs(rng):
    table = trial(rng).assign(x=rng.choice(list("ABCDEF"), ROWS))
    means = table.groupby(["x", "arm"]).cost.agg(cost="mean", n="size").reset_index()
    assert facts_of(means, count="n")["verdict"] == "cannot-tell"


def test_a_feature_named_count_stays_with_a_warning(rng, caplog):
    table = trial(rng).assign(count=rng.poisson(3, ROWS))
    assert spec_of(table.assign(x=table.x > 0, cost=table.cost > 0)).history.features[-1] == "count"
    assert "'count' is named like a count" in caplog.text


@pytest.mark.parametrize(
    ("value", "option", "cause"),
    [
        (2.5, "--count", "row 2, column 'c': a count must be a whole number"),
        (-1, "--count", "not -1"),
        (0, "--count", "is 0 in every row"),
        (10**9, "--count", "past the limit"),
        ("soon", "--time", "row 2, column 'c': 'soon' is not a number, or a date"),
    ],
)
def test_a_bad_count_or_time_is_named(rng, command, value, option, cause):
    assert cause in " ".join(init(command, trial(rng)[:50].assign(c=value), option, "c").split())


@pytest.mark.parametrize("name", ["action_prob", "w"])
def test_a_logged_propensity_is_told_by_its_values(rng, command, name):
    x = rng.normal(size=ROWS)
    second = np.where(x > 0, 0.9, 0.1)
    arm = rng.random(ROWS) < second
    table = pd.DataFrame({"x": x, "arm": arm, "cost": x * (arm - 0.5) + rng.normal(size=ROWS)})
    decoys = {"churn_prob": rng.uniform(0.3, 0.8, ROWS), "score": second}
    written = init(command, table.assign(**decoys, **{name: np.where(arm, second, 1 - second)}))
    assert (written["contexts"]["columns"], written["costs"]["propensity"]) == (["x", *decoys], name)
    assert covers(examine(load("past.toml")), h / 2, 0.25)


def test_choices_made_for_whole_classes(rng, caplog):
    classes = pd.DataFrame({"schid": np.arange(200) // 4, "years_taught": rng.integers(25, size=200)})
    classes = classes.assign(arm=rng.integers(3, size=200), cost=rng.normal(size=200))
    table = classes.loc[rng.permutation(classes.index.repeat(15))]
    table = table.assign(paid=rng.integers(50, size=3000), cost=table.cost + rng.normal(size=3000))
    facts = facts_of(table)
    assert spec_of(table).history.features == ["intercept", "years_taught", "paid"]
    assert (facts["verdict"], facts["suspect_columns"]) == ("not-shown", [])
    assert "whole groups of rows, so the intervals count values of 'schid'" in " ".join(facts["summary"])
    assert spec_of(table.drop(columns="schid").assign(room=table.index)).history.group.name == "room"


def test_the_rules_figure_has_a_bar_for_each_category(rng):
    table = trial(rng).assign(x=rng.choice(["East", "North", "West"], ROWS))
    table["cost"] += (table.x == "West") * (2 * table.arm - 1)
    (figure,) = next(sections(appraise(spec_of(table)))).figures
    assert (figure.categories, figure.marks) == (["East", "North", "West"], {})
    assert figure.series[0].y[2] == pytest.approx(100, abs=1)


MONTHS = pd.period_range("2024-01", periods=20, freq="M").repeat(ROWS // 20)


@pytest.mark.parametrize(
    "dated",
    [
        lambda table: table.set_index(DAYS),
        lambda table: table.assign(when=MONTHS.strftime("%b %Y")),
        lambda table: table.assign(when=MONTHS.asfreq("Q")),
        lambda table: table.assign(when=DAYS.strftime("%G-W%V")),
    ],
    ids=["an index without a name", "months by name", "quarters", "ISO weeks"],
)
def test_other_forms_of_a_date_are_the_time(rng, dated):
    problem = verification.from_history(shuffled(dated(rollout(rng))), "arm", "cost")
    assert problem.history.time.name in ("index date", "when")
    assert [column.name for column in problem.history.columns] == ["x"]


def test_an_alternative_that_never_has_a_cost_is_named(rng):
    table = trial(rng)
    table.loc[::3, ["arm", "cost"]] = 2, np.nan
    assert any("leaves no row of '2'" in note for note in spec_of(table).notes)
