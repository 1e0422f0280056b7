"""Tables and figures for a report, and R's and broom's ways of asking for them."""

import pickle
from itertools import pairwise
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyqrsel as qr
from pyqrsel.solvers.loss import check_loss

ENGEL = qr.datasets.engel().assign(kind=list("ab") * 117 + ["b"], size=np.arange(235) % 3)
FORMULA = "foodexp ~ income"
FIT, FITS = (qr.rq(FORMULA, tau, ENGEL) for tau in (0.5, [0.25, 0.75]))
pytestmark = pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")


def test_tidy_takes_any_method():
    assert_allclose(FIT.tidy(se="boot", seed=42).std_error, [28.327265, 0.035411], atol=1e-6)  # R's
    assert FIT.tidy(se_type="ker").equals(FIT.summary("ker").tidy())
    ends = FITS.tidy(0.2, se="rank")[["conf_low", "conf_high"]]
    assert_array_equal(ends[2:], FITS.summary(alpha=0.2)[1].conf_int())


def test_idioms_of_r():
    assert FITS.predict({"income": [500]}, type="").equals(FITS.predict({"income": [500]}))
    assert FIT.summary(cov=True).se == "nid"
    table = qr.augment(qr.rq(FORMULA, [0.25, 0.75], ENGEL, subset="kind == 'a'"))
    assert list(table) == [*ENGEL, ".fitted", ".resid", ".tau"]
    assert (len(table), set(table.kind)) == (234, {"a"})
    assert_allclose(table[".fitted"] + table[".resid"], table.foodexp)
    assert (table[".resid"] < 0).groupby(table[".tau"]).mean().round(1).tolist() == [0.2, 0.7]


@pytest.mark.parametrize("weights", [None, 1 + ENGEL["size"]])
def test_pseudo_r2_compares_with_the_fit_of_a_constant(weights):
    fits, null = (qr.rq(f, [0.3, 0.8], ENGEL, weights=weights) for f in (FORMULA, "foodexp ~ 1"))
    w = np.ones(235) if weights is None else weights
    loss, least = (w @ check_loss(fit.residuals.to_numpy(), fit.tau) for fit in (fits, null))
    assert_allclose(fits.pseudo_r2, 1 - loss / least)
    assert_allclose(null.pseudo_r2, 0, atol=1e-12)


def test_glance_has_a_row_for_each_level():
    assert " ".join(FIT.glance()) == "tau logLik AIC BIC df_residual nobs pseudo_r2"
    row = FIT.glance().iloc[0]
    assert_allclose(row, [0.5, FIT.logLik(), FIT.AIC(), FIT.AIC(k=-1), 233, 235, FIT.pseudo_r2])
    assert_allclose(FITS.glance().AIC, FITS.AIC())


def test_levels_from_arange_answer_to_both_spellings():
    taus = np.arange(0.1, 1, 0.1)
    fits = pickle.loads(pickle.dumps(qr.rq(FORMULA, taus, ENGEL)))
    with pytest.warns(qr.SelectionWarning, match="neighbouring rows"):
        selection = qr.rq_pen(FORMULA, data=ENGEL, tau=taus, lambda_=[0.02, 0.01], select="score")
    summaries = fits.summary("ker")
    assert taus[2] != 0.3
    for table in (
        fits.coefficients,
        fits.residuals,
        fits.predict(ENGEL[:2], interval="confidence", se="ker"),
        summaries.coefficients,
        summaries.bse,
        selection.coefficients,
    ):
        assert table[0.3].equals(table[taus[2]])
        with pytest.raises(KeyError):
            table[0.31]
    assert_array_equal(fits.coefficients[[0.3, 0.7]], fits.coefficients.iloc[:, [2, 6]])
    assert fits.coefficients.T.loc[0.2:0.3].shape == (2, 2)
    assert fits.AIC()[0.3] == fits.AIC().iloc[2]
    assert selection.supports[0.3] == ["income"]
    assert fits.coefficients.rename(columns=str).columns[0] == "0.1"
    assert len(fits.coefficients.T.reset_index().melt("tau")) == 18
    assert len(pd.concat([fits.coefficients, FITS.coefficients], axis=1).columns) == 11


def test_printed_columns_align_their_decimal_points():
    for result in (FITS, FIT.summary("ker"), qr.compare_table(FIT, FITS)):
        first, second = (
            [at for at, character in enumerate(line) if character == "."]
            for line in repr(result).splitlines()
            if line.startswith(("(Intercept)", "income"))
        )
        assert first == second != []


def test_a_table_has_a_column_for_each_model_and_level():
    other = qr.rq("foodexp ~ income + kind", 0.5, ENGEL)
    table = qr.compare_table(FITS, other.summary(), names=["plain", "more"], se="ker").table
    assert list(table) == ["plain, 0.25", "plain, 0.75", "more"]
    low = FITS.summary("ker")[0]
    assert table.iloc[2:6, 0].tolist() == [
        f"{low.params['income']:.3f}***",
        f"({low.bse['income']:.3f})",
        "",
        "",
    ]
    assert table.iloc[3, 2] == "[{:.3f}, {:.3f}]".format(*other.summary().conf_int().loc["income"])
    assert table.loc["Observations"].tolist() == ["235"] * 3
    assert table.loc["Pseudo R1", "more"] == f"{other.pseudo_r2:.3f}"


