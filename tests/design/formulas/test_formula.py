"""What R's recorded designs cannot show: errors, pandas labels and training state."""

import pickle
import re
import time

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pyqrsel import InputError, RDifferenceWarning
from pyqrsel.design import from_formula


def refused(message):
    return pytest.raises(InputError, match=re.escape(message))


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        (None, "must be a string"),
        ("~ k", "needs a response"),
        ("y ~", "ends too early"),
        ("y ~ log(k", "ends too early"),
        ("y ~ k ~ income", "unexpected '~'"),
        ("y ~ net income", "backticks"),
        ("y ~ `k", "never closed"),
        ("y ~ I(1 < k < 3)", "cannot be chained"),
        ("y ~ " + "(" * 500 + "k" + ")" * 500, "nesting"),
        ("y ~ log(k)$a", "'$' is not supported"),
        ("y ~ splines::k", "must be called"),
        ("y ~ I(k %*% k)", "'%*%' is not supported"),
        ("y ~ I(k > 1 && k < 3)", "'&&' is not supported"),
        ("y ~ I(k<-1)", "'<-' is not supported"),
        ("y ~ Incom", "no column 'Incom'; did you mean 'income'?"),
        ("y ~ . - incme", "did you mean 'income'?"),
        ("y ~ sqtr(k)", "sqtr() is not supported; did you mean 'sqrt'?"),
        ("y ~ factor(k, exclude = 1)", "'exclude' is not supported"),
        ("y ~ sqrt(k, 2)", "too many"),
        ("y ~ ifelse(k > 1, 2)", "needs the argument no"),
        ("y ~ ifelse(k > 1, factor(k), 0)", "categorical values are not supported"),
        ("y ~ I(k == c(1, 2))", "recycling"),
        ("y ~ I(2)", "I(2) has length 1, but data has 6 rows"),
        ("y ~ log(group)", "in log(group): numbers are needed"),
        ("y ~ I(factor(k) > 1)", "not ordered"),
        ("y ~ relevel(factor(group), 'd')", "'d' is not among the levels"),
        ("y ~ 2 * k", "2 is not a model term"),
        ("y ~ k^0.5", "inside I()"),
        ("y ~ k:1", "needs a variable on each side"),
        ("y ~ k * offset(income)", "offset(income) can only be added"),
        ("y ~ k - offset(income)", "offset(income) can only be added"),
        ("y ~ k + y:k", "the response y is also on the right"),
        ("y ~ 0", "nothing to fit"),
        ("group ~ k", "the response group must be numeric"),
        ("y ~ log(gap)", "log(gap) is infinite in row 's'"),
        ("log(gap) ~ k", "the response log(gap) is infinite in row 's'"),
        ("y ~ offset(1/gap)", "offset(1/gap) is infinite in row 's'"),
        ("y ~ I(k + NA)", "I(k + NA) is missing in 6 of 6"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_bad_formula(data, formula, message):
    with refused(message):
        from_formula(formula, data)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"na_action": "drop"}, "na_action must be"),
        ({"na_action": "fail", "weights": "gap"}, "the weight is missing in row 'q'"),
        ({"weights": "2 - k"}, "negative value (-1) in row 'r'"),
        ({"weights": "group"}, "weights must be numeric"),
        ({"weights": [1, 2]}, "weights has length 2"),
        ({"weights": pd.Series(np.ones(6))}, "data and weights have different indexes"),
        ({"subset": pd.Series([True] * 6)}, "data and subset have different indexes"),
        ({"subset": [True, False]}, "subset has length 2"),
        ({"subset": [0, 1, 1, 0, 1, 1]}, "only 0 and 1"),
        ({"subset": [6]}, "count from 0 to 5"),
        ({"subset": "0:3"}, "count from 1 to 6"),
        ({"subset": pd.Index(["p", "z"])}, "row 'z'"),
        ({"subset": "k > 9"}, "selects no rows"),
        ({"subset": "k = 1"}, "write == to compare"),
        ({"subset": "k == 1"}, "group has only the level 'a'"),
        ({"contrasts": "contr.sum"}, "must be a dict"),
        ({"contrasts": {"grup": "contr.sum"}}, "did you mean 'group'?"),
        ({"contrasts": {"group": "sum"}}, "one of 'contr.treatment'"),
        ({"contrasts": {"group": np.eye(2)}}, "a row for each of the 3 levels"),
        ({"contrasts": {"group": pd.DataFrame({"c": [1, 0, -1]}, list("cba"))}}, "in order"),
    ],
)
def test_bad_argument(data, arguments, message):
    with refused(message):
        from_formula("y ~ group", data, **arguments)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (None, "a pandas, Polars or Arrow table or a dict"),
        ({"y": [], "x": []}, "data has no rows"),
        ({"y": [1, 2], "x": [1]}, "data['x'] has length 1"),
        ({"y": [1, 2], "x": np.ones((2, 2, 2))}, "must be a column, or a matrix"),
        ({"y": pd.Series([1, 2]), "x": pd.Series([1, 2], [1, 0])}, "different indexes"),
        ({"y": [1, 2], "x": [1, "a"]}, "column 'x' holds values of type int and str"),
        ({"y": [1, 2], "x": [[1], [2]]}, "column 'x' holds values of type list"),
        ({"y": [1, 2], "x": [1j, 2]}, "column 'x' has type complex"),
        (pd.DataFrame([[1, 2, 3]], columns=list("yxx")), "2 columns named 'x'"),
    ],
)
def test_bad_data(table, message):
    with refused(message):
        from_formula("y ~ x", table)


