import csv
import io
import subprocess
import sys
import zipfile

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pwexp import InputError, PwexpWarning
from pwexp.files import Blob, csv_text, limits, read_grid, read_table

ROWS = [["id", "id", "note"], ["007", "NA", 'two\r\nlines, "quoted"; and\ta tab'], ["Zoë", "", " x "]]


def blob(text):
    return Blob("f.csv", text.encode())


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, cells in sheets.items():
        sheet = book.create_sheet(name)
        for place, value in cells.items():
            sheet[place] = value
    book.save(stream := io.BytesIO())
    return Blob("f.xlsx", stream.getvalue())


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_cells_come_through_every_text_form(delimiter, end, encoding):
    csv.writer(stream := io.StringIO(), delimiter=delimiter, lineterminator=end).writerows(ROWS)
    grid = read_grid(Blob("f", stream.getvalue().encode(encoding)))
    assert (grid.rows, grid.numbers.tolist(), grid.delimiter) == (ROWS, [1, 2, 3], delimiter)


def test_real_platform_exports_match_the_csv_module(shared):
    for path in sorted((shared / "platforms").rglob("*.[ct]sv")):
        encoding, delimiter = ("utf-16", "\t") if path.suffix == ".tsv" else ("utf-8-sig", ",")
        with path.open(encoding=encoding, newline="") as stream:
            assert read_grid(path).rows == list(filter(any, csv.reader(stream, delimiter=delimiter))), (
                path.name
            )


def test_rows_are_numbered_as_a_spreadsheet_shows_them():
    text = 'sep=;\nMy study, wave 1\n\n; Person ;PRIORITY;\n;"a\nb";1,5;\n;;;\n;c;2;\n'
    frame = read_table(blob(text), expect=("person", "priority")).frame
    assert frame.to_dict("index") == {
        4: {"person": "a\nb", "priority": "1,5"},
        6: {"person": "c", "priority": "2"},
    }


def test_a_workbook_keeps_its_row_numbers_and_shows_whole_numbers_plainly():
    book = workbook(
        notes={"A1": "Read me"}, data={"B3": "person", "C3": "priority", "B5": 7, "C5": 0.25, "B6": "007"}
    )
    frame = read_table(book, expect=("person", "priority")).frame
    assert frame.to_dict("index") == {
        5: {"person": "7", "priority": "0.25"},
        6: {"person": "007", "priority": ""},
    }


def test_two_sheets_that_fit_are_not_chosen_between():
    book = workbook(one={"A1": "person", "A2": "a"}, two={"A1": "person", "A2": "b"})
    with pytest.raises(InputError, match="'one', 'two'"):
        read_table(book, expect=["person"])
    assert read_table(book, expect=["person"], sheet="TWO").frame["person"].tolist() == ["b"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        (" \n,,\n", "is empty"),
        ('x,y\n1,"2\n3,4\n', "row 2: a quotation mark"),
        ("x,y\n1,2\n1,0,5\n", "row 3: The row has more cells"),
        ("x,X,y\n1,2,3\n", "two different columns"),
        ("1,a\nx,y\n1,a\n", "row 1 holds values, but lies above the header"),
    ],
)
def test_what_would_lose_or_shift_cells_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read_table(blob(text), expect=("x", "y"))


def test_rows_swallowed_by_stray_quotes_are_pointed_out():
    with pytest.warns(PwexpWarning, match="cell in row 2 runs over"):
        read_table(blob('x,y\n1,"oops\n2,b\n3,c"\n'))


@pytest.mark.parametrize(
    "start", [b"PK\x03\x04", b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", b"PAR1", b"$FL2", b"\x89PNG"]
)
def test_damaged_files_raise_our_error(start):
    with pytest.raises(InputError, match="f.bin"):
        read_grid(Blob("f.bin", start + bytes(range(256))))


@pytest.mark.parametrize(
    ("limit", "word"), [("ROWS", "rows"), ("COLUMNS", "columns"), ("CELLS", "cells"), ("FILE_BYTES", "MB")]
)
@pytest.mark.parametrize("quote", ["", '"'])
def test_limits_are_enforced(monkeypatch, limit, word, quote):
    monkeypatch.setattr(limits, limit, 3)
    with pytest.raises(InputError, match=f"limit of .* {word}"):
        read_grid(blob(f"{quote}a{quote},b,c,d\n" * 5))


def test_one_far_cell_is_refused_before_the_sheet_is_loaded():
    with pytest.raises(InputError, match="limit"):
        read_grid(workbook(data={"A1": "x", "XFD1048576": "y"}))


def test_an_archive_is_not_taken_for_a_table():
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("a.csv", "x\n1\n")
    with pytest.raises(InputError, match="Unpack it"):
        read_grid(Blob("a.zip", stream.getvalue()))


TEXT = st.text(st.sampled_from("=+-@'\",;|\t\r\n 1aé＝"), max_size=6)


@given(st.lists(st.tuples(TEXT, TEXT), min_size=1, max_size=5))
@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
def test_written_text_runs_no_formula_and_reads_back(rows):
    frame = pd.DataFrame(rows, columns=["=u", "v"]).assign(key="k")
    text = csv_text(frame)
    for cell in (cell for row in csv.reader(io.StringIO(text, newline="")) for cell in row):
        assert not cell.lstrip().startswith(tuple("=+-@＝")) or set(cell) <= set("-1|")
    assert read_table(blob(text), expect=["key"]).frame.to_dict("list") == frame.to_dict("list")


@given(st.binary(max_size=60) | TEXT.map(str.encode))
@pytest.mark.filterwarnings("ignore::pwexp.PwexpWarning")
def test_any_bytes_give_a_table_or_our_error(data):
    try:
        table = read_table(Blob("f", data), expect=("a", "1"))
    except InputError as error:
        assert str(error).startswith("f")
    else:
        assert len(table.frame) == len(table.rows)


def test_importing_the_package_loads_no_heavy_library():
    code = "import sys, pwexp.files; sys.exit('pandas' in sys.modules or 'numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
