"""Damage small valid files at random: `read_table` must give a table or an InputError, and soon.

    python -m benchmarks.files.fuzz_files [--seconds 240] [--seed 0] [--formats sav xlsx]

Inputs that fail are kept, and the status is then 1. If the process itself dies, the input that
killed it is the file `input` in the folder that is printed first.
"""

import argparse
import bz2
import faulthandler
import gzip
import lzma
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from pyqrsel import InputError, read_table

SLOW_SECONDS = 10
_HUNG_SECONDS = 120
_TABLE = pd.DataFrame(
    {
        "y": [1.5, -2.25, None, 4e10, 0.0, 6.0],
        "n": [1, 2, 3, 1, 2, 3],
        "g": ["a", "b c", "Köln", "a", "a, b", "b c"],
        "day": pd.date_range("2024-01-29", periods=6),
    }
)
_R_OBJECTS = """
d <- data.frame(y = c(1.5, NA, 3), n = 3:1, s = as.character(c(0.5, NA, 1e5)), w = sort(c(2, 1, 3)),
                f = factor(c("a", NA, "b")), l = c(TRUE, NA, FALSE), day = as.Date("2024-01-31"),
                t = as.POSIXct("2024-01-31 12:00", "Europe/Paris"))
d$m <- cbind(a = 1:3, b = 4:6); d$lt <- as.POSIXlt(d$t)
h <- compiler::cmpfun(function(x) x + 1); e <- new.env(); key <- as.raw(1:3); z <- 1i
f <- commandArgs(TRUE)
"""
_WORDS = (
    *(b"", b'"', b",", b";", b"\t", b"\n", b"\r", b" ", b"\\", b"\0", b"\xff", b"\xef\xbb\xbf"),
    *(b"NA", b"-1", b"0", b"1e999", b"1,234", b"2147483647", b"9" * 20, b"9" * 5000, b"XFD1048576"),
    *(b"9999-12-31", b"0000-00-00", b"31/02/2024", b"25:61", b"TRUE", b"Total", b"sep=", b"inf"),
    *("²".encode(), "٣".encode(), "−".encode(), b"9" * 400),
)
_EXTREMES = (0, 1, -1, 127, 255, 2**15, 2**16 - 1, 2**24, 2**31 - 1, -(2**31), 2**40, 2**63 - 1)
_OPTIONS: tuple[dict[str, Any], ...] = (
    *[{}] * 8,
    *({"na": ["1", "a"]}, {"text": "y"}, {"text": "day", "na": "NA"}, {"encoding": "cp1252"}),
    *({"skip": 1}, {"decimal": ","}, {"sep": " "}),
)


class UnavailableError(Exception):
    """What writes a format is not installed."""


def _library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise UnavailableError(f"needs {name}") from None


def _text(path: Path, encoding: str = "utf-8", **settings: Any) -> None:
    _TABLE.to_csv(path, encoding=encoding, **settings)


def _packed(path: Path, pack: Callable[[bytes], bytes]) -> None:
    path.write_bytes(pack(_TABLE.to_csv().encode()))


def _zipped(content: bytes, method: int = zipfile.ZIP_DEFLATED) -> bytes:
    return _archive({"data.csv": content, "__MACOSX/._data.csv": b"\0\5"}, method)


def _archive(parts: dict[str, bytes], method: int = zipfile.ZIP_DEFLATED) -> bytes:
    packed = BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in parts.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return packed.getvalue()


def _xlsx(path: Path) -> None:
    book = _library("openpyxl").Workbook()
    for row in [list(_TABLE), *_TABLE.dropna().to_numpy().tolist()]:
        book.active.append(row)
    book.save(path)


def _xls(path: Path) -> None:
    _library("python_calamine")
    xlwt = _library("xlwt")
    book = xlwt.Workbook()
    sheet, dated = book.add_sheet("data"), xlwt.easyxf(num_format_str="yyyy-mm-dd")
    for i, row in enumerate([list(_TABLE), *_TABLE.dropna().to_numpy().tolist()]):
        for j, value in enumerate(row):
            sheet.write(i, j, value, *[dated] * (j == 3))
    book.save(path)


