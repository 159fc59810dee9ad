from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from verification.core.problems import BUILT_IN
from verification.tools.inputs.logs.curves import read_curves
from verification.tools.inputs.problems.problem_file import load_problem
from verification.tools.inputs.tables import text

FILES = Path(__file__).parents[2] / "released/stored/problems"
CUBE = (FILES / "cube.toml").read_text()
TABLE = """
targets = [0.5, 0.5]
[contexts]
kind = "table"
path = "data/rows.csv"
columns = ["größe", "y"]
weights = "w"
[costs]
kind = "linear"
coefficients = [[1, 0], [0, 1]]
"""
ENCODINGS = st.sampled_from(
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be", "cp1252"]
)
NEWLINES = st.sampled_from(["\n", "\r\n", "\r"])


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    (folder / "data").mkdir()
    return folder


def problem_from(folder, content, encoding="utf-8"):
    (folder / "problem.toml").write_bytes(content.encode(encoding))
    return load_problem(folder / "problem.toml")


def table_from(folder, content, encoding="utf-8"):
    (folder / "data/rows.csv").write_bytes(content.encode(encoding))
    return problem_from(folder, TABLE).contexts


def curves_from(folder, content):
    (folder / "curves.csv").write_text(content)
    return read_curves(folder / "curves.csv")


@pytest.mark.parametrize("name", BUILT_IN)
def test_a_built_in_problem_is_that_of_its_released_file(name):
    built_in, released = load_problem(name), load_problem(FILES / f"{name}.toml")
    assert (built_in.algorithm, built_in.noise, built_in.model) == (released.algorithm, released.noise, released.model)
    for part in ("targets", "coefficients", "contexts.low", "contexts.high"):
        assert attrgetter(part)(built_in).tolist() == attrgetter(part)(released).tolist()


@given(ENCODINGS, NEWLINES, st.sampled_from([str.upper, str.title, str]))
def test_a_problem_file_reads_the_same_however_it_was_saved(folder, encoding, newline, case):
    content = 'names = ["Zürich", "b", "c"]\n' + case(CUBE).replace('"', '" ', 1)
    problem = problem_from(folder, content.replace("\n", newline), encoding)
    assert (problem.names[0], problem.algorithm, problem.noise.sd) == ("Zürich", load_problem("cube").algorithm, 0.2)
    np.testing.assert_array_equal(problem.coefficients, np.eye(3))


@given(
    rows=st.lists(st.lists(st.floats(-1e6, 1e6), min_size=2, max_size=2), min_size=1, max_size=6),
    style=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]),
    title=st.sampled_from(["", "Export\n", "Export, May; final\n\n", "sep=;\n", "# a, b, c, d, e\n"]),
    header=st.sampled_from([["größe", "y", "w", "note"], [" GRÖSSE ", '"Y"', "W ", "Note"]]),
    empty=st.sampled_from(["", "\n", "{0}{0}{0}\n"]),
    encoding=ENCODINGS,
    newline=NEWLINES,
)
def test_a_table_reads_the_same_however_it_was_saved(folder, rows, style, title, header, empty, encoding, newline):
    delimiter, mark = style
    lines = [header] + [[*(repr(value).replace(".", mark) for value in [*row, 0.5]), '"a, b; c"'] for row in rows]
    content = title + "".join(delimiter.join(line) + "\n" + empty.format(delimiter) for line in lines)
    np.testing.assert_array_equal(table_from(folder, content.replace("\n", newline), encoding).rows, rows)


