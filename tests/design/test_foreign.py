"""Polars and Arrow input gives what the same data give in pandas."""

import subprocess
import sys
from datetime import date

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import pyqrsel as qr
from pyqrsel.design import from_arrays, from_formula

pl = pytest.importorskip("polars", reason="Polars is not installed")
pa = pytest.importorskip("pyarrow", reason="pyarrow is not installed")

LEVELS = ["low", "high", "unused"]
COLUMNS = {
    "y": [1.0, 3.0, 2.0, 5.0, 4.0, 7.0, 6.0, 9.0],
    "count": [1, 100_000, None, 1, 100_000, 1, 1, 1],
    "flag": [True, False, True, None, False, True, False, True],
    "text": ["b", "a", "b", "a", None, "B", "a", "b"],
    "day": [date(2020, 1, d) for d in range(1, 8)] + [None],
    "grade": ["high", "low", "low", "high", "low", "high", None, "low"],
}
FRAME = pd.DataFrame(COLUMNS).astype({"count": "Int64", "grade": pd.CategoricalDtype(LEVELS)})
TABLES = {
    "polars": pl.DataFrame(COLUMNS, schema_overrides={"grade": pl.Enum(LEVELS)}),
    "categorical": pl.DataFrame(
        COLUMNS, schema_overrides={"grade": pl.Enum(LEVELS), "text": pl.Categorical}
    ),
    "arrow": pa.Table.from_pandas(FRAME.set_axis(list("abcdefgh"))),
    "batch": pa.RecordBatch.from_pandas(FRAME),
}
BOTH = pytest.mark.parametrize(
    ("table", "column"), [(pl.DataFrame, pl.Series), (pa.table, pa.array)]
)


@pytest.mark.parametrize("right", [".", "factor(count)", "flag", "text", "day", "grade"])
@pytest.mark.parametrize("kind", TABLES)
def test_a_formula_reads_every_type(kind, right):
    table, expected = TABLES[kind], from_formula(f"y ~ {right}", FRAME)
    for data in [table, {name: table[name] for name in COLUMNS}]:
        design = from_formula(f"y ~ {right}", data)
        assert design.columns == expected.columns
        assert list(design.index) == list(expected.index)
        assert_array_equal(design.x, expected.x)
    rows = expected.index.tolist()
    assert_array_equal(expected.coder.matrix(table[:2])[0][0], expected.x[rows.index(0)])


def test_an_ordered_dictionary_stays_ordered():
    table = pa.Table.from_pandas(FRAME.assign(grade=FRAME.grade.cat.as_ordered()))
    assert from_formula("y ~ grade", table).columns == ("(Intercept)", "grade.L")


@BOTH
def test_columns_go_by_position_beside_an_index(data, table, column):
    subset, weights = column([True, None, False, True, True, True]), column([1, 2, 3, None, 5, 6])
    design = from_formula("y ~ k", data, subset=subset, weights=weights)
    assert list(design.index) == list("ptu")
    assert_array_equal(design.weights, [1, 5, 6])
    mixed = from_formula("y ~ x", {"y": data.y, "x": column(range(6))})
    assert_array_equal(mixed.x[:, 1], range(6))
    assert list(from_arrays(table({"a": range(6)}), data.y).index) == list(data.index)


@BOTH
def test_a_table_as_x_keeps_its_names(table, column):
    design = from_arrays(table({"a": [1, 2], "b": [3.0, 5.0]}), column([1, 2]), column([2, 1]))
    assert design.columns == ("a", "b")
    assert_array_equal(design.coder.matrix(table({"b": [7], "a": [8]}))[0], [[8, 7]])
    with pytest.raises(qr.InputError, match=r"missing value .* in row 1, column 'b'"):
        from_arrays(table({"a": [1, 2], "b": [3, None]}), [1, 2])


@pytest.mark.parametrize("kind", TABLES)
def test_categories_are_not_numbers(kind):
    with pytest.raises(qr.InputError, match="categorical"):
        qr.rq_fit(np.ones(8), TABLES[kind]["grade"])


def test_a_lazy_frame_is_refused():
    with pytest.raises(qr.InputError, match="collect"):
        qr.rq("y ~ day", data=TABLES["polars"].lazy())


def test_plain_arrays_import_no_table_library():
    code = (
        "import sys; from pyqrsel.design.arrays import as_matrix; as_matrix([[1, 2]]);"
        "assert not {'pandas', 'polars', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
