import bz2
import csv
import gzip
import io
import lzma
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from verification.tools.inputs.tables import cells, text
from verification.tools.inputs.tables.sheets import Sheet

FRAME = pd.DataFrame(
    {"age": [31, 45, 27, 60], "ward": ["a", "b;c", "d|e", "é"], "cost": [0.1, np.nan, -2.5e-7, 1234.5]}
)
CSV = FRAME.to_csv(index=False, lineterminator="\n")


def saved(write, **options):
    write(buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def workbook(buffer):
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        pd.DataFrame({"about": ["visits"]}).to_excel(writer, sheet_name="notes")
        FRAME.to_excel(writer, sheet_name="data", startrow=2, startcol=1)
        writer.sheets["data"]["A1"] = "Visits in May"


FORMS = {
    "gzip": lambda: gzip.compress(CSV.encode("utf-16")),
    "bzip2": lambda: bz2.compress(CSV.encode()),
    "xz": lambda: lzma.compress(CSV.encode()),
    "spaces": lambda: saved(FRAME.to_csv, sep=" ", index=False, na_rep="NA"),
    "aligned, with row numbers": lambda: FRAME.to_string(float_format=str).encode(),
    "commented header": lambda: b"# made by hand\n# " + saved(FRAME.to_csv, sep=" ", index=False, na_rep="nan"),
    "commented header with commas": lambda: f"# {CSV}# the end".encode(),
    "joined": lambda: b"".join(saved(part.to_csv, encoding="utf-8-sig") for part in (FRAME[:2], FRAME[2:])),
    "decimal commas": lambda: saved(FRAME.to_csv, sep=";", decimal=","),
    "json lines": lambda: saved(FRAME.to_json, orient="records", lines=True),
    "json lines under a comment": lambda: b"// visits\n" + saved(FRAME.to_json, orient="records", lines=True),
    "full-width digits": lambda: CSV.replace("0.1", "０．１").encode(),
    "json": lambda: saved(FRAME.to_json, orient="records", indent=1),
    "parquet": lambda: saved(FRAME.astype({"ward": "category"}).set_index("age").to_parquet),
    "xlsx": lambda: saved(workbook),
}


def column(content, name, **options):
    sheet = Sheet.read(content if isinstance(content, bytes) else content.encode(), [name], **options)
    return list(sheet.cells([sheet.find(name)])[0])


@pytest.mark.parametrize("names", [(), ("age", "cost")])
@pytest.mark.parametrize("form", FORMS)
def test_every_format_gives_the_same_table(tmp_path, monkeypatch, form, names):
    monkeypatch.setattr(cells, "BATCH", 3)
    monkeypatch.setattr(text, "BLOCK_CHARACTERS", 2**20 if form.startswith("json") else 60)
    (path := tmp_path / "table").write_bytes(FORMS[form]())
    sheet = Sheet.read(path, names or (["age"] if form == "xlsx" else []))
    ward, *numeric = sheet.cells([sheet.find(name) for name in ("ward", "age", "cost")])
    assert (list(ward), ward[-1]) == (list(FRAME.ward), "é")
    np.testing.assert_array_equal(sheet.numbers(numeric, ["age", "cost"], missing=True), FRAME[["age", "cost"]])


def test_json_lines_may_have_different_and_nested_keys():
    content = '{"n": 1}\n' * 600 + '\n{"n": 2, "val": {"ok": true, "loss": NaN}, "tags": [1]}\n'
    assert column(content, "val.loss") == [""] * 600 + ["NaN"]
    assert column(content, "val.ok")[-1] == "true"


def test_a_counting_index_of_pandas_is_a_column_of_its_parquet_file():
    assert column(saved(FRAME.set_index(pd.RangeIndex(10, 50, 10, name="n")).to_parquet), "n") == [
        "10",
        "20",
        "30",
        "40",
    ]


@pytest.mark.parametrize("above", ["", "Export of May\n"])
@pytest.mark.parametrize("header", ["x y", "PAR1 y", "BZh y"])
def test_a_header_is_not_mistaken_for_anything_else(above, header):
    sheet = Sheet.read(f"{above}{header}\n0,5 1,5\n2,5 3,5\n".encode())
    assert (sheet.header, sheet.numbers(sheet.columns, sheet.header).sum()) == (header.split(), 8)


def test_text_that_is_full_of_other_delimiters_does_not_split_the_rows():
    assert column("x,tags\n" + "1,a|b;c d\n" * 9, "x") == ["1"] * 9
    assert Sheet.read(b"x,tags\n" + b"1,a|b;c d\n" * 9).header == ["x", "tags"]


@pytest.mark.parametrize(
    "strays",
    [
        {5: '5,"open,1'},
        {5: '5,ok,"1'},
        {99: '99,ok,"1'},
        {5: '5,"open,1', 6: '6,"again,1'},
        {5: '5,"open,1', 80: '80,a 12",1'},
        {5: '5,"open,1', 6: '6,ok,1"'},
        {70: '70,ok,"1', 71: '71,ok,1"'},
        {5: '5,"open,1', 80: '80,"well, quoted",1'},
        {5: '5,"open,1', 6: "6,ok,1\n" * 30_000},
    ],
)
def test_stray_quotation_marks_never_hide_rows(strays):
    content = "x,note,y\n" + "".join(strays.get(i, f"{i},ok,1") + "\n" for i in range(100))
    with pytest.raises(ValueError, match=f"row {min(strays) + 2}: a quotation mark is left open"):
        column(content, "x")


@given(st.lists(st.text('ab ,;"\n', max_size=12), min_size=3, max_size=8), st.sampled_from(",;\t"), st.integers(0, 2))
def test_quoted_notes_with_line_breaks_are_read_whole(notes, delimiter, place):
    rows = [["x", "y"], *([str(i), "1"] for i in range(len(notes)))]
    for row, note in zip(rows, ["note", *notes], strict=True):
        row.insert(place, note)
    csv.writer(buffer := io.StringIO(), delimiter=delimiter, quoting=csv.QUOTE_ALL).writerows(rows)
    assert column(buffer.getvalue(), "x") == [str(i) for i in range(len(notes))]


def test_a_quotation_mark_inside_a_cell_is_text():
    assert column('x,size\n1,12" wide\n2,3" wide\n', "size") == ['12" wide', '3" wide']


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(CSV.encode())[:-12], "cut short or damaged"),
        (lzma.compress(CSV.encode())[:40] + bytes(40), "cut short or damaged"),
        (gzip.compress(b"PAR1\x15", mtime=0), "compressed already"),
        (b"PAR1\x15 and nothing else", "not a readable Parquet file"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "save it as xlsx or CSV"),
        (b'{"age": 1}\n{"age": 2\n{"age": 3}\n', "row 2 is not a whole JSON object"),
        (b'[{"age": 1},', "not valid JSON"),
        (b"age x y\n1 2 3\n1 3\n1 2 3\n", "row 3 has 2 cells"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_file_names_its_cause(content, cause):
    with pytest.raises(ValueError, match=cause):
        column(content, "age")


@pytest.mark.parametrize(("form", "module"), [("parquet", "pyarrow.parquet"), ("xlsx", "openpyxl")])
def test_a_missing_library_is_named_with_its_extra(monkeypatch, form, module):
    content = FORMS[form]()
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ValueError, match=r"sdot-verify\[tables\]"):
        Sheet.read(content)