def test_a_small_coefficient_is_not_shown_as_zero():
    fit = qr.rq("foodexp ~ I(income * 10000)", 0.5, ENGEL)
    assert qr.compare_table(fit, stars=False).table.iloc[2, 0] == "0.000056"


@pytest.mark.parametrize("end", ["\n", "\r\n", "\u2028"])
def test_a_line_break_in_a_name_stays_in_its_row(end):
    data = ENGEL.assign(g=np.resize(["a", f"two{end}lines"], len(ENGEL)))
    plain = qr.compare_table(qr.rq("foodexp ~ income", 0.33, data), names=["one"], se="ker")
    table = qr.compare_table(qr.rq("foodexp ~ g", 0.33, data), names=[f"o{end}ne"], se="ker")
    for write in ("to_text", "to_markdown", "to_latex"):
        assert len(getattr(table, write)().splitlines()) == len(
            getattr(plain, write)().splitlines()
        )
    assert "| gtwo<br>lines " in table.to_markdown()


def test_labels_rename_terms_and_backticks_in_a_level_stay():
    data = ENGEL.rename(columns={"income": "my income"}).assign(g=np.resize(["a", "z`a b`"], 235))
    fit = qr.rq("foodexp ~ `my income` + g", 0.33, data)
    table = qr.compare_table(fit, labels={"my income": "Income"}, se="ker")
    assert list(table.table.index[[2, 4]]) == ["Income", "gz`a b`"]
    assert "gz`a b`" in table.to_html()
    with pytest.raises(qr.InputError, match="labels has 'incme'"):
        qr.compare_table(fit, labels={"incme": "Income"}, se="ker")


def test_names_stay_text_in_every_format():
    fit = qr.rq("foodexp ~ `a_b|<i>&%`", 0.5, ENGEL.rename(columns={"income": "a_b|<i>&%"}))
    table = qr.compare_table(fit, fit, terms=["`a_b|<i>&%`"], cluster=np.arange(235) // 5)
    assert "a_b|<i>&%" in ElementTree.fromstring(table.to_html().replace("<br>", "")).itertext()
    rows = [line for line in table.to_markdown().splitlines() if line.startswith("|")]
    assert {line.replace(r"\|", "").count("|") for line in rows} == {4}
    latex = table.to_latex()
    assert r"a\_b\textbar{}\textless{}i\textgreater{}\&\%" in latex
    assert r"& $0.560^{***}$ &" in latex
    assert latex.isascii()
    assert "grave" not in latex
    assert table.table.loc["Clusters"].tolist() == ["47", "47"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: qr.compare_table(), "at least one"),
        (lambda: qr.compare_table(FIT, 3), "argument 2 is a int"),
        (lambda: qr.compare_table(FIT, names=["a", "b"]), "one entry for each"),
        (lambda: qr.compare_table(FIT, terms=["age"]), "terms has 'age'"),
        (lambda: qr.compare_table(FIT.summary(), se="ker"), "only summaries"),
        (lambda: FIT.plot_fit("kind"), "one of 'income'"),
        (lambda: qr.rq("foodexp ~ .", 0.5, ENGEL).plot_fit(), "name the variable"),
        (lambda: qr.rq(FORMULA, 0.5, ENGEL, model=False).plot_fit(), "model=True"),
        (lambda: qr.augment(ENGEL), "takes x, y and l1"),
    ],
)
def test_bad_requests_name_their_cause(call, message):
    with pytest.raises(qr.InputError, match=message):
        call()


@pytest.mark.usefixtures("figures")
def test_curves_over_the_data_hold_the_other_variables_at_typical_values():
    fits = qr.rq("log(foodexp) ~ log(income) + kind + factor(size)", [0.2, 0.8], ENGEL)
    panel = fits.plot_fit("income").axes[0]
    assert_allclose(panel.collections[0].get_offsets(), np.c_[ENGEL.income, np.log(ENGEL.foodexp)])
    x, y = panel.lines[0].get_data()
    new = pd.DataFrame({"income": x, "kind": "b", "size": 1})
    assert_allclose(y, fits.predict(new)[0.8])
    assert panel.get_title() == "Fitted at kind = b, size = 1"
    for name, levels in (("kind", ["a", "b"]), ("size", ["0", "1", "2"])):
        assert [t.get_text() for t in fits.plot_fit(name).axes[0].get_xticklabels()] == levels


@pytest.mark.slow
@pytest.mark.usefixtures("figures")
@pytest.mark.filterwarnings("ignore::pyqrsel.SelectionWarning")
@pytest.mark.parametrize("low", [0.29, 0.2, 0.05, 0.004, 1e-9])
def test_labels_on_a_log_axis_do_not_overlap(low):
    grid = np.geomspace(0.3, low, 6)
    fit = qr.rq_pen(FORMULA, data=ENGEL, tau=[0.2, 0.5, 0.8], lambda_=grid, select="bic")
    for figure in (fit.plot("lambda"), qr.slim(ENGEL[["income"]], ENGEL.foodexp, grid).plot()):
        figure.canvas.draw()
        labels = [t for t in figure.axes[0].get_xticklabels(which="both") if t.get_text()]
        boxes = sorted((t.get_window_extent() for t in labels), key=lambda box: box.x0)
        assert len({t.get_text() for t in labels}) == len(labels) >= 2
        assert all(left.x1 < right.x0 for left, right in pairwise(boxes))
