"""`rq` on Dask frames, against the same call in memory, which the parity cases hold to R."""

import pickle

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal, assert_series_equal

import pyqrsel as qr

pytestmark = pytest.mark.usefixtures("passes")


def survey(n):
    rng = np.random.default_rng(2)
    data = pd.DataFrame({"x": rng.normal(size=n), "z": rng.uniform(1, 5, n)})
    data["state"] = np.sort(rng.choice(["WY", "ca", "NY", "TX"], n, p=[0.03, 0.4, 0.3, 0.27]))[::-1]
    data["year"] = 2000 + np.arange(n) * 3 // n
    data["w"] = rng.lognormal(0, 0.5, n)
    data["y"] = data.x + (data.state == "NY") + data.z * rng.normal(size=n)
    data["when"] = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 900, n), "D")
    data.loc[n - 9, "when"] += pd.Timedelta(hours=3)
    data.loc[::37, "x"] = np.nan
    data.loc[5::101, "state"] = None
    return data


DATA = survey(6000)
FRAME = dd.from_pandas(DATA, 4)


def both(formula, tau=0.3, frame=FRAME, **options):
    ours = qr.rq(formula, tau, frame, **options)
    options = {k: v.compute() if isinstance(v, dd.Series) else v for k, v in options.items()}
    return ours, qr.rq(formula, tau, frame.compute(), **options)


def assert_same(ours, theirs):
    ours = ours.compute() if isinstance(ours, dd.Series | dd.DataFrame) else ours
    check = assert_series_equal if theirs.ndim == 1 else assert_frame_equal
    check(ours, theirs, rtol=1e-7, atol=1e-9, check_index_type=False)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")
@pytest.mark.parametrize(
    ("formula", "options"),
    [
        ("y ~ x * state + factor(year)", {"weights": "w"}),
        ("y ~ . - w", {}),
        ("y ~ 0 + relevel(factor(state), 'WY') + C(factor(year), sum)", {}),
        ("y ~ x + state", {"subset": "state != 'NY' & x > -1", "na_action": "exclude"}),
        ("y ~ x + state", {"contrasts": {"state": "contr.helmert"}, "subset": FRAME.year > 2000}),
        ("y ~ interaction(state, z > 3) + I(year %in% c(2001, 2005))", {"weights": 1 / FRAME.z}),
        ("I(y / z) ~ poly(x, 2, raw = TRUE) + cut(z, c(1, 2, 4.5)) + pmax(log(z), 1)", {}),
        ("y ~ ns(z, knots = 2:3, Boundary.knots = c(1, 5)) + ifelse(x > 0, 'a', 'b')", {}),
    ],
)
def test_formulas_give_the_fit_in_memory(formula, options):
    ours, theirs = both(formula, **options)
    assert_same(ours.coefficients, theirs.coefficients)
    assert isinstance(ours.residuals, dd.Series)
    assert_same(ours.residuals, theirs.residuals)
    assert ours.unique == theirs.unique


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning", "ignore:under these weights")
@pytest.mark.parametrize("se", ["nid", "ker"])
@pytest.mark.parametrize("weights", [None, "w"])
def test_errors_are_those_in_memory(se, weights):
    ours, theirs = both("y ~ x + z + state", [0.1, 0.5], weights=weights)
    for a, b in zip(ours.summary(se), theirs.summary(se), strict=True):
        for name in ("coefficients", "cov", "Hinv", "J"):
            assert_same(getattr(a, name), getattr(b, name))
        assert (a.rdf, a.scale) == pytest.approx((b.rdf, b.scale))


@pytest.mark.slow
def test_the_rest_of_a_result(figures):
    with pytest.warns(qr.RDifferenceWarning, match="offset"):
        ours, theirs = both("y ~ x + z + offset(w)", [0.25, 0.75], weights="z")
    new = DATA.head(40)
    for read in (
        lambda fit: fit.fitted_values,
        lambda fit: fit.dual,
        lambda fit: fit.glance(),
        lambda fit: fit.tidy(hs=False),
        lambda fit: fit.test("z[0.25] = z[0.75]").table,
        lambda fit: fit.predict(rearrange=True),
        lambda fit: fit.predict(new, interval="confidence", se="ker"),
    ):
        assert_same(read(ours), read(theirs))
    assert_same(ours.predict(FRAME[FRAME.year > 2000]), theirs.predict(DATA[DATA.year > 2000]))
    assert_same(pickle.loads(pickle.dumps(ours)).predict(new), theirs.predict(new))
    assert repr(ours) == repr(theirs)
    assert ours.plot(ols=False).axes


@pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning", "ignore:rows of weight zero")
def test_rows_of_weight_zero_are_treated_as_in_memory():
    zero = (DATA.index < 1600) | (DATA.index % 3 == 0)  # a whole partition, and some of the others
    data = DATA.assign(w=DATA.w.mask(zero, 0.0), y=DATA.y.mask(zero, 1e3 * DATA.z))
    ours, theirs, without = (
        qr.rq("y ~ x + z", [0.3, 0.6], d, weights="w")
        for d in (dd.from_pandas(data, 4), data, data[~zero])
    )
    for se in ("nid", "ker"):
        assert_same(ours.tidy(se=se), without.tidy(se=se))
    assert_same(ours.glance(), without.glance())
    assert_same(ours.residuals.compute(), theirs.residuals)
    assert repr(ours) == repr(theirs)


