"""Files whose data could be lost or changed in silence, and files that must be refused before they are read."""

import bz2
import gzip
import io
import json
import lzma
import zipfile
from decimal import Decimal

import openpyxl
import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

import verification
from verification.tools.inputs.tables import formats, text
from verification.tools.inputs.tables import parquet as parquet_reader
from verification.tools.inputs.tables.columns import holds_numbers, read_columns
from verification.tools.inputs.tables.sheets import Sheet


def numbers(content, *names):
    columns = read_columns(Sheet.read(content, names), names, names, [])[1]
    return [columns[name].values.tolist() for name in names]


def as_parquet(table, **options):
    parquet.write_table(table, buffer := io.BytesIO(), **options)
    return buffer.getvalue()


def as_xlsx(columns):
    workbook = openpyxl.Workbook()
    for row in [list(columns), *zip(*columns.values(), strict=True)]:
        workbook.active.append(row)
    workbook.save(buffer := io.BytesIO())
    return buffer.getvalue()


TYPED = {
    "xlsx": as_xlsx,
    "json": lambda columns: json.dumps(columns).encode(),
    "json lines": lambda columns: pd.DataFrame(columns).to_json(orient="records", lines=True).encode(),
    "parquet": lambda columns: as_parquet(pa.table(columns)),
    "parquet's decimals": lambda columns: as_parquet(pa.table(columns | {"kg": list(map(Decimal, columns["kg"]))})),
}


@pytest.mark.parametrize("form", TYPED)
@pytest.mark.parametrize("kg", [[1.125, 2.375], [1.5, 2.375]])
def test_a_typed_number_is_itself_beside_a_column_of_decimal_commas(form, kg):
    content = TYPED[form]({"kg": kg, "cost": ["19,87 €", "1.200,00 €"]})
    assert numbers(content, "kg", "cost") == [kg, [19.87, 1200]]


@pytest.mark.parametrize("form", ["xlsx", "json"])
def test_a_typed_number_is_itself_among_texts_and_settles_none_of_them(form):
    assert numbers(TYPED[form]({"cost": [1.125, "19,87 €", "1.125"]}), "cost") == [[1.125, 19.87, 1125]]
    with pytest.raises(ValueError, match="'1,125' may have a decimal mark or a thousands separator"):
        numbers(TYPED[form]({"cost": [2.5, "1,125"]}), "cost")


def test_a_typed_number_is_a_plain_label():
    assert read_columns(Sheet.read(as_xlsx({"dose": [0.5, 1.5]})), ["dose"], [], ["dose"])[1]["dose"].levels == (
        "0.5",
        "1.5",
    )


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
@pytest.mark.parametrize("padding", [0, 4, 2**17])
def test_every_stream_of_a_compressed_file_is_read(module, padding):
    streams = [module.compress(part) + bytes(padding) for part in (b"a,b\n1,2\n", b"", b"3,4\n" * 30_000)]
    assert numbers(b"".join(streams), "a") == [[1] + [3] * 30_000]


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_damage_anywhere_in_a_later_stream_loses_no_row_in_silence(module):
    first, second = module.compress(b"a,b\n1,2\n"), module.compress(b"3,4\n" * 5)
    damaged = [second[:i] + bytes([second[i] ^ 255]) + second[i + 1 :] for i in range(len(second))]
    outcomes = set()
    for later in damaged + [second[:i] for i in range(1, len(second))]:
        try:
            outcomes.add(str(numbers(first + later, "a")))
        except ValueError as error:
            outcomes.add(str(error).partition(":")[0])
    assert outcomes - {str([[1.0] + [3.0] * 5])} == {"the file is cut short or damaged"}


@pytest.mark.parametrize("rows", [slice(5), slice(None)], ids=["filtered", "written in chunks"])
def test_a_stale_index_is_refused_where_it_is_needed(tmp_path, rows):
    chunk = pa.Table.from_pandas(pd.DataFrame({"loss": range(10)}, pd.RangeIndex(1, 11, name="step")))
    (path := tmp_path / "log.parquet").write_bytes(as_parquet(pa.concat_tables([chunk, chunk])[rows]))
    with pytest.raises(ValueError, match=r"index 'step' is lost.*reset_index"):
        verification.fit(path, -1)
    assert Sheet.read(path, ["loss"]).header == ["loss"]


@pytest.mark.parametrize(
    "content",
    [
        as_parquet(pa.table([[1], [2], [3]], names=["a.b", "n", "a.b"])),
        b'{"a.b": 1, "a.b": 2}\n' * 2,
        b'[{"a.b": 1, "a": {"b": 2}}]',
    ],
    ids=["parquet", "json lines", "nested json"],
)
def test_of_two_columns_with_one_name_neither_wins(content):
    with pytest.raises(ValueError, match=r"(more than one column is named|two values for the key) 'a\.b'"):
        numbers(content, "a.b")


