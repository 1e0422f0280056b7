"""`read_table` beside `pandas.read_csv`, which is told the separator, encoding and row names."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.contenders import in_python
from benchmarks.report import Row, times
from pyqrsel import r

_TARGET = 2


def _flights(n: int) -> pd.DataFrame:
    """Like nycflights13: 14 columns of integers, some with gaps, 4 of codes, and a timestamp."""
    rng = np.random.default_rng(1)
    tops = (1, 12, 31, 2400, 2400, 300, 2400, 2400, 300, 4000, 600, 5000, 24, 60)
    table = pd.DataFrame({f"n{j}": rng.integers(top, size=n) for j, top in enumerate(tops)})
    gaps = ["n3", "n5", "n6", "n8", "n10"]
    table[gaps] = table[gaps].astype("Int64").mask(rng.random((n, len(gaps))) < 0.03)
    for name, count in (("carrier", 16), ("tail", 4000), ("origin", 3), ("dest", 100)):
        table[name] = rng.choice([f"{name[0].upper()}{k}X" for k in range(count)], n)
    hours = pd.date_range("2013-01-01", periods=7000, freq="h").strftime("%Y-%m-%dT%H:%M:%SZ")
    return table.assign(hour=hours[np.sort(rng.integers(len(hours), size=n))])


def _saved(table: pd.DataFrame, **settings: Any) -> str:
    return table.to_csv(index=settings.pop("index", False), na_rep="NA", **settings)


def _matrix(values: Any) -> str:
    rows = [[f"v{j}" for j in range(values.shape[1])], *values.tolist()]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def _race(work: str, text: str, encoding: str = "utf-8", **settings: Any) -> Row:
    with TemporaryDirectory() as folder:
        path = Path(folder, "table.csv")
        path.write_text(text, encoding, newline="")
        read = in_python("pyqrsel", lambda: qr.read_table(path))
        peer = in_python("pandas", lambda: pd.read_csv(path, encoding=encoding, **settings))
    try:
        # Before 3.1, pandas' default conversion can miss the last bits.
        pd.testing.assert_frame_equal(read.answer, peer.answer, rtol=1e-12, atol=1e-15)
        wrong = ""
    except AssertionError:
        wrong = "pandas reads another table"
    ratio = read.seconds / peer.seconds
    target = f"at most {_TARGET}× as long"
    return Row(work, read, target, ratio <= _TARGET, peer, f"{times(ratio)} as long", "", wrong)


def tall_texts(n: int) -> Iterator[tuple[str, str, str, dict[str, Any]]]:
    """What each file is, its text and encoding, and what pandas is told."""
    table = _flights(n)
    yield f"`read_table`, {n:,} × 19 CSV", _saved(table), "utf-8", {}
    quoted = _saved(table, index=True, quoting=csv.QUOTE_NONNUMERIC).replace('"NA"', "NA")
    yield "The same with R's quotes and row names", quoted, "utf-8", {"index_col": 0}
    german = _saved(table.replace({"origin": {"O0X": "Köln"}}), sep=";", lineterminator="\r\n")
    yield "The same with semicolons, CRLF and cp1252", german, "cp1252", {"sep": ";"}
    yield "Its four columns of text", _saved(table.iloc[:, 14:18]), "utf-8", {}
    floats = _matrix(np.random.default_rng(2).normal(size=(n, 5)))
    yield f"`read_table`, {n:,} × 5 floats of 17 digits", floats, "utf-8", {}
    commas = floats.replace(",", ";").replace(".", ",")
    yield "The same with decimal commas", commas, "utf-8", {"sep": ";", "decimal": ","}
    gaps = "Plant data\n\n" + re.sub(r"-2\.\d+(e-\d+)?", "n.a.", floats)
    told = {"skiprows": 2, "na_values": ["n.a."]}
    yield "The same with a title and `n.a.`", gaps, "utf-8", told


def tall_files(session: r.Session, scale: float) -> Iterator[Row]:
    for work, text, encoding, settings in tall_texts(max(round(337_000 * scale), 1000)):
        yield _race(work, text, encoding, **settings)


def wide_files(session: r.Session, scale: float) -> Iterator[Row]:
    rng, p = np.random.default_rng(3), max(round(10_000 * scale), 100)
    genotypes = rng.choice(["0", "1", "2", "NA"], (500, p), p=[0.5, 0.3, 0.19, 0.01])
    yield _race(f"`read_table`, 500 × {p:,} genotypes", _matrix(genotypes))
    yield _race(
        f"`read_table`, 500 × {p:,} floats of 17 digits", _matrix(rng.normal(size=(500, p)))
    )
