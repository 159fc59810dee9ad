import csv

import pytest

from verification.tools.inputs.problems.rows import Outcomes, read_rows
from verification.tools.inputs.tables.columns import read_columns
from verification.tools.inputs.tables.sheets import Sheet


def read(tmp_path, cells, delimiter=",", is_cost=True):
    with (tmp_path / "t.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, delimiter=delimiter).writerows([("id", "v"), *enumerate(cells)])
    costs = ["v"] if is_cost else []
    return read_columns(Sheet.read(tmp_path / "t.csv"), ["v"], costs, [], gaps=True, costs=costs)[1]["v"]


@pytest.mark.parametrize("is_cost", [True, False])
@pytest.mark.parametrize(
    ("cells", "delimiter", "values"),
    [
        (["$1,066.71", "-$5.00", "$-5", "12"], ",", [1066.71, -5, -5, 12]),
        (["$950", "$1,066"], ",", [950, 1066]),
        ([" $ (1,200.50)", " $ -   ", "($3.00)", ""], ",", [-1200.5, 0, -3, float("nan")]),
        (["(4.5)", "2.0"], ",", [-4.5, 2]),
        (["1.066,71\u00a0€", "−12,5 €"], ";", [1066.71, -12.5]),
        (["R$ 1.066,70", "R$ 3,00"], ";", [1066.7, 3]),
        (["CHF 1'066.70", "CHF 3.00"], ";", [1066.7, 3]),
        (["1.5", "?", "2", "Unknown", "3"], ",", [1.5, float("nan"), 2, float("nan"), 3]),
        (["45%", "0", "-2.5 %"], ",", [0.45, 0, -0.025]),
        (["7"] * 400 + ["£8"], ",", [7] * 400 + [8]),
    ],
)
def test_an_amount_is_its_number(tmp_path, cells, delimiter, values, is_cost):
    assert read(tmp_path, cells, delimiter, is_cost).values.tolist() == pytest.approx(values, nan_ok=True)


@pytest.mark.parametrize("cells", [["True", "", "FALSE"], ["yes", "NA", "No "], ["Y", "", "0"]])
def test_an_outcome_is_1_or_0(tmp_path, cells):
    column = read(tmp_path, cells)
    assert column.values.tolist() == pytest.approx([1, float("nan"), 0], nan_ok=True)
    assert not column.levels


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["$5", "€6"], "'€6' is not in the unit"),
        (["45%", "45"], "'45' is not in the unit"),
        (["$5", "1$2"], "is not a finite number"),
        (["$5", "$"], "is not a finite number"),
        (["4.5", " -   "], "may be 0 or a gap"),
        (["yes", "maybe", "no"], "'maybe' is not a finite number"),
    ],
)
def test_an_unclear_amount_is_refused_with_its_row(tmp_path, cells, cause):
    with pytest.raises(ValueError, match=f"row 3, column 'v': .*{cause}"):
        read(tmp_path, cells)


@pytest.mark.parametrize("cells", [["$", "$$", "$$$"], ["$0-$25k", "$25k-$50k", "$50k+"], ["<5%", "5-10%", ">10%"]])
def test_a_band_stays_a_category(tmp_path, cells):
    assert set(read(tmp_path, cells, is_cost=False).levels) == set(cells)


def test_another_column_settles_a_thousands_separator(tmp_path):
    def incomes(age):
        (tmp_path / "t.csv").write_text(f'age,income\n{age},"58,257"\n30,950\n')
        return read_columns(Sheet.read(tmp_path / "t.csv"), ["income"], [], [])[1]["income"].values.tolist()

    assert incomes(41.5) == [58257, 950]
    with pytest.raises(ValueError, match="a decimal mark or a thousands separator"):
        incomes(41)


def test_a_hemisphere_is_no_latitude_of_0(tmp_path):
    (tmp_path / "t.csv").write_text("side,lon\nN,5\nN,6\n")
    with pytest.raises(ValueError, match="row 2, column 'side': 'N' is not a finite number"):
        read_rows(tmp_path, "t.csv", None, [], ["side", "lon"], None, Outcomes())