def test_an_unreadable_column_is_refused_unless_the_formula_removes_it(data):
    data["day"] = pd.period_range("2020-01-01", periods=6, freq="D")
    with refused("column 'day' holds values of type Period"):
        from_formula("y ~ .", data)
    assert "day" not in from_formula("y ~ . - day", data).terms


def test_names_and_cells_are_not_code():
    design = from_formula("y ~ .", {"y": [1, 2], "log(y)": [5, 7], "g": ["1/0", "exit()"]})
    assert design.columns == ("(Intercept)", "`log(y)`", "gexit()")
    assert_array_equal(design.x, [[1, 5, 0], [1, 7, 1]])


def test_undefined_values_warn_and_are_dropped(data):
    with pytest.warns(RuntimeWarning, match=r"sqrt\(\) is undefined for 2"):
        design = from_formula("y ~ sqrt(k - 2)", data)
    assert list(design.index) == list("qrtu")


def test_data_are_neither_changed_nor_shared(data):
    before = data.copy(deep=True)
    design = from_formula("y ~ . + offset(income)", data, weights="income")
    for array in (design.x, design.y, design.weights, design.offset):
        array[:] = 0
    pd.testing.assert_frame_equal(data, before)


@pytest.mark.parametrize(
    "subset",
    [
        [1, 2],
        range(1, 3),
        "2:3",
        pd.Index(["q", "r"]),
        np.array([False, True, True, False, False, False]),
        pd.Series([None, True, True, False, False, False], list("pqrstu"), dtype="boolean"),
    ],
)
def test_ways_to_choose_rows(data, subset):
    design = from_formula("y ~ k", data, subset=subset, weights=np.arange(6))
    assert list(design.index) == ["q", "r"]
    assert_array_equal(design.weights, [1, 2])


def test_exclude_pads_the_rows_of_the_subset(data):
    data.index = [0, 0, 1, 1, 2, 2]
    design = from_formula("y ~ gap", data, subset="k < 3", na_action="exclude")
    expected = pd.Series([1, np.nan, 5, np.nan], index=[0, 0, 1, 2])
    pd.testing.assert_series_equal(design.restore(design.y), expected)
    assert design.restore(design.x).shape == (4, 2)
    omitted = from_formula("y ~ gap", data, subset="k < 3")
    pd.testing.assert_series_equal(omitted.restore(omitted.y), expected.dropna())


