"""Zip archives, and the limit on what any file expands to."""

import bz2
import gzip
import lzma
import struct
import zipfile
from io import BytesIO

import numpy as np
import pandas as pd
import pytest

from pyqrsel import InputError, read_table

CSV, OTHER = b"y,x\n1.5,2\n2.5,3\n", b"z\n7\n"
METHODS = [zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]
LIMIT = "PYQRSEL_MAX_READ_MB"
BEYOND = f"expands beyond the limit of 1 MB.*{LIMIT}"


def zipped(files, method=zipfile.ZIP_DEFLATED):
    packed = BytesIO()
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "data").write_bytes(content)
        return read_table(tmp_path / "data", **options).to_dict("list")

    return read


@pytest.fixture
def _one_megabyte(monkeypatch):
    monkeypatch.setenv(LIMIT, "1")


@pytest.fixture
def parts():
    openpyxl = pytest.importorskip("openpyxl", reason="needs the io extra")
    book, saved = openpyxl.Workbook(), BytesIO()
    book.active.append(["z"])
    book.active.append([7])
    book.save(saved)
    with zipfile.ZipFile(saved) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, *METHODS])
def test_the_one_table_of_an_archive(read, method):
    clutter = ["d/", "__MACOSX/d/._a.csv", "d/.DS_Store", "README.txt", "codebook.pdf"]
    content = zipped(dict.fromkeys(clutter, b"") | {"d/a.csv": CSV}, method)
    assert read(content) == {"y": [1.5, 2.5], "x": [2, 3]}


def test_several_files_need_a_choice(read):
    content = zipped({"a.csv": CSV, "d/b.csv.gz": gzip.compress(OTHER)})
    with pytest.raises(InputError, match=r"2 files: 'a\.csv', 'd/b\.csv\.gz'; choose one, as in n"):
        read(content)
    with pytest.raises(InputError, match="no file named 'c'"):
        read(content, name="c")
    assert read(content, name="d/b.csv.gz") == read(content, name="b.csv.gz") == {"z": [7]}


def test_a_workbook_in_an_archive(read, parts):
    assert read(zipped({"a.xlsx": zipped(parts)}), sheet="Sheet") == {"z": [7]}


def test_a_workspace_in_an_archive(read, r_session, tmp_path):
    code = "function(f) { a <- data.frame(z = 1); b <- a + 6; save(a, b, file = f) }"
    r_session.call(code, str(tmp_path / "w"))
    files = {"w.RData": (tmp_path / "w").read_bytes()}
    assert read(zipped(files), name="b") == {"z": [7]}
    assert read(zipped(files | {"a.csv": CSV}), name="w.RData/b") == {"z": [7]}


def with_password(content):
    at = content.index(b"PK\x01\x02") + 8
    return content[:at] + b"\x01" + content[at + 1 :]


def five_times(content):
    for _ in range(5):
        content = gzip.compress(content, mtime=0)
    return content


REFUSED = {
    "no file with data": zipped({}),
    "in 'a.csv', line 4 has 1 cell": zipped({"a.csv": CSV + b"1\n"}),
    "cannot be read as a zip archive": zipped({"a.csv": CSV})[:-30],
    "Bad CRC": zipped({"a.csv": CSV}, zipfile.ZIP_STORED).replace(b"1.5", b"7.5"),
    "password": with_password(zipped({"a.csv": CSV})),
    "OpenDocument": zipped({"META-INF/manifest.xml": b"", "content.xml": b""}),
    "packed more than 4 times": five_times(CSV),
}


@pytest.mark.parametrize("message", REFUSED)
def test_an_archive_that_cannot_be_read(read, message):
    with pytest.raises(InputError, match=message):
        read(REFUSED[message])


def test_the_default_limit(read):
    content = zipped({"a.csv": b"a" * 12345})
    with pytest.raises(InputError, match="expands beyond the limit of 500 MB"):
        read(content.replace(struct.pack("<I", 12345), struct.pack("<I", 501 * 10**6)))


@pytest.mark.usefixtures("_one_megabyte")
@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_the_limit_can_be_raised(read, monkeypatch, pack):
    content = pack(b"s\n" + (b"a" * 1999 + b"\n") * 600)
    with pytest.raises(InputError, match=BEYOND):
        read(content)
    monkeypatch.setenv(LIMIT, "2")
    assert len(read(content)["s"]) == 600


@pytest.mark.usefixtures("_one_megabyte")
def test_short_lines_count_for_their_room_in_memory(read):
    content = b"y\n" + b"1\n" * 11_000
    with pytest.raises(InputError, match=BEYOND):
        read(gzip.compress(content))
    assert len(read(content)["y"]) == 11_000


@pytest.mark.parametrize("value", ["lots", "0", "-1", "nan"])
def test_a_limit_that_is_no_size(read, monkeypatch, value):
    monkeypatch.setenv(LIMIT, value)
    with pytest.raises(InputError, match=f"{LIMIT} must be a number of megabytes"):
        read(CSV)


@pytest.mark.usefixtures("_one_megabyte")
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("declared", [1_100_000, 10])
@pytest.mark.parametrize("name", ["a.csv", "[Content_Types].xml"])
def test_an_entry_beyond_the_limit(read, method, declared, name):
    content = zipped({name: b"a" * 1_100_000}, method)
    with pytest.raises(InputError, match=BEYOND):
        read(content.replace(struct.pack("<I", 1_100_000), struct.pack("<I", declared)))


@pytest.mark.usefixtures("_one_megabyte")
@pytest.mark.parametrize(
    "rows",
    [
        '<row r="2000000000"><c r="A2000000000"><v>1</v></c></row>',
        "".join(f'<row r="{i}"><c r="XFD{i}"><v>1</v></c></row>' for i in range(3, 9)),
    ],
    ids=["down", "across"],
)
def test_cells_far_apart(read, parts, rows):
    sheet = "xl/worksheets/sheet1.xml"
    parts[sheet] = parts[sheet].replace(b"</sheetData>", f"{rows}</sheetData>".encode())
    with pytest.raises(InputError, match=BEYOND):
        read(zipped(parts))


@pytest.mark.slow
@pytest.mark.usefixtures("_one_megabyte")
def test_parquet_is_measured(read):
    pytest.importorskip("pyarrow", reason="needs the io extra")
    for column in (np.zeros(200_000), ["a" * 10_000] * 200):
        with pytest.raises(InputError, match=BEYOND):
            read(pd.DataFrame({"x": column}).to_parquet())
    fits = {"x": [f"row {i}" for i in range(2000)], "g": ["a" * 10_000] * 2000}
    assert read(pd.DataFrame(fits).astype({"g": "category"}).to_parquet()) == fits


@pytest.mark.parametrize("kind", [10, 13, 14, 15, 16, 19, 24])
@pytest.mark.parametrize("length", [(2**31 - 1,), (-1, 2**20, 0), (-5,)])
def test_an_r_vector_longer_than_its_file(read, kind, length):
    numbers = (2, 0x40200, 0x20300, kind, *length)
    with pytest.raises(InputError, match="declares more values than it holds"):
        read(b"X\n" + struct.pack(f">{len(numbers)}i", *numbers))
