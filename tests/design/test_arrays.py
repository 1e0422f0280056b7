"""The validators of numeric arrays."""

import subprocess
import sys
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal

from pyqrsel import InputError
from pyqrsel.design.arrays import as_matrix, as_vector, as_weights


def test_importing_the_validators_does_not_import_pandas():
    code = "import sys, pyqrsel.design.arrays; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_float64_is_not_copied():
    x = np.asfortranarray(np.ones((3, 2)))
    assert as_matrix(x) is x
    assert np.shares_memory(as_matrix(x[:, 0]), x)
    assert np.shares_memory(as_vector(x[:, :1], "y", 3), x)
    assert np.shares_memory(as_weights(x[:, 0], 3), x)
    assert as_weights(None, 3) is None


@pytest.mark.parametrize(
    "x",
    [
        [[1, 0], [0, 1]],
        [[Decimal(1), 0], [False, 1.0]],
        np.eye(2, dtype=bool),
        np.eye(2, dtype=np.float32),
        np.eye(2, dtype=">f8"),
        np.ma.array(np.eye(2)),
        pd.DataFrame({"a": pd.array([1, 0], dtype="Int64"), "b": [False, True]}),
    ],
)
def test_real_numbers_become_a_plain_float64_array(x):
    matrix = as_matrix(x)
    assert type(matrix) is np.ndarray
    assert_array_equal(matrix, np.eye(2), strict=True)


@pytest.mark.parametrize(
    ("x", "message"),
    [
        ([[1, 2], [np.nan, 4]], "x has a missing value .* row 1, column 0"),
        ([[1, -np.inf]], "x has an infinite value in row 0, column 1"),
        ([[1, 10**400]], "infinite value in row 0, column 1"),
        ([[1, None]], "missing value .* row 0, column 1"),
        (pd.DataFrame({"a": [1, None]}, index=[7, 8], dtype="Int64"), "row 8, column 'a'"),
        (np.ma.array([[1, 2]], mask=[[0, 1]]), "masked value in row 0, column 1"),
        ([[1, 2], [3, "4"]], r"text \('4'\) in row 1, column 1"),
        (pd.DataFrame({"a": [1], "g": ["u"]}), "text .* column 'g'"),
        (pd.DataFrame({"g": pd.Categorical([1, 2])}), "column 'g' of x is categorical"),
        (pd.DataFrame({"a": [1], "t": pd.to_datetime(["2020-01-01"])}), "Timestamp .* column 't'"),
        (np.array(["2020-01-01"], dtype="datetime64[ns]"), "datetime64"),
        ([[1, 2j]], "complex value in row 0, column 1"),
        (scipy.sparse.csr_array(np.eye(2)), "x is a scipy.sparse"),
        ([[1, 2], [3]], "x is ragged: row 1 has length 1"),
        (np.empty((0, 2)), "x has no rows"),
        (np.empty((2, 0)), "x has no columns"),
        (np.ones((2, 2, 2)), "1 or 2 dimensions"),
        (3.0, "1 or 2 dimensions"),
        (None, "not None"),
        ({"a": [1]}, "not dict"),
    ],
)
def test_bad_matrix(x, message):
    with pytest.raises(InputError, match=message):
        as_matrix(x)


@pytest.mark.parametrize(
    ("weights", "message"),
    [
        ([1, 2], "weights has length 2, but 3"),
        (np.ones((1, 3)), r"shape \(1, 3\)"),
        (1.0, "must be a vector"),
        ([1, np.nan, 1], "missing value .* row 1$"),
        ([0, 1, -2], r"negative value \(-2\) in row 2"),
        ([0, 0, 0], "all zero"),
    ],
)
def test_bad_weights(weights, message):
    with pytest.raises(InputError, match=message):
        as_weights(weights, 3)
