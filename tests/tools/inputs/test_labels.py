"""Different names stay apart, and a doubt about a name is told."""

import numpy as np
import pandas as pd
import pytest

import verification
from verification.tools.inputs.tables.cells import TYPED
from verification.tools.inputs.tables.columns import id_column, text_column

PAIRS = [("1.1", "1.10"), ("01", "1"), ("-0", "0"), ("a-b", "a_b"), ("a b", "a-b"), ("m2", "m²")]
PAIRS += [("Maße", "Masse"), ("1e3", "1000"), ("12345678901234567", "12345678901234568")]


@pytest.mark.parametrize("pair", PAIRS, ids=" and ".join)
def test_different_names_are_different_levels(pair):
    column = text_column("arm", [*pair, "other"] * 3)
    assert [column.levels[int(i)] for i in column.values] == [*pair, "other"] * 3
    assert [column.levels[column.find(name)] for name in pair] == list(pair)
    assert id_column("who", [*pair] * 2).values.tolist() == [0, 1, 0, 1]


@pytest.mark.parametrize("codes", [["T", "F", "N"], ["Y", "N", "T"], ["AA", "Aa", "aa"]])
def test_short_codes_are_not_merged(codes):
    assert sorted(text_column("code", codes * 3).levels) == sorted(codes)


def test_case_and_spacing_make_no_new_name_and_that_is_told():
    column = text_column("arm", ["West", "West", " West ", "west", "East", "Cafe\u0301", "Café"])
    assert column.levels == ("Café", "East", "West")
    assert column.notes == ["In the column 'arm', these spellings were taken for one value: 'West', 'west'."]
    assert text_column("arm", ["a", "A", "b"] * 2, known=["a", "A"]).levels == ("A", "a", "b")
    assert len(text_column("arm", ["2", f"2.0{TYPED}", "3"] * 2).levels) == 2


def test_a_whole_number_saved_two_ways_is_one_name_unless_the_user_tells_them_apart():
    cells = ["1", "2", "2", "1.0", "2.0", "1"]  # as when two exports are joined
    column = text_column("arm", cells, as_flag=False, known=["1", "2"])
    assert (column.levels, column.values.tolist()) == (("1", "2"), [0, 1, 1, 0, 1, 0])
    assert "taken for one value: '1', '1.0'; '2', '2.0'" in column.notes[0]
    assert len(text_column("arm", cells, known=["1", "1.0"]).levels) == 4
    assert text_column("arm", ["2", "2.0"] * 2).levels == ("2", "2.0")


def test_a_name_is_found_by_its_likeness_only_if_that_is_unambiguous():
    column = text_column("arm", ["1.0", "2.1", "2.10", "North East"] * 2)
    assert [column.find("1"), column.find("north_east")] == [0, 3]
    with pytest.raises(ValueError, match="unknown value"):
        column.find("2.100")


@pytest.mark.parametrize(
    ("word", "others", "taken_for"),
    [
        ("NA", ["EMEA", "APAC"], "name"),
        ("NA", ["EU", "Asia"], "name"),
        ("NA", ["East", "West"], "gap"),
        ("NA", ["TRUE", "FALSE"], "gap"),
        ("NA", ["YES", "NO"], "gap"),
        ("null", ["EMEA", "APAC"], "gap"),
        ("Nan", ["Ann", "Bob"], "gap"),
    ],
)
@pytest.mark.parametrize("read", [text_column, id_column])
def test_a_word_that_may_be_a_gap_is_told(read, word, others, taken_for):
    column = read("region", [word, *others] * 2)
    assert (column.values[0] >= 0) == (taken_for == "name")
    assert f"{word!r} was taken for a {taken_for}" in column.notes[0]


def test_a_list_of_sites_is_taken_as_written():
    assert set(text_column("site", ["a", "A", "null"], as_flag=False).levels) == {"a", "A", "null"}


def curves(runs, slope=-1.0, **columns):
    rows = [(run, n, (1 + i / 100) * n**slope) for i, run in enumerate(runs) for n in (10, 100, 1000)]
    return pd.DataFrame(rows, columns=["run", "n", "value"]).assign(**columns)


def test_runs_keep_their_names(tmp_path):
    curves(["1.1", "1.10", "a", "A", "a-b", "a_b", "NA", "null"]).to_csv(tmp_path / "log.csv", index=False)
    assert verification.fit(tmp_path / "log.csv", -1)["runs"] == 8


@pytest.mark.parametrize("files", [1, 2])
def test_where_tells_versions_apart(tmp_path, files):
    tables = [curves(range(8), version="1.1"), curves(range(8, 16), -2.0, version="1.10")]
    for i, table in enumerate(tables if files == 2 else [pd.concat(tables)]):
        table.to_csv(tmp_path / f"{i}.csv", index=False)
    slopes = [verification.fit(tmp_path, -1, where={"version": version})["slope"] for version in ("1.1", "1.10")]
    np.testing.assert_allclose(slopes, [-1, -2])
    with pytest.raises(ValueError, match=r"choose one of '1\.1', '1\.10'"):
        verification.fit(tmp_path, -1, where={"version": "1.100"})
