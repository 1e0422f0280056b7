"""Designs from arrays."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pyqrsel import InputError
from pyqrsel.design import from_arrays


def test_array_columns_are_numbered():
    design = from_arrays([[1, 2], [3, 4]], [[5], [6]], add_intercept=True)
    assert design.columns == design.terms == ("(Intercept)", "x1", "x2")
    assert (design.response, design.intercept) == ("y", True)
    assert_array_equal(design.x, [[1, 1, 2], [1, 3, 4]])
    assert_array_equal(design.y, [5, 6])


def test_design_does_not_share_the_callers_memory():
    x, y, weights = np.ones((3, 1)), np.ones(3), np.ones(3)
    design = from_arrays(x, y, weights)
    x[:] = y[:] = weights[:] = 2
    assert design.x.max() == design.y.max() == design.weights.max() == 1


def test_frame_keeps_its_labels_and_picks_new_columns_by_name(data):
    design = from_arrays(data[["gap", "k"]].fillna(9), data["income"])
    assert (design.columns, design.response) == (("gap", "k"), "income")
    assert list(design.restore(design.y).index) == list("pqrstu")
    x, offset, index = pickle.loads(pickle.dumps(design.coder)).matrix(data.iloc[:2, ::-1])
    assert_array_equal(x, [[1, 1], [np.nan, np.nan]])
    assert offset is None
    assert list(index) == ["p", "q"]
    with pytest.raises(InputError, match="no column 'gap'; did you mean 'gaps'"):
        design.coder.matrix(data.rename(columns={"gap": "gaps"}))


@pytest.mark.parametrize(
    "row",
    [[7, 8], [[7, 8]], {"x2": 8, "x1": 7}, pd.Series({"x2": 8, "x1": 7}), pd.DataFrame([[7, 8]])],
)
def test_one_new_row(row):
    coder = from_arrays(np.eye(2), [1, 2], add_intercept=True).coder
    assert_array_equal(coder.matrix(row)[0], [[1, 7, 8]])


def test_a_vector_is_one_column():
    coder = from_arrays([1, 2, 3], [1, 2, 3]).coder
    assert_array_equal(coder.matrix([4, 5])[0], [[4], [5]])
    with pytest.raises(InputError, match="newdata has 2 columns, but x had 1"):
        coder.matrix([[4, 5]])


def test_indexes_must_agree(data):
    with pytest.raises(InputError, match="x and y have different indexes"):
        from_arrays(data[["k"]], data["y"][::-1])
    with pytest.raises(InputError, match="y and weights have different indexes"):
        from_arrays(data["k"].to_numpy(), data["y"], data["income"].reset_index(drop=True))


def test_names_must_differ(data):
    with pytest.raises(InputError, match="2 columns named 'k'"):
        from_arrays(data[["k", "k"]], data["y"])