@pytest.mark.parametrize(("limit", "most"), [("bytes in a table", 20_000), ("rows", 100)])
@pytest.mark.parametrize("name", ["a.csv.gz", "a.parquet", "a.xlsx"])
def test_the_limits_hold_after_decompression(tmp_path, monkeypatch, name, limit, most):
    frame, path = pd.DataFrame({"x": ["a long text " * 20] * 200}), tmp_path / name
    {".gz": frame.to_csv, ".parquet": frame.to_parquet, ".xlsx": frame.to_excel}[path.suffix](path)
    assert path.stat().st_size < 20_000
    monkeypatch.setitem(text.LIMITS, limit, most)
    with pytest.raises(ValueError, match=f"{limit} is past the limit"):
        Sheet.read(path)


def test_a_zip_archive_is_not_taken_for_a_workbook():
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr("table.csv", CSV)
    with pytest.raises(ValueError, match="unpack it"):
        Sheet.read(buffer.getvalue())


def test_the_suite_loads_without_the_extra():
    """It imports every module to find its entries."""
    code = "import sys; sys.modules.update(pyarrow=None, openpyxl=None); from verification.cli import main; main()"
    listed = subprocess.run([sys.executable, "-c", code, "list"], check=False, capture_output=True)
    assert (listed.returncode, listed.stderr) == (0, b"")
