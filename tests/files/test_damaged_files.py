"""A short run of benchmarks/files/fuzz_files.py, and the kinds of damage that longer runs found."""

from io import BytesIO
from zipfile import ZipFile

import pandas as pd
import pytest

from benchmarks.files.fuzz_files import WRITERS, UnavailableError, fuzz
from pyqrsel import InputError, read_table

# Each of these reads starts a process, so one format stands for its siblings.
ISOLATED = {"xls": 3, "parquet": 1, "zsav": 1, "sas7bdat": 1}
SIBLINGS = {"parquet-zstd", "sav", "por", "xpt"}


@pytest.mark.slow
@pytest.mark.parametrize("form", [form for form in WRITERS if form not in SIBLINGS])
def test_damage_ends_in_a_table_or_an_input_error(tmp_path, form):
    try:
        result = fuzz(form, tmp_path, seed=0, seconds=5, most=ISOLATED.get(form, 25))
    except UnavailableError as error:
        pytest.skip(f"writing {form} {error}")
    assert result.failures == []


def test_a_parquet_footer_on_which_pyarrow_aborts(tmp_path):
    pytest.importorskip("pyarrow", reason="needs the io extra")
    content = pd.DataFrame({"y": [1.5, None]}).to_parquet()
    optional, required = b"\x25\x02\x18\x01y", b"\x25\x00\x18\x01y"
    assert content.count(optional) == 1
    (tmp_path / "data").write_bytes(content.replace(optional, required))
    with pytest.raises(InputError, match="cannot be read as a Parquet file"):
        read_table(tmp_path / "data")


def test_stata_dates_with_a_label(tmp_path):
    days = pd.DataFrame({"d": [0, 366]})
    days.to_stata(tmp_path / "data", write_index=False, value_labels={"d": {-1: "never"}})
    content = (tmp_path / "data").read_bytes()
    (tmp_path / "data").write_bytes(
        content.replace(b"%12.0g", b"%td\0\0\0").replace(b"%9.0g", b"%td\0\0")
    )
    assert read_table(tmp_path / "data")["d"].tolist() == list(pd.to_datetime(["1960", "1961"]))


def test_a_stored_number_beyond_any_double(tmp_path):
    pytest.importorskip("openpyxl", reason="needs the io extra")
    saved = BytesIO()
    pd.DataFrame({"y": [777, 1]}).to_excel(saved, index=False, engine="openpyxl")
    with ZipFile(saved) as book, ZipFile(tmp_path / "data", "w") as changed:
        for name in book.namelist():
            changed.writestr(name, book.read(name).replace(b">777<", b">" + b"9" * 400 + b"<"))
    assert read_table(tmp_path / "data")["y"].tolist() == [float("inf"), 1]


@pytest.mark.parametrize("encoding", ["idna", "undefined", "a\0", 5])
def test_an_encoding_that_is_none(tmp_path, encoding):
    (tmp_path / "data").write_bytes(b"y\n\xff\n")
    with pytest.raises(InputError, match="encoding"):
        read_table(tmp_path / "data", encoding=encoding)


def test_a_very_long_cell_is_read_whole(tmp_path):
    (tmp_path / "data").write_text(f"y,s\n1,a\n2,{'a' * 200_000}\n")
    assert read_table(tmp_path / "data")["s"].tolist() == ["a", "a" * 200_000]