def _parquet(path: Path, compression: Any) -> None:
    _library("pyarrow")
    _TABLE.assign(f=_TABLE["g"].astype("category")).to_parquet(path, compression=compression)


def _stata(path: Path, version: Any) -> None:
    table = _TABLE.assign(f=_TABLE["g"].astype("category"))
    table.to_stata(path, version=version, convert_strl=["g"] if version > 114 else None)


def _stat(path: Path, form: str, **settings: Any) -> None:
    write = getattr(_library("pyreadstat"), f"write_{form}", None)
    if write is None:
        raise UnavailableError(f"needs a pyreadstat that writes {form}")
    if form == "sav":
        settings["variable_value_labels"] = {"n": {1: "low", 2: "high", 3: "refused"}}
        settings["missing_ranges"] = {"n": [3]}
    table = _TABLE.replace("Köln", "Bonn").rename(columns=str.upper) if form == "por" else _TABLE
    write(table, str(path), **settings)


def _r(path: Path, code: str) -> None:
    if shutil.which("Rscript") is None:
        raise UnavailableError("needs R")
    command = ["Rscript", "--default-packages=base", "-e", _R_OBJECTS + code, str(path)]
    subprocess.run(command, check=True, capture_output=True)


WRITERS: dict[str, Callable[[Path], None]] = {
    "csv": partial(_text, index=False),
    "csv2": partial(_text, sep=";", decimal=",", encoding="cp1252", date_format="%d.%m.%Y"),
    "blanks": partial(_text, sep=" ", index_label=False, quoting=2),
    "utf16": partial(_text, sep="\t", encoding="utf-16"),
    "gz": partial(_packed, pack=partial(gzip.compress, mtime=0)),
    "bz2": partial(_packed, pack=bz2.compress),
    "xz": partial(_packed, pack=lzma.compress),
    "zip": partial(_packed, pack=_zipped),
    "zip-bz2": partial(_packed, pack=partial(_zipped, method=zipfile.ZIP_BZIP2)),
    "zip-lzma": partial(_packed, pack=partial(_zipped, method=zipfile.ZIP_LZMA)),
    "xlsx": _xlsx,
    "xls": _xls,
    "parquet": partial(_parquet, compression=None),
    "parquet-zstd": partial(_parquet, compression="zstd"),
    "dta114": partial(_stata, version=114),
    "dta118": partial(_stata, version=118),
    "sav": partial(_stat, form="sav", row_compress=True),
    "zsav": partial(_stat, form="sav", compress=True),
    "por": partial(_stat, form="por"),
    "sas7bdat": partial(_stat, form="sas7bdat"),
    "xpt": partial(_stat, form="xport"),
    "rds": partial(_r, code="saveRDS(d, f, compress = FALSE)"),
    "rds-ascii": partial(_r, code="saveRDS(d, f, ascii = TRUE, compress = FALSE, version = 2)"),
    "rdata": partial(_r, code="save(h, e, key, z, d, file = f, compress = FALSE)"),
}


def mutated(content: bytes, rng: random.Random) -> bytes:
    """One to four changes. In a zip file they are mostly to a part, whose checksum then holds."""
    if content.startswith(b"PK") and rng.random() < 0.6:
        with zipfile.ZipFile(BytesIO(content)) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        name = rng.choice([*parts, *[n for n in parts if "sheets/" in n] * 8])
        return _archive(parts | {name: mutated(parts[name], rng)})
    changed = bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 4))):
        _change(changed, rng)
    return bytes(changed)


