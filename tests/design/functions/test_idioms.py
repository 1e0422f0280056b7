"""R's idioms beyond what the parity family covers, and the advice for those of other packages."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from pyqrsel import InputError, RDifferenceWarning
from pyqrsel.design import from_formula


def refusal(formula, data, **arguments):
    with pytest.raises(InputError) as caught:
        from_formula(formula, data, **arguments)
    return str(caught.value)


@pytest.mark.parametrize("variable", ["k", "k/2", "group", "k > 1", "ordered(k)"])
def test_c_makes_a_factor_of_anything(data, variable):
    ours, factor = (from_formula(f"y ~ {f}({variable}) * income", data) for f in ("C", "factor"))
    assert_array_equal(ours.x, factor.x)
    assert [name.replace("C(", "factor(") for name in ours.columns] == list(factor.columns)
    assert_array_equal(ours.coder.matrix(data.iloc[[2]])[0], factor.x[[2]])


def test_the_contrasts_of_c(data):
    sums = [[1, 0], [0, 1], [-1, -1]]
    assert_array_equal(from_formula("y ~ I(C(k, sum))", data).x[:3, 1:], sums)
    overruled = from_formula("y ~ C(k, SAS)", data, contrasts={"C(k, SAS)": "contr.sum"})
    assert_array_equal(overruled.x[:3, 1:], sums)
    with pytest.warns(UserWarning, match="dropped, as in R"):
        from_formula("y ~ C(k, sum)", data, subset="k > 1")


@pytest.mark.parametrize("call", ["rank(income)", "seq_along(income)"])
def test_positions_are_only_for_the_rows_of_the_fit(data, call):
    design = from_formula(f"y ~ {call}", data)
    assert_array_equal(design.coder.matrix(data)[0], design.x)
    for new in (data[:3], data[::-1]):
        with pytest.raises(InputError, match="which new rows do not have"):
            design.coder.matrix(new)


def test_an_unseen_combination_is_refused(data):
    coder = from_formula("y ~ interaction(group, k)", data).coder
    with pytest.raises(InputError, match=r"not seen in the fit: 'a\.2'"):
        coder.matrix({"group": "a", "k": 2})


def test_members_are_read_from_new_data_by_name(data):
    design = from_formula("d$y ~ d$gap + as.matrix(d[, c(2, 4)])", data)
    with pytest.warns(RDifferenceWarning, match="is read from newdata"):
        assert_array_equal(design.coder.matrix({"k": 7, "gap": 5, "income": 6})[0], [[1, 5, 6, 7]])
    assert "y" not in from_formula('d[["y"]] ~ .', data).terms


def test_a_dict_may_hold_the_tables(data):
    tables = {"a": data, "b": data[["k"]] * 10}
    design = from_formula("a$y ~ a$k + b$k", tables)
    assert_array_equal(design.x[:, 1:], np.outer(data["k"], [1, 10]))
    assert_array_equal(design.coder.matrix(tables)[0], design.x)


@pytest.mark.parametrize(
    ("right", "message"),
    [
        ("a$k + b$income", "reads the tables a and b"),
        ("k[1]", "k is a column, not a table"),
        ("d[1:3, 'k']", "choose rows with subset"),
        ("d$incme", "did you mean 'income'?"),
        ("d[, 9]", "whole numbers 1 to 5"),
        ("Hmisc::cut(k, 2)", "is base::cut()"),
        ("stats::offset(k)", "leave out stats::"),
        ("rank(k, ties.method = 'random')", "ties.method must be one of"),
        ("C(k, contr.treatment(2))", "takes the number of levels, here 3"),
        ("C(group, base = 'b')", "base is a position"),
        ("C(k, c(1, 1, 1))", "depend on each other or are constant"),
        ("C(k, levels = 3:1)", "factor(x, levels"),
        ("np.log(k)", "did you mean 'log'?"),
        ("np.maximum(k, 2)", "did you mean 'pmax'?"),
        ("np.where(k > 1, 1, 0)", "did you mean 'ifelse'?"),
        ("np.arctan(k)", "did you mean 'atan'?"),
        ("logit(k)", "did you mean 'qlogis'?"),
        ("Log(k)", "did you mean 'log'?"),
        ("as_factor(k)", "did you mean 'as.factor'?"),
        ("standardize(k)", "scale(k), which divides the sum of squares by n - 1"),
        ("cr(k, df = 3)", "write ns(k, df = ...)"),
        ("I(k == True)", "write TRUE"),
        ("I(k > 1 and k < 3)", "write & for 'and'"),
        ("I(not k)", "write ! for 'not'"),
        ("I(k // 2)", "write %/%"),
        ("{k**2}", "inside I()"),
        ("bs(k, knots = [1, 2])", "write c(1, 2)"),
    ],
)
def test_the_error_says_what_to_write(data, right, message):
    assert message in refusal(f"y ~ {right}", data)


K, INCOME = np.array([1, 2, 3] * 2), np.array([2, 1, 4, 3, 6, 5])


@pytest.mark.parametrize(
    ("right", "columns"),
    [
        ("Q('income')", [INCOME]),
        ("center(income)", [INCOME - 3.5]),
        ("np.power(k + 1, 2)", [(K + 1) ** 2]),
        ("np.square(k - 2)", [(K - 2) ** 2]),
        ("np.clip(income, 2, 5)", [np.clip(INCOME, 2, 5)]),
        ("i(k)", [K == 2, K == 3]),
        ("i(k, ref = 3)", [K == 1, K == 2]),
        ("i(k, income)", [(k == K) * INCOME for k in (1, 2, 3)]),
        ("C(k, Treatment)", [K == 2, K == 3]),
        ("C(k + 1, Treatment(2))", [K == 2, K == 3]),
        ("C(group, Treatment(reference='b'))", [K == 1, K == 3]),
        ("C(k, Sum)", [(K == 1) * 1 - (K == 3), (K == 2) * 1 - (K == 3)]),
    ],
)
def test_following_a_hint_gives_the_model_that_was_meant(data, right, columns):
    advice = re.split("write (?:the column as )?", refusal(f"y ~ {right}", data))[1]
    assert_array_equal(from_formula(f"y ~ {advice}", data).x[:, 1:].T, columns)


@pytest.mark.parametrize(
    "name", ["lag", "cumsum", "dnorm", "plnorm", "pgamma", "rcs", "mad", "s", "cut2", "np.cumsum"]
)
def test_another_function_is_not_offered(data, name):
    assert refusal(f"y ~ {name}(k)", data).endswith("is not supported")


@pytest.mark.parametrize("name", ["wage", "log_age", "age2", "female", "x11", "score_b"])
def test_another_column_is_not_offered(name):
    data = pd.DataFrame(1.0, [0], ["y", "age", "male", "x12", "x1", "score_a"])
    assert refusal(f"y ~ {name}", data).endswith(f"no column {name!r}")


@pytest.mark.parametrize("power", ["**", "^"])
def test_a_power_of_one_term_warns(data, power):
    with pytest.warns(UserWarning, match=r"write I\(k\^2\)"):
        assert from_formula(f"y ~ k{power}2", data).columns == ("(Intercept)", "k")


def test_a_bar_is_an_or_and_says_so(data):
    data = data.assign(treat=[0, 1, 0, 1, 0, 0], firm=[0, 0, 1, 1, 2, 0])
    with pytest.warns(UserWarning, match=r"logical OR.*\+ factor\(firm\)"):
        design = from_formula("y ~ treat | firm", data)
    assert design.columns[1] == "treat | firmTRUE"
    assert_array_equal(design.x[:, 1], [0, 1, 1, 1, 1, 0])
    assert_array_equal(from_formula("y ~ I(treat | firm)", data, subset="k | gap").x, design.x)


@pytest.mark.parametrize(
    "right",
    ["income | group", "income + (1 | k)", "(1 | group)", "k | group + k"],
)
def test_a_bar_that_cannot_be_fitted_says_the_same(data, right):
    assert re.search(r"logical OR.*\+ factor\((group|k)\)", refusal(f"y ~ {right}", data))
