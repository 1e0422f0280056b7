"""A tall file read piece by piece gives what the general reader gives.

PYQRSEL_TALL_FILES sets the number of random files, for a longer run.
"""

import os
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest

from pyqrsel.files.text import delimited, tall
from pyqrsel.files.text.missing import ANYWHERE
from pyqrsel.files.text.numerals import is_number, parse, proves
from pyqrsel.files.text.pieces import Plan, read_piece
from pyqrsel.files.text.scanning import DoubtError
from tests.files.text.comparing import assert_same, outcome
from tests.files.text.tall_files import tall_file


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Reads both ways. Gives the result, the warnings, and whether the tall reader gave them."""
    monkeypatch.setattr(tall, "_PIECE", 700)
    monkeypatch.setattr(tall, "_HEAD", 208)
    monkeypatch.setattr(tall, "_HEADS", 1)

    def compare(content, **options):
        path, tables = tmp_path / "data.csv", [None]
        path.write_bytes(content if isinstance(content, bytes) else content.encode())

        def read_tall(*arguments):
            tables.append(tall.read_tall(*arguments))
            return tables[-1]

        with monkeypatch.context() as patch:
            patch.setattr(delimited, "read_tall", read_tall)
            found = outcome(path, options)
            patch.setattr(delimited, "digest", lambda *_: None)
            assert_same(found, outcome(path, options))
        return *found, tables[-1] is not None

    return compare


def test_random_files_give_the_same_tables_warnings_and_errors(compare):
    seen, count = Counter(), int(os.environ.get("PYQRSEL_TALL_FILES", 150))
    for seed in range(count):
        content, options = tall_file(seed)
        result, _, is_tall = compare(content, **options)
        seen["refused" if isinstance(result, str) else "tall" if is_tall else "general"] += 1
    print(seen)
    assert min(seen["refused"], seen["tall"], seen["general"]) >= count / 10


def ordinary():
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "count": rng.integers(-(10**17), 10**17, 400),
            "delay": np.where(rng.random(400) < 0.1, np.nan, rng.integers(0, 999, 400)),
            "x": rng.normal(size=400) * 10.0 ** rng.integers(-300, 300, 400),
            "site": rng.choice(["Köln", "a, b; c", 'the "Hub"', "New York"], 400),
            "open": rng.random(400) < 0.5,
        }
    )


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "settings",
    [{}, {"index": True, "quoting": 2}, {"sep": ";", "decimal": ","}, {"sep": "\t", "na_rep": "?"}],
)
def test_an_ordinary_file_is_read_in_pieces(compare, monkeypatch, settings, threads):
    monkeypatch.setattr(tall, "jobs_for_large_data", lambda: threads)
    table, _, is_tall = compare("Plant data\n\n" + ordinary().to_csv(**{"index": False} | settings))
    pd.testing.assert_frame_equal(table, ordinary(), check_exact=True)
    assert is_tall


def with_line(line, at=300):
    lines = ["n,x,site", *(f"{i + 10**9},{i}.015625,Bonn" for i in range(400))]
    return "\n".join([*lines[:at], line, *lines[at:]]) + "\n"


@pytest.mark.parametrize(
    "line", ["-0,-0,Ulm", "NA,-0.0,", "1.5,-Inf,Ulm", "9007199254740993,9007199254740993,Ulm"]
)
def test_odd_numbers_keep_their_bits(compare, line):
    assert compare(with_line(line))[2]


@pytest.mark.parametrize(
    "line",
    [",,", "", "1,2", "1,2,Ulm,4", '1,"2,5",Ulm', "1,-nan,Ulm", "0" * 19 + ",1,Ulm", '1,2,"a\nb"'],
)
def test_an_irregular_line_is_left_to_the_general_reader(compare, line):
    assert not compare(with_line(line))[2]


@pytest.mark.parametrize("line", ["1,2,Total", "# note,,"])
def test_a_last_line_that_is_no_data_is_left_to_the_general_reader(compare, line):
    assert not compare(with_line(line, at=401))[2]


def test_a_warning_names_its_line_once(compare):
    _, warnings, is_tall = compare(with_line("1,2,BONN"))
    assert is_tall
    assert ["line 301" in message for _, message in warnings] == [True]


@pytest.mark.parametrize("mark", [".", ",", ""])
def test_pandas_takes_no_word_for_a_number(mark):
    plan = Plan(";", 1, [0], mark, ANYWHERE)
    for parts in product(["1", "-1.", ",1", "."], ["", " ", "e", "d", "_", "e-", "e "], ["", "1"]):
        cell = "".join(parts).strip()
        try:
            (values,) = read_piece(f"7\n{cell}", plan)
        except DoubtError:
            continue
        if cell not in ANYWHERE:
            assert is_number(cell)
            assert not any(proves(cell, other) for other in ".," if other != mark)
            assert values[1] == parse(cell, mark or ".")
