"""`read_table`: tell a file's format from its first bytes, and hand it to that format's reader."""

import os
import re
import sys
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.files.archives import decompressed, unzipped
from pyqrsel.files.excel import read_excel, read_xls
from pyqrsel.files.limit import Limit
from pyqrsel.files.options import Options, separator, spellings
from pyqrsel.files.r_format.table import read_r_data
from pyqrsel.files.spss_sas import read_por, read_sas, read_sav, read_xpt
from pyqrsel.files.stata import read_stata
from pyqrsel.files.text.decoding import NotTextError
from pyqrsel.files.text.delimited import read_delimited
from pyqrsel.files.typed import read_parquet

_READERS = (
    (rb"PK\x03\x04", read_excel),
    (rb"\xd0\xcf\x11\xe0", read_xls),
    (rb"PAR1[\x00-\x08\x15]", read_parquet),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", read_stata),
    (rb"\$FL[23]@", read_sav),
    (rb"(?s).{40}ASCII SPSS PORT FILE|.{456,470}SPSSPORTA", read_por),
    (rb"\x00{12}\xc2\xea\x81\x60", read_sas),
    (rb"HEADER RECORD\*{7}LIB(RARY|V8  ) HEADER RECORD", read_xpt),
    (
        rb"RD[ABX][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|B\n[\x02\x03]\x00\x00\x00"
        rb"|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
        read_r_data,
    ),
)
# For a binary file that starts in no known way. Text is text under any name.
_SUFFIXES = {
    ".xls": read_xls,
    ".sav": read_sav,
    ".zsav": read_sav,
    ".por": read_por,
    ".sas7bdat": read_sas,
    ".xpt": read_xpt,
}
_UNSUPPORTED = (
    (rb"\x00{12}\xc2\xea\x81\x63", "a catalog of SAS formats"),
    (rb"\*\*COMPRESSED\*\* ", "from SAS's PROC CPORT"),
    (rb"%PDF-", "a PDF document"),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (rb"7z\xbc\xaf|Rar!\x1a|(?s:.{257})ustar(\x00|  \x00)", "a 7z, rar or tar archive"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", "HTML or XML"),
    (rb'(\xef\xbb\xbf)?\s*+(\[\s*+)?\{\s*"', "JSON"),
)
_GENOTYPES = rb"\x6c\x1b[\x00-\x21]|(?s:.{7}\x00.{8})bgen|##fileformat=VCF|BCF\x02"
_MAX_LAYERS = 4
_LINE_BYTES, _CELL_BYTES = 100, 8


def read_table(
    path: str | os.PathLike[str],
    *,
    sheet: str | None = None,
    name: str | None = None,
    encoding: str | None = None,
    sep: str | None = None,
    decimal: str | None = None,
    thousands: str | None = None,
    skip: int | None = None,
    text: str | Iterable[str] = (),
    na: str | Iterable[str] = (),
) -> pd.DataFrame:
    """Read a table from delimited text, Excel, Parquet, Stata, SPSS, SAS, .rds or .RData.

    The format, encoding, separator, number format and header line are found from the content.
    Where that leaves a doubt, an `InputError` names the line and the option that settles it.
    Row names become the index. A file that expands beyond 500 MB and 200 times its size, or beyond
    half of the memory, is refused; the environment variable PYQRSEL_MAX_READ_MB sets another limit.

    Parameters
    ----------
    path
        The file, which may be compressed with gzip, bzip2, xz or zip. "-" is standard input.
    sheet, name
        The name of the sheet in a workbook, or of the table in a zip, .RData or .xpt file.
    encoding, sep, decimal, thousands
        Such as "cp1252", ";", "," and ".". The separator " " stands for any run of blanks.
    skip
        The number of lines above the header.
    text
        Columns to read as text, and so as factors, whatever they look like.
    na
        Further spellings of a missing value, such as "-999".
    """
    options = Options(
        sheet,
        name,
        encoding,
        separator(sep),
        decimal,
        thousands,
        skip,
        spellings(text),
        spellings(na),
        Limit(0),  # It depends on the size of the file.
    )
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {type(path).__name__}")
    source = "standard input" if path == "-" else os.fspath(path)
    try:
        content = _content(path)
        return _unpack(content, source, replace(options, limit=Limit.for_file(len(content))))
    except InputError as error:
        raise InputError(f"{source}: {error}") from error.__cause__
    except MemoryError:
        raise InputError(f"{source}: the file is damaged, or too large for the memory") from None


def _content(path: str | os.PathLike[str]) -> bytes:
    try:
        if path == "-":
            return sys.stdin.buffer.read()
        with Path(path).expanduser().open("rb") as file:
            _refuse_genotypes(file.peek(), os.fspath(path))  # before it fills the memory
            return file.read()
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error
    except (ValueError, RuntimeError) as error:  # A NUL in the name, or an unknown ~user.
        raise InputError(f"cannot be read: {error}") from error


def _refuse_genotypes(head: bytes, name: str = "") -> None:
    if re.match(_GENOTYPES, head) or name.endswith((".vcf.gz", ".vcf.bgz", ".bcf")):
        raise InputError(
            "the file has genotypes, and is not a table: give it to rq_scan as genotypes, or to "
            "pyqrsel scan as --genotypes"
        )


def _unpack(content: bytes, name: str, options: Options, layers: int = 0) -> pd.DataFrame:
    if layers > _MAX_LAYERS:
        raise InputError(f"the file is packed more than {_MAX_LAYERS} times; unpack it first")
    if (inside := decompressed(content, options.limit)) is not None:
        return _unpack(inside, re.sub(r"\.(gz|bz2|xz)$", "", name), options, layers + 1)
    if (entry := unzipped(content, options)) is None:
        return _read(content, Path(name).suffix.lower(), options, was_packed=layers > 0)
    name, inside, options = entry
    try:
        return _unpack(inside, name, options, layers + 1)
    except InputError as error:
        raise InputError(f"in {name!r}, {error}") from error.__cause__


def _read(content: bytes, suffix: str, options: Options, was_packed: bool) -> pd.DataFrame:
    _refuse_genotypes(content)
    for mark, reader in _READERS:
        if re.match(mark, content):
            return reader(content, options)
    for mark, kind in _UNSUPPORTED:
        if re.match(mark, content):
            raise InputError(f"the file is {kind}; save the table as CSV or xlsx")
    if was_packed:  # Short lines and cells take far more room in memory than in the file.
        lines = max(content.count(b"\n"), content.count(b"\r"))
        cells = max(map(content.count, (b",", b";", b"\t", b"|", b" ")))
        options.limit.check(_LINE_BYTES * lines + _CELL_BYTES * cells)
    try:
        return read_delimited(content, options)
    except NotTextError:
        if suffix not in _SUFFIXES:
            raise
    return _SUFFIXES[suffix](content, options)
