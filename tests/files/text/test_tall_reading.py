"""A tall file read piece by piece gives what the general reader gives.

PYQRSEL_TALL_FILES sets the number of random files, for a longer run.
"""

import gzip
import os
from collections import Counter
from itertools import product

import numpy as np
import pandas as pd
import pytest

from pyqrsel.files.text import delimited, tall
from tests.files.text.comparing import assert_same, outcome
from tests.files.text.tall_files import tall_file
from tests.support.awkward_files import awkward_file


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Reads both ways. Gives the result, the warnings, and whether the tall reader gave them."""
    for name, size in {"_SMALL": 0, "_TAIL": 600, "_PIECE": 2000, "_PER_COLUMN": 1}.items():
        monkeypatch.setattr(tall, name, size)

    def compare(content, **options):
        path, tables = tmp_path / "data.csv", [None]
        path.write_bytes(content if isinstance(content, bytes) else content.encode())

        def read_tall(text, head, *arguments):
            tables.append(tall.read_tall(text, head[:205], *arguments))
            return tables[-1]

        with monkeypatch.context() as patch:
            patch.setattr(delimited, "read_tall", read_tall)
            found = outcome(path, options)
            patch.setattr(delimited, "read_tall", lambda *_: None)
            assert_same(found, outcome(path, options))
        return *found, tables[-1] is not None

    return compare


@pytest.mark.slow
@pytest.mark.parametrize(
    "make", [tall_file, lambda seed: awkward_file(seed, seed % 2 == 1)], ids=["tall", "awkward"]
)
def test_random_files_give_the_same_tables_warnings_and_errors(compare, make):
    seen, count = Counter(), int(os.environ.get("PYQRSEL_TALL_FILES", 150))
    for seed in range(count):
        content, options = make(seed)
        result, _, is_tall = compare(content, **options)
        seen["refused" if isinstance(result, str) else "tall" if is_tall else "general"] += 1
    assert min(seen["refused"], seen["tall"]) >= count / 5
    assert seen["general"] > 0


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


def _csv(**settings):
    return ordinary().to_csv(**{"index": False} | settings)


ORDINARY = {
    "commas": _csv,
    "row names and quotes": lambda: _csv(index=True, quoting=2, na_rep="NA"),
    "backslashes": lambda: _csv(sep=" ", quoting=2, doublequote=False, escapechar="\\"),
    "decimal commas": lambda: _csv(sep=";", decimal=","),
    "tabs": lambda: _csv(sep="\t", na_rep="?"),
    "blanks": lambda: _csv(sep=" ", na_rep="NA").replace(" NA ", " \t NA   "),
    "crlf and a mark": lambda: _csv(lineterminator="\r\n").encode("utf-8-sig"),
    "latin-1": lambda: _csv().encode("latin-1"),
    "a sheet's empty rows": lambda: _csv() + ",,,,\n" * 200,
    "gzip": lambda: gzip.compress(_csv().encode()),
    "titles and blank rows": lambda: 'The "Plant"\n\n' + _csv().replace("True\n", "True\n,,\n\n"),
}


@pytest.mark.slow
@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_is_read_in_pieces_and_exactly(compare, monkeypatch, form, threads):
    monkeypatch.setattr(tall, "jobs_for_large_data", lambda: threads)
    table, _, is_tall = compare(ORDINARY[form]())
    pd.testing.assert_frame_equal(table, ordinary(), check_exact=True)
    assert is_tall


def test_a_dirty_column_leaves_the_file_to_be_read_in_pieces(compare):
    dirty = np.resize(["1,234", "−5", "7", "1 000.5", "n.a."], 400)
    table, _, is_tall = compare(ordinary().assign(dirty=dirty).to_csv(index=False))
    np.testing.assert_array_equal(table["dirty"], np.resize([1234, -5, 7, 1000.5, np.nan], 400))
    assert is_tall


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"sep": " ", "quoting": 2}, {"sep": ";", "decimal": ","}])
def test_a_wide_file_is_read_exactly(compare, settings):
    expected = pd.DataFrame(np.random.default_rng(2).normal(size=(5, 150))).add_prefix("g")
    table, _, is_tall = compare(expected.to_csv(index=False, **settings))
    pd.testing.assert_frame_equal(table, expected, check_exact=True)
    assert is_tall
    table["more"] = 1.0  # pandas would warn if each column had a block of its own.


def with_line(line, at=300):
    lines = ["n,x,site", *(f"{i + 10**9},{i}.015625,Bonn" for i in range(400))]
    return "\n".join([*lines[:at], line, *lines[at:]]) + "\n"


@pytest.mark.parametrize(
    "line",
    [
        *("-0,-0,Ulm", "NA,-0.0,", "1.5,-Inf,Ulm", "9007199254740993,9007199254740993,Ulm"),
        *(",,", "", '1,"2,5",Ulm', "1,-nan,Ulm", "9" * 19 + ",1,Ulm", '1, NA, "Ulm"'),
    ],
)
def test_an_odd_line_is_read_in_its_piece(compare, line):
    assert compare(with_line(line))[2]


@pytest.mark.parametrize("line", ["1,2", "1,2,Ulm,4", '1,2,"a\nb"', '1,2,"a"b'])
def test_an_irregular_line_is_left_to_the_general_reader(compare, line):
    assert not compare(with_line(line))[2]


def test_a_last_line_that_is_no_data_is_named(compare):
    assert "line 402 has 'Total'" in compare(with_line("1,2,Total", at=401))[0]
    table, warnings, is_tall = compare(with_line("# note,,", at=401))
    assert is_tall
    assert len(table) == 400
    assert ["the note from line 402" in message for _, message in warnings] == [True]


def test_a_warning_names_its_line_once(compare):
    _, warnings, is_tall = compare(with_line("1,2,BONN"))
    assert is_tall
    assert ["line 301" in message for _, message in warnings] == [True]


@pytest.mark.slow
@pytest.mark.parametrize("first", ["0.5", "0,5", "7"])
def test_pandas_takes_no_word_for_a_number(compare, first):
    read = 0
    for parts in product(["1", "-1.", ",1", "."], ["", " ", "e", "d", "_", "e-", "e "], ["", "1"]):
        table, *_ = compare("a;b\n" + f"1;{first}\n" * 210 + f"1;{''.join(parts)}\n")
        read += not isinstance(table, str)
    assert 0 < read < 20
