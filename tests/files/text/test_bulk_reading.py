"""Text read in bulk gives what the csv module and Python's own numbers give, cell by cell."""

import gzip
from collections import Counter
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from pyqrsel.files.text import cells, columns, decoding, delimited, outline, scanning
from tests.files.text.comparing import assert_same, outcome
from tests.support.awkward_files import awkward_file


@pytest.fixture
def compare(tmp_path, monkeypatch):
    """Reads both ways. Gives the result, and the steps that the bulk reading took."""

    def compare(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        steps = {"csv": (delimited, "_rows"), "pandas": (pd, "read_csv")}
        steps |= {"parse": (columns, "parse")}
        spies = {step: Mock(wraps=getattr(*place)) for step, place in steps.items()}
        with monkeypatch.context() as patch:
            for step, place in steps.items():
                patch.setattr(*place, spies[step])
            found = outcome(path, options)
        with monkeypatch.context() as patch:
            patch.setattr(delimited, "scan", lambda *_: None)
            patch.setattr(delimited, "_LONG_LINE", np.inf)
            assert_same(found, outcome(path, options))
        return found[0], {step: spy.call_count for step, spy in spies.items()}

    return compare


@pytest.mark.parametrize("damaged", [False, True])
@pytest.mark.parametrize("in_pieces", [False, True])
def test_awkward_files_give_the_same_tables_warnings_and_errors(
    compare, monkeypatch, damaged, in_pieces
):
    if in_pieces:  # As a large file is.
        monkeypatch.setattr(outline, "_BLOCK", 50)
        monkeypatch.setattr(scanning, "_PIECE", 301)
        monkeypatch.setattr(decoding, "_PIECE", 301)
        monkeypatch.setattr(delimited, "_LONG_LINE", 60)
    seen = Counter()
    for seed in range(in_pieces, 240, 2):
        content, options = awkward_file(seed, damaged)
        result, steps = compare(content, **options)
        seen["refused" if isinstance(result, str) else "read", steps["csv"] == 0] += 1
    assert seen["read", True] >= (12 if damaged else 50)
    assert seen["refused", True] >= 15
    assert seen["read", False] <= 6


def ordinary(height=600):
    rng = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "count": rng.integers(-(10**6), 10**6, height),
            "delay": np.where(rng.random(height) < 0.1, np.nan, rng.integers(0, 999, height)),
            "x": rng.normal(size=height) * 10.0 ** rng.integers(-20, 20, height),
            "site": rng.choice(["Köln", "a, b; c", 'the "Hub"', "New York"], height),
        }
    )


def _csv(**settings):
    return ordinary().to_csv(**{"index": False} | settings)


ORDINARY = {
    "commas": _csv,
    "row names and quotes": lambda: _csv(index=True, quoting=2, na_rep="NA"),
    "backslashes": lambda: _csv(sep=" ", quoting=2, doublequote=False, escapechar="\\"),
    "decimal commas": lambda: _csv(sep=";", decimal=","),
    "tabs": lambda: _csv(sep="\t"),
    "blanks": lambda: _csv(sep=" ", na_rep="NA").replace(" NA ", " \t NA   "),
    "crlf and a mark": lambda: _csv(lineterminator="\r\n").encode("utf-8-sig"),
    "latin-1": lambda: _csv().encode("latin-1"),
    "gzip": lambda: gzip.compress(_csv().encode()),
    "other missing values": lambda: _csv(na_rep="?"),
    "titles and blank rows": lambda: (
        'The "Plant" data\n\n' + _csv().replace("York\n", "York\n,,\n")
    ),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_is_read_in_bulk_and_exactly(compare, form):
    table, steps = compare(ORDINARY[form]())
    pd.testing.assert_frame_equal(table, ordinary(), check_exact=True)
    assert steps["csv"] == 0
    assert steps["pandas"] > 0
    assert steps["parse"] < 20


def test_a_dirty_column_leaves_the_others_in_bulk(compare):
    dirty = np.resize(["1,234", "−5", "7", "1 000.5", "n.a."], 600)
    table, steps = compare(ordinary().assign(dirty=dirty).to_csv(index=False))
    np.testing.assert_array_equal(table["dirty"], np.resize([1234, -5, 7, 1000.5, np.nan], 600))
    assert steps["csv"] == 0
    assert steps["parse"] < 20


@pytest.mark.parametrize("settings", [{}, {"sep": " ", "quoting": 2}, {"sep": ";", "decimal": ","}])
def test_a_wide_file_is_converted_in_one_call(compare, settings):
    expected = pd.DataFrame(np.random.default_rng(2).normal(size=(5, 700))).add_prefix("g")
    table, steps = compare(expected.to_csv(index=False, **settings))
    pd.testing.assert_frame_equal(table, expected, check_exact=True)
    assert (steps["csv"], steps["pandas"]) == (0, 1)
    table["more"] = 1.0  # pandas would warn if each column had a block of its own.


@pytest.mark.parametrize(
    "content",
    ['a b\n1 "x \n y"\n', "a b\n1 2\xa0\n", "a b\n1 " + "x" * 140_000, 'a b\n1 "x"y\n'],
    ids=["lines in a cell", "rare blank", "long cell", "text after a quote"],
)
def test_a_doubtful_file_is_left_to_the_csv_module(compare, content):
    assert compare(content, sep=" ")[1]["csv"] > 0


def test_cells_with_one_digest_stay_apart(monkeypatch):
    monkeypatch.setattr(cells, "_MIXER", np.uint64(0))
    words = np.array([[3, 1], [2, 1], [3, 1], [1, 5]], np.uint64)
    assert cells.row_codes(words).tolist() == [0, 1, 0, 2]
