"""A DataFrame's own types are believed."""

import numpy as np
import pandas as pd
import pytest

import verification

ROWS = 240


def table(**columns):
    rng = np.random.default_rng(0)
    plain = {"x": rng.normal(size=ROWS), "arm": rng.choice(["a", "b"], ROWS), "cost": rng.normal(size=ROWS)}
    return pd.DataFrame(plain | columns)


def drawn(values, dtype=None):
    picks = np.random.default_rng(1).integers(len(values), size=ROWS)
    return pd.Series([values[i] for i in picks], dtype=dtype)


def history(frame, **options):
    return verification.from_history(frame, "arm", "cost", **options).history


NAMES = [["1.1", "1.10"], ["01", "1"], ["NA", "None", "null", "nan"], ["# one", 'say "two"', "3,4;5"]]


@pytest.mark.parametrize("dtype", [object, "string", "category"])
@pytest.mark.parametrize("names", NAMES, ids=" ".join)
def test_names_survive_as_alternatives_categories_and_groups(names, dtype):
    problem = verification.from_history(table(arm=drawn(names, dtype)), "arm", "cost")
    assert [problem.names[k] for k in problem.history.choices] == drawn(names).tolist()
    assert sorted(history(table(z=drawn(names, dtype))).columns[1].levels) == sorted(names)
    assert len(set(history(table(z=drawn(names, dtype)), group="z").group.values)) == len(names)


@pytest.mark.parametrize(
    ("values", "dtype", "levels"),
    [
        ([1, 2, 3], "category", ("1", "2", "3")),
        ([1, 2, 3, None], "category", ("1", "2", "3")),
        (["a", "A", "b"], "category", ("A", "a", "b")),
        (["1", "2", "3"], "string", ("1", "2", "3")),
        (["one\rtwo", "three\r\nfour", "five\n"], object, ("five", "one two", "three four")),
        ([True, False] * 3 + [None], "boolean", ("false", "true")),
        ([True, False] * 3 + [None], object, ("false", "true")),
        ([1, 2, 3, 4, None], "Int64", ()),
        ([1.125, 2.5, 3, 4, None], "Float32", ()),
    ],
)
def test_a_column_keeps_its_kind_and_its_rows(values, dtype, levels):
    column = drawn(values, dtype)
    found = history(table(z=column))
    assert (found.columns[1].levels, found.left_out) == (levels, column.isna().sum())
    if not levels:
        assert found.columns[1].values.tolist() == column.dropna().tolist()


@pytest.mark.parametrize("dtype", ["timedelta64[ns]", "timedelta64[ms]", object])
def test_a_duration_is_a_number_of_seconds(caplog, dtype):
    waits, stays = np.random.default_rng(2).integers(1, 10**6, (2, ROWS))
    wait, stay = (pd.Series(pd.to_timedelta(seconds, unit="s")).astype(dtype) for seconds in (waits, stays))
    found = history(table(wait=wait, cost=stay))
    assert (found.columns[1].values.tolist(), found.costs.tolist()) == (waits.tolist(), stays.tolist())
    assert "'cost' holds durations, which were taken in seconds" in caplog.text


DAYS = pd.date_range("2025-01-01", periods=ROWS)


@pytest.mark.parametrize("days", [DAYS, DAYS.tz_localize("UTC"), DAYS.date, DAYS.to_period("Q")])
def test_a_date_is_no_feature(days):
    assert [column.name for column in history(table(z=days)).columns] == ["x"]


def test_a_quantity_that_is_held_as_text_is_read_with_a_word(caplog):
    frame = table()
    assert history(frame.astype(str)).columns[0].values.tolist() == frame.x.tolist()
    assert "'x' holds numbers as text" in caplog.text