@pytest.mark.parametrize(
    ("content", "first"),
    [
        ('größe,y,w\n"1,234.5",2,1', 1234.5),
        ("größe;y;w\n1.234,5;2;1", 1234.5),
        ("größe;y;w\n−1 234;2;1", -1234),
        ("größe;y;w\n1,234;2;1", 1.234),
    ],
)
def test_separators_of_thousands(folder, content, first):
    assert table_from(folder, content).rows[0, 0] == first


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("größe,y,w\n", "no rows"),
        ("größe,y,w\n1,2,1\n\n1,NaN,1", "row 4, column 'y'"),
        ("größe,y,w\n1,2,1\n1,,1", "row 3, column 'y'"),
        ("größe,y,w\n" + "1,2,1\n" * 6 + "6,12,6", "row 8 is the total"),
        ("größe,y,w\n1,inf,1", "not finite"),
        ("größe,y,w\n1,two,1", "row 2, column 'y': 'two'"),
        ("größe,y,w\n1,2,-1", "row 2, column 'w': a weight is negative"),
        ("größe,y,w\n1,2,1\n1,5,2,1", "row 3 has 4 cells"),
        ("größe;y;w\n1.234;2;1", "row 2, column 'größe'.*thousands"),
        ('größe,y,w\n"1,234",2,1', "row 2, column 'größe'.*thousands"),
        ("größe;y;w\n1,5;2.5;1", "row 2, column 'y'.*another decimal mark"),
        ("grösze,y,w\n1,2,1", "did you mean 'grösze'"),
        ("größe,y,Y,w\n1,2,3,1", "more than one column"),
        ("PK\3\4\0\0binary", "not a readable xlsx file"),
    ],
)
def test_a_bad_table_names_its_cause(folder, content, cause):
    with pytest.raises(ValueError, match=cause):
        table_from(folder, content)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("0.5, 0.3, 0.2", "5, 3, 2", "divide each by their sum"),
        ("0.5, 0.3, 0.2", "0.5, 0.3, 0.19", "sum to 1"),
        ("0.5, 0.3, 0.2", "0.5, 0.5, 0", "positive"),
        ("0.5, 0.3, 0.2", "0.5, 0.5", "2 targets"),
        ("0.5, 0.3, 0.2", "0.5, 0.3, nan", "finite"),
        ("0.5, 0.3, 0.2", "0.001," * 1000, "limit of 100"),
        ("0.5, 0.3, 0.2", "[" * 5000 + "]" * 5000, "nested"),
        ("[0, 0, 1]]", "[1, 0, 0]]", "rows 1 and 3 are identical"),
        ("[0, 0, 1]]", "[0, 1]]", "equal length"),
        ('"linear"\ncoefficients = [[1, 0, 0]', '"distance"\nsites = [[0, 1, 0]', "duplicate sites"),
        ("alpha = 5", "alhpa = 5", "did you mean 'alpha'"),
        ("alpha = 5", "alpha = true", "must hold numbers"),
        ("alpha = 5", "alpha = 5\nAlpha = 6", "twice"),
        ("alpha = 5", "alpha = \"__import__('os').getpid()\"", "must hold numbers"),
        ("alpha = 5", "alpha = 5,5", "not valid TOML.*line"),
        ("[noise]", "[nosie]", "did you mean 'noise'"),
        ('kind = "box"', 'knid = "box"', "did you mean 'kind'"),
        ('"box"', '"bocks"', "expected one of: box|did you mean 'box'"),
        ("low = [-1, -1, -1]", "", "'low' is missing"),
        ('"gaussian"', '"student"', "'df' is missing"),
    ],
)
def test_a_bad_problem_file_names_its_cause(folder, old, new, cause):
    with pytest.raises(ValueError, match=cause):
        problem_from(folder, CUBE.replace(old, new))


def test_rounded_targets_are_accepted(folder):
    np.testing.assert_allclose(problem_from(folder, CUBE.replace("0.5, 0.3, 0.2", "0.3333," * 3)).targets, 1 / 3)


TOML_VALUES = [
    "1",
    "-1",
    "0",
    "1e400",
    "9" * 400,
    '"x"',
    '""',
    "[]",
    "[[]]",
    "[1]",
    '["a"]',
    "{}",
    "{a = 1}",
    "[{}]",
    "true",
    "2020-01-01",
]


@pytest.mark.parametrize("template", [CUBE + 'penalty = 1\nradius = 1\nschedule = "sets"', TABLE], ids=["box", "table"])
def test_any_value_for_any_key_loads_or_raises_a_value_error(folder, template):
    table_from(folder, "größe,y,w\n1,2,1")
    outcomes = set()
    for line in (line for line in template.splitlines() if " = " in line):
        for value in TOML_VALUES:
            try:
                outcomes.add(
                    type(problem_from(folder, template.replace(line, f"{line.split()[0]} = {value}"))).__name__
                )
            except ValueError as error:
                outcomes.add(str(error).split(":")[0] == str(folder / "problem.toml"))
    assert outcomes <= {"Problem", True}


@given(st.text('01.,;\t\n"-e runvale', max_size=60))
def test_any_text_is_read_or_refused(folder, content):
    try:
        logged = curves_from(folder, "run,n,value\n" + content)
    except ValueError as error:
        logged = str(error)
    assert "curves.csv" in logged if isinstance(logged, str) else (logged.n > 0).all()


@pytest.mark.parametrize(
    ("limit", "cause"), [("rows", "rows is past"), ("bytes in a table", "bytes in a table is past")]
)
def test_input_past_a_limit_is_refused(folder, monkeypatch, limit, cause):
    monkeypatch.setitem(text.LIMITS, limit, 5)
    with pytest.raises(ValueError, match=cause):
        table_from(folder, "größe,y,w\n" + "1,2,1\n" * 10)


@pytest.mark.parametrize(
    "content",
    [
        "run,n,value\na,10,4\na,100,2\nb,10,6\nb,100,NA",
        "N;a;b\n10;4,0;6\n100;2;",
        "Title\nrun\t10\t1e2\na\t4\t2\nb\t6",
        ",value,n,run\n0,2,100,a\n1,6,10,b\n2,4,10,A",
    ],
)
def test_long_and_wide_curves_are_the_same(folder, content):
    logged = curves_from(folder, content)
    np.testing.assert_array_equal(logged.n, [10, 100])
    np.testing.assert_array_equal(logged.values, [[4, 2], [6, np.nan]])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("run,n,value\n1,10,-1", "row 2.*negative"),
        ("run,n,value\n1,10,1\n1,10,2", "row 3.*already"),
        ("run,n,note\n1,1,ok", "'note'.*--y"),
        ("a,b\n1,2", "needs a column of steps"),
    ],
)
def test_bad_curves_name_their_cause(folder, content, cause):
    with pytest.raises(ValueError, match=cause):
        curves_from(folder, content)