def _change(content: bytearray, rng: random.Random) -> None:
    # Some formats are mostly padding, so a change is made at or just before something else.
    words = [found.span() for found in re.finditer(rb"[\w.]+|[^\0 ]", content)] or [(0, 0)]
    start, end = rng.choice(words)
    at = max(0, rng.randint(start - 3, end))
    match rng.randrange(10):
        case 0 | 1 | 2:
            content[at : at + 1] = bytes([rng.randrange(256)])
        case 3 | 4:
            size = rng.choice((2, 4, 4, 8))
            number = rng.choice(_EXTREMES) % 256**size
            content[at : at + size] = number.to_bytes(size, rng.choice(("big", "little")))
        case 5 | 6:
            content[start:end] = rng.choice(_WORDS)
        case 7:
            content[at:at] = content[at : at + rng.randint(1, 40)] * rng.choice((1, 1, 300))
        case 8:
            del content[at : at + rng.randint(1, 40)]
        case _:
            del content[at:]


@dataclass
class Result:
    outcomes: Counter[str] = field(default_factory=Counter)
    failures: list[str] = field(default_factory=list)
    slowest: float = 0.0


def fuzz(form: str, folder: Path, seed: int, seconds: float, most: int = 10**9) -> Result:
    """Read mutations of one format until the time or the count is used up."""
    path, result = folder / "input", Result()
    WRITERS[form](path)
    valid = path.read_bytes()
    end = time.monotonic() + seconds
    for number in range(most):
        rng = random.Random(f"{seed} {form} {number}")
        content, options = mutated(valid, rng), rng.choice(_OPTIONS)
        path.write_bytes(content)
        start = time.monotonic()
        outcome = _outcome(path, options)
        taken = time.monotonic() - start
        result.slowest = max(result.slowest, taken)
        if outcome not in ("table", "refused", "stopped"):
            problem, outcome = outcome, "failed"
        elif taken > SLOW_SECONDS and outcome != "stopped":
            problem, outcome = f"took {taken:.0f} s", "failed"
        if outcome == "failed":
            kept = shutil.copy(path, folder / f"{form}-{seed}-{number}")
            result.failures.append(f"{kept} {options}: {problem}")
        result.outcomes[outcome] += 1
        if time.monotonic() > end:
            break
    return result


def _outcome(path: Path, options: dict[str, Any]) -> str:
    """With "stopped" for the InputError that stands for a crash or hang of a compiled reader."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            read_table(path, **options).to_csv()  # A table that cannot be used is no result.
    except InputError as error:
        return "stopped" if "its reader" in str(error) else "refused"
    except Exception as error:
        return f"{type(error).__name__}: {str(error)[:200]}"
    return "table"


def main() -> int:
    parser = argparse.ArgumentParser(description="Fuzz pyqrsel.read_table.")
    parser.add_argument("--seconds", type=float, default=240, help="for all formats together")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--formats", nargs="+", choices=WRITERS, default=list(WRITERS))
    arguments = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="fuzz-files-"))
    print(folder, flush=True)
    faulthandler.enable()
    seconds, total, failures = arguments.seconds / len(arguments.formats), Counter[str](), []
    for form in arguments.formats:
        faulthandler.dump_traceback_later(seconds + _HUNG_SECONDS, exit=True)
        try:
            result = fuzz(form, folder, arguments.seed, seconds)
        except UnavailableError as error:
            print(f"{form:13} skipped: {error}")
            continue
        total += result.outcomes
        failures += result.failures
        print(f"{form:13} {_counts(result.outcomes)}, slowest {result.slowest:.1f} s")
        print("".join(f"  {failure}\n" for failure in result.failures[:10]), end="", flush=True)
    faulthandler.cancel_dump_traceback_later()
    print(f"{'all':13} {_counts(total)}")
    if not failures:
        shutil.rmtree(folder)
    return int(bool(failures))


def _counts(outcomes: Counter[str]) -> str:
    kinds = ", ".join(f"{outcomes[k]} {k}" for k in ("table", "refused", "stopped", "failed"))
    return f"{outcomes.total()} inputs: {kinds}"


if __name__ == "__main__":
    sys.exit(main())