def test_a_contrast_frame_names_the_columns(data):
    contrast = pd.DataFrame({"Trend": [-1, 0, 1]}, index=list("abc"))
    design = from_formula("y ~ group", data, contrasts={"group": contrast})
    assert design.columns == ("(Intercept)", "groupTrend")


@pytest.mark.parametrize(
    "right",
    [
        "as.numeric(factor(group))",
        "relevel(group, 'a')",
        "factor(k, labels = c('one', 'two', 'three'))",
        "ordered(group) * income",
    ],
)
def test_one_new_row_is_coded_as_in_the_fit(data, right):
    design = from_formula(f"y ~ {right}", data)
    assert_array_equal(design.coder.matrix(data.iloc[[2]])[0], design.x[[2]])


def test_a_summary_keeps_its_training_value(data):
    coder = from_formula("y ~ I(k - mean(k))", data).coder
    with pytest.warns(RDifferenceWarning, match=r"mean\(k\)"):
        assert_array_equal(coder.matrix({"k": 10})[0], [[1, 8]])


@pytest.mark.parametrize("category", [False, True])
@pytest.mark.parametrize(("trained", "new"), [(int, float), (float, int)])
def test_levels_match_between_integers_and_floats(trained, new, category):
    codes = pd.Series([1, 100_000], dtype=trained)
    table = {"y": [1, 2], "k": codes.astype("category") if category else codes}
    coder = from_formula("y ~ factor(k)", table).coder
    assert_array_equal(coder.matrix({"k": [new(100_000)]})[0], [[1, 1]])


def test_new_rows_may_be_all_missing_or_none(data):
    coder = from_formula("y ~ group * income", data).coder
    assert np.isnan(coder.matrix({"group": [np.nan], "income": [None]})[0]).all()
    assert coder.matrix(data.iloc[:0])[0].shape == (0, 6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"group": "d"}, "group in newdata has a level not seen in the fit: 'd'"),
        ({"k": 4}, "in factor(k): newdata has a level not seen in the fit: '4'"),
        ({"income": "1"}, "'income' is text in newdata, but was numeric"),
        ({"income": np.inf}, "income is infinite in row 'p'"),
    ],
)
def test_bad_new_data(data, change, message):
    coder = from_formula("y ~ group + factor(k) + income", data).coder
    with refused(message):
        coder.matrix(data.assign(**change))


def test_a_level_unused_in_the_fit_is_unseen(data):
    data["group"] = data["group"].astype("category")
    coder = from_formula("y ~ group", data, subset="group != 'c'").coder
    with refused("not seen in the fit: 'c'"):
        coder.matrix(data)


def test_the_coder_holds_no_data(data):
    def size(table):
        return len(pickle.dumps(from_formula("y ~ . + factor(k)", table).coder))

    assert size(pd.concat([data] * 100)) < 1.1 * size(data)


def test_a_long_formula_needs_no_recursion():
    names = [f"x{j}" for j in range(1500)]
    table = pd.DataFrame(np.ones((2, 1501)), columns=["y", *names])
    total = " + ".join(names)
    design = from_formula(f"y ~ {total} + I({total})", table)
    assert pickle.loads(pickle.dumps(design.coder)).matrix(table)[0][0, -1] == 1500


@pytest.mark.slow
def test_time_for_a_dot_is_linear_in_the_columns():
    def seconds_per_column(p):
        table = pd.DataFrame(np.ones((3, p))).add_prefix("x")
        start = time.process_time()
        assert from_formula("x0 ~ .", table).x.shape == (3, p)
        return (time.process_time() - start) / p

    assert seconds_per_column(30_000) < 5 * seconds_per_column(1_500)
