"""Workbooks, Parquet and Stata."""

import sys
from datetime import datetime
from zipfile import ZipFile

import numpy as np
import pandas as pd
import pytest

from pyqrsel import InputError, read_table

ROWS = [["y", "x", "g"], [1.234, 1, "b"], [2.5, None, "a"], [0.1 + 0.7, 3, "b"]]
TABLE = pd.DataFrame({"y": [1.234, 2.5, 0.1 + 0.7], "x": [1, np.nan, 3], "g": ["b", "a", "b"]})


@pytest.fixture
def workbook(tmp_path):
    openpyxl = pytest.importorskip("openpyxl", reason="needs the io extra")

    def workbook(**sheets):
        book = openpyxl.Workbook()  # Its first sheet stays empty.
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "data.xlsx")
        return tmp_path / "data.xlsx"

    return workbook


@pytest.mark.parametrize(
    "rows",
    [
        ROWS,
        [["Plant data"], [], *ROWS],
        [[], *([None, *row] for row in ROWS)],
        [*ROWS[:2], [], [" 2,5 ", "#N/A", "a "], ROWS[3]],
    ],
)
def test_a_sheet(workbook, rows):
    pd.testing.assert_frame_equal(read_table(workbook(data=rows)), TABLE)


def test_dates_and_logicals_in_a_sheet(workbook):
    frame = read_table(workbook(data=[["d", "b"], [datetime(2024, 1, 31), True]]))
    assert frame.iloc[0].tolist() == [pd.Timestamp("2024-01-31"), True]
    assert frame["b"].dtype == bool


def test_a_sheet_of_prose_is_passed_over(workbook):
    pd.testing.assert_frame_equal(read_table(workbook(notes=[["Read me"]], data=ROWS)), TABLE)


def test_several_sheets_need_a_choice(workbook):
    path = workbook(notes=[["Year", 2024]], data=ROWS)
    with pytest.raises(InputError, match="2 sheets: 'notes', 'data'; choose one, as in sheet="):
        read_table(path)
    with pytest.raises(InputError, match="no sheet named 'Data'"):
        read_table(path, sheet="Data")
    pd.testing.assert_frame_equal(read_table(path, sheet="data"), TABLE)


@pytest.mark.parametrize(
    ("cell", "message"),
    [("#DIV/0!", "column 'y' has '#DIV/0!' in row 5"), ("=A2+1", "cell A5 has a formula")],
)
def test_a_cell_without_a_value(workbook, cell, message):
    with pytest.raises(InputError, match=message):
        read_table(workbook(data=[*ROWS, [cell, 4, "a"]]))


@pytest.mark.slow
def test_parquet_keeps_levels_and_index(tmp_path):
    pytest.importorskip("pyarrow", reason="needs the io extra")
    frame = TABLE.assign(g=pd.Categorical(TABLE["g"], ["b", "a"])).set_axis(["p", "q", "r"])
    frame.to_parquet(tmp_path / "data")
    pd.testing.assert_frame_equal(read_table(tmp_path / "data"), frame)
    changed = read_table(tmp_path / "data", text="x", na=["3", "a"])
    assert changed["x"].dropna().tolist() == ["1"]
    assert changed["g"].cat.categories.tolist() == ["b"]


@pytest.mark.parametrize("version", [114, 118])
def test_stata_labels_are_unordered_levels_in_the_order_of_their_codes(tmp_path, version):
    frame = TABLE.assign(g=pd.Categorical(TABLE["g"], ["b", "a"]), s=["u", "", "v"])
    frame.to_stata(tmp_path / "data.dta", write_index=False, version=version)
    expected = frame.assign(s=["u", np.nan, "v"])
    pd.testing.assert_frame_equal(read_table(tmp_path / "data.dta"), expected)


def test_a_label_among_stata_numbers(tmp_path):
    path = tmp_path / "data.dta"
    frame = pd.DataFrame({"age": [30, 99, 41]})
    frame.to_stata(path, write_index=False, value_labels={"age": {99: "refused"}})
    with pytest.raises(InputError, match="column 'age' has the label 'refused' in row 2"):
        read_table(path)
    np.testing.assert_array_equal(read_table(path, na="refused")["age"], [30, np.nan, 41])


@pytest.mark.parametrize("library", ["openpyxl", "pyarrow"])
def test_a_missing_library_is_named(tmp_path, monkeypatch, library):
    monkeypatch.setitem(sys.modules, library, None)
    with ZipFile(tmp_path / "openpyxl", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    (tmp_path / "pyarrow").write_bytes(b"PAR1\x15")
    with pytest.raises(InputError, match=f"pip install {library}"):
        read_table(tmp_path / library)


@pytest.mark.parametrize("start", [b"PK\x03\x04", b"PAR1\x15", b"RDX3\nX\n"])
def test_a_file_cut_short(tmp_path, start):
    if start.startswith(b"PAR1"):
        pytest.importorskip("pyarrow", reason="needs the io extra")
    (tmp_path / "data").write_bytes(start)
    with pytest.raises(InputError, match="cannot be read as"):
        read_table(tmp_path / "data")
