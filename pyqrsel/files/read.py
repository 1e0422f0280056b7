"""`read_table`: tell a file's format from its first bytes, and hand it to that format's reader."""

import bz2
import gzip
import lzma
import os
import re
import sys
import zlib
from collections.abc import Iterable
from pathlib import Path

import pandas as pd

from pyqrsel._errors import InputError
from pyqrsel.files.delimited import read_delimited
from pyqrsel.files.excel import read_excel
from pyqrsel.files.options import Options, separator, spellings
from pyqrsel.files.r_data import read_r_data
from pyqrsel.files.typed import read_parquet, read_stata

_COMPRESSIONS = (
    (rb"\x1f\x8b", gzip.decompress),
    (rb"BZh[1-9]1AY&SY", bz2.decompress),
    (rb"\xfd7zXZ\x00", lzma.decompress),
)
_READERS = (
    (rb"PK\x03\x04", read_excel),
    (rb"PAR1[\x00-\x08\x15]", read_parquet),
    (rb"<stata_dta>|[\x66-\x73][\x01\x02]\x01", read_stata),
    (
        rb"RD[AX][23]\r?\n|X\n\x00\x00\x00[\x02\x03]|A\r?\n[23]\r?\n\d{6}\r?\n\d{6}\r?\n",
        read_r_data,
    ),
)
_UNSUPPORTED = (
    (rb"\xd0\xcf\x11\xe0", "an old (.xls) or password-protected Excel workbook"),
    (rb"\$FL[23]@", "an SPSS file"),
    (rb"%PDF-", "a PDF document"),
    (rb"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (rb"(?i)(\xef\xbb\xbf)?\s*<(\?xml|!doctype|html|table)", "HTML or XML"),
    (rb'(\xef\xbb\xbf)?\s*(\[\s*)?\{\s*"', "JSON"),
)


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
    """Read a table from delimited text, xlsx, Parquet, Stata, .rds or .RData.

    The format, encoding, separator, number format and header line are found from the content.
    Where that leaves a doubt, an `InputError` names the line and the option that settles it.
    Row names become the index.

    Parameters
    ----------
    path
        The file, which may be compressed with gzip, bzip2 or xz. "-" is standard input.
    sheet, name
        The name of the sheet in a workbook, or of the object in an .RData file.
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
    )
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {type(path).__name__}")
    try:
        return _read(_decompressed(_content(path)), options)
    except InputError as error:
        source = "standard input" if path == "-" else os.fspath(path)
        raise InputError(f"{source}: {error}") from error.__cause__


def _content(path: str | os.PathLike[str]) -> bytes:
    try:
        return sys.stdin.buffer.read() if path == "-" else Path(path).expanduser().read_bytes()
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from error


def _decompressed(content: bytes) -> bytes:
    for mark, decompress in _COMPRESSIONS:
        if re.match(mark, content):
            try:
                return decompress(content)
            except (OSError, EOFError, ValueError, lzma.LZMAError, zlib.error) as error:
                raise InputError(f"the compressed file is damaged or cut short: {error}") from error
    return content


def _read(content: bytes, options: Options) -> pd.DataFrame:
    for mark, reader in _READERS:
        if re.match(mark, content):
            return reader(content, options)
    for mark, kind in _UNSUPPORTED:
        if re.match(mark, content):
            raise InputError(f"the file is {kind}; save the table as CSV or xlsx")
    return read_delimited(content, options)