def test_errors_that_rest_on_a_few_heavy_rows_warn_as_in_memory():
    data = DATA.assign(w=np.where(DATA.index % 1000 == 0, 300.0, 1.0))
    for table in (data, dd.from_pandas(data, 4)):
        with pytest.warns(RuntimeWarning, match=r"under these weights .* as few as \d effective"):
            qr.rq("y ~ x", 0.3, table, weights="w").summary("ker")


@pytest.mark.slow
def test_parquet_files_with_their_own_categories_and_no_rows(tmp_path, passes):
    data = survey(120_000)
    for k, rows in enumerate([slice(0, 0), slice(0, 1), slice(1, 50_000), slice(50_000, None)]):
        part = data[rows]
        part.assign(state=part.state.astype("category")).to_parquet(tmp_path / f"{k}.parquet")
    frame = dd.read_parquet(tmp_path)
    ours = qr.rq("y ~ x + z + state", 0.3, frame, weights="w")
    assert len(passes) <= 5
    errors = ours.bse
    assert len(passes) <= 9
    assert max(passes) < 0.25 * 120_000 * 8 * 8
    theirs = qr.rq("y ~ x + z + state", 0.3, frame.compute(), weights="w")
    assert_same(ours.coefficients, theirs.coefficients)
    assert_same(errors, theirs.bse)


def test_warnings_of_the_workers_reach_the_caller_once():
    with pytest.warns(
        RuntimeWarning, match=r"partition 0, log\(\) is undefined for 7\d\d "
    ) as seen:
        qr.rq("y ~ log(x)", 0.3, FRAME)
    assert len(seen) == 1


def test_a_discrete_response_is_warned_of():
    fit = qr.rq("round(y) ~ z", 0.5, FRAME)
    with pytest.warns(RuntimeWarning, match=f"{(DATA.y.round() == 0).sum()} of 6000 rows lie on"):
        fit.summary("ker")


@pytest.mark.parametrize(
    ("term", "advice"),
    [
        ("poly(z, 2)", "raw = TRUE"),
        ("scale(z)", "as numbers"),
        ("bs(z, df = 5)", "Boundary.knots"),
        ("ns(z, knots = 2)", "Boundary.knots"),
        ("bs(z, knots = median(z), Boundary.knots = c(1, 5))", "as numbers"),
        ("rank(z)", "column"),
        ("seq_along(z)", "column"),
        ("cut(z, 3)", "breaks"),
        ("I(z - mean(z))", "write the number"),
        ("as.numeric(factor(state))", "levels"),
        ("I(year %in% z)", "column"),
        ("I(z * 1:1500)", "column"),
        ("I(z * ifelse(TRUE, w, 0))", "column"),
    ],
)
def test_terms_that_need_all_rows_are_refused_before_any_pass(term, advice, passes):
    with pytest.raises(qr.InputError, match=rf"needs all rows at once.*{advice}.*compute\(\)"):
        qr.rq(f"y ~ {term}", 0.5, FRAME)
    assert not passes


def test_whatever_else_needs_all_rows_is_refused():
    fit = qr.rq("y ~ z", [0.3, 0.6], FRAME)
    for call in (
        lambda: qr.rq("y ~ z", -1, FRAME),
        lambda: qr.rq("y ~ z", 0.5, FRAME, method="lasso"),
        lambda: qr.rq("y ~ z", 0.5, FRAME, ci=True),
        lambda: qr.rq("y ~ z", 0.5, FRAME, subset="z > median(z)"),
        lambda: qr.rq("y ~ I(when - as.POSIXct('2020-01-01'))", 0.5, FRAME),
        lambda: fit.summary("boot"),
        lambda: fit.summary(cluster="state"),
        lambda: fit.predict(interval="confidence"),
        lambda: fit.predict(DATA[:2], "direct", interval="confidence", se="ker"),
        lambda: qr.anova(fit),
        lambda: qr.ranks(fit),
        fit.augment,
        fit.bands,
        fit.plot_fit,
    ):
        with pytest.raises(qr.InputError, match=r"needs all rows at once.*compute\(\)"):
            call()


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        ("y ~ zz", {}, "no column 'zz'"),
        ("y ~ x", {"na_action": "fail"}, "x is missing in row 0"),
        ("y ~ z", {"na_action": "fail", "subset": "x > 0"}, "the subset is missing in row 0"),
        ("y ~ z", {"subset": "z > 9"}, "selects no rows"),
        ("y ~ z", {"subset": "year"}, "true or false"),
        ("y ~ z", {"weights": "2001 - year"}, "negative value .* row 4000"),
        ("y ~ z", {"weights": np.ones(6000)}, "an R expression"),
        ("y ~ x", {"subset": "is.na(x)"}, "no rows are left"),
        ("log(2002 - year) ~ z", {}, "is infinite in row 4"),
        ("state ~ z", {}, "must be numeric"),
        ("y ~ year + factor(year)", {}, "singular"),
    ],
)
def test_bad_input_is_named(formula, options, message):
    with pytest.raises(qr.InputError, match=message):
        qr.rq(formula, 0.5, FRAME, **options)