def test_a_strict_workbook_says_how_to_save_it():
    with (
        zipfile.ZipFile(io.BytesIO(as_xlsx({"a": [1]}))) as usual,
        zipfile.ZipFile(buffer := io.BytesIO(), "w") as strict,
    ):
        for name in usual.namelist():
            content = usual.read(name)
            for part in (b"spreadsheetml/", b"officeDocument/"):
                content = content.replace(
                    b"schemas.openxmlformats.org/" + part + b"2006/", b"purl.oclc.org/ooxml/" + part
                )
            strict.writestr(name, content)
    with pytest.raises(ValueError, match="save it as an ordinary Excel workbook"):
        Sheet.read(buffer.getvalue())


@pytest.mark.parametrize("names", [(), ("age",)])
@pytest.mark.parametrize(
    ("delimiter", "labels"),
    [
        *((delimiter, ['"1"', '"2"', '"3"']) for delimiter in "\t,; "),
        *((delimiter, ["17", "4", "230"]) for delimiter in "\t; "),
        *((delimiter, ['"Mazda RX4"', '"Fiat 128"', '"Valiant"']) for delimiter in "\t; "),
        ("\t", ["Mazda", "Fiat", "Valiant"]),
        ("\t", ['"1"']),
    ],
)
def test_row_names_need_no_header(delimiter, labels, names):
    rows = [['"age"', '"sex"'], *([label, str(30 + i), '"f"'] for i, label in enumerate(labels))]
    sheet = Sheet.read("".join(delimiter.join(row) + "\n" for row in rows).encode(), names)
    assert (sheet.header, list(sheet.columns[1])) == (["", "age", "sex"], ["30", "31", "32"][: len(labels)])


@pytest.mark.parametrize("content", ["id,x\n1,2,5\n2,3,5\n", "id\tx\t\n1\t2\t5\n2\t3\t5\n", "id;x\n1;2;5\n1;3;5\n"])
def test_another_cell_too_many_is_not_taken_for_a_row_name(content):
    with pytest.raises(ValueError, match="row 2 has 3 cells"):
        numbers(content.encode(), "id", "x")


def test_a_delimiter_that_ends_each_row_shifts_no_column():
    assert numbers(b"id;x\n1;7;\n2;8;\n", "id", "x") == [[1, 2], [7, 8]]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [(["1", "x", "2"], True), (["a", "1", "b"], False), (["$1"], True), (["NaN", ""], True), (["", "NA"], False)],
)
def test_a_column_holds_numbers_if_most_of_its_cells_do(cells, expected):
    assert holds_numbers(cells) == expected


LONG = ["x" * 10_000] * 300
PAST_A_LIMIT = {
    "a repeated text": (lambda: as_parquet(pa.table({"note": LONG})), "bytes in a table", 10**6),
    "the same in groups": (lambda: as_parquet(pa.table({"a": LONG}), row_group_size=50), "bytes in a table", 10**6),
    "the same, nested": (lambda: as_parquet(pa.table({"a": [[{"b": x}] for x in LONG]})), "bytes in a table", 10**6),
    "Parquet's numbers": (lambda: as_parquet(pa.table(dict.fromkeys("abc", [0] * 50))), "numbers in a table", 149),
    "a workbook": (lambda: as_xlsx({"a": range(200)}), "rows", 199),
    "JSON's objects": (lambda: gzip.compress(json.dumps([{"n": 1}] * 200).encode()), "rows", 199),
    "JSON's lists": (lambda: json.dumps({"data": [[1, 2]] * 200}).encode(), "rows", 199),
    "JSON's columns": (lambda: json.dumps({"n": [1] * 2000}).encode(), "rows", 1999),
}


@pytest.mark.parametrize("case", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused_before_a_row_is_read(monkeypatch, case):
    write, limit, most = PAST_A_LIMIT[case]
    content = write()
    assert Sheet.read(content).lines
    monkeypatch.setitem(text.LIMITS, limit, most)
    for module, reader in ((parquet_reader, "_cells"), (openpyxl, "load_workbook")):
        monkeypatch.delattr(module, reader)
    monkeypatch.setattr(formats, "json_record", lambda line: None)
    monkeypatch.delattr(formats, "_DECODER")
    with pytest.raises(text.PastLimitError, match=limit):
        Sheet.read(content)


def test_the_lines_of_indented_json_are_not_its_rows(monkeypatch):
    monkeypatch.setitem(text.LIMITS, "rows", 10)
    assert len(Sheet.read(json.dumps([{"a": 1, "b": 2}] * 10, indent=1).encode()).lines) == 10


@pytest.mark.parametrize("options", [{"use_dictionary": False, "column_encoding": "DELTA_BYTE_ARRAY"}, {}])
def test_counting_a_parquet_files_texts_takes_any_encoding_and_gaps(options):
    content = as_parquet(pa.table({"a": ["x", None], "b": pa.array([None, None], pa.string())}), **options)
    assert list(map(list, Sheet.read(content).columns)) == [["x", ""], ["", ""]]


@pytest.mark.parametrize("form", ["{} = 1", "[{}]", "a = {{{} = 1}}"])
@pytest.mark.parametrize("part", ["a.", '"a\\"" . ', "'a'."])
def test_an_endless_dotted_key_is_refused(tmp_path, form, part):
    (tmp_path / "problem.toml").write_text(form.format(part * 2000 + "a"))
    with pytest.raises(ValueError, match="a key has over 32 parts"):
        verification.load_problem(tmp_path / "problem.toml")
