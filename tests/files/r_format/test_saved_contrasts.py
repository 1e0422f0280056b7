"""A factor's contrasts in an R file give R's coefficients."""

import numpy as np
import pandas as pd
import pytest

import pyqrsel as qr

pytestmark = pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")

MEDIANS = {"a": 1.0, "b": 2.0, "c": 6.0}


def _strings(*words):
    return f"16 {len(words)} " + " ".join(f"262153 {len(word)} {word}" for word in words)


def _attributes(**values):
    return " ".join(f"1026 1 262153 {len(n)} {n} {v}" for n, v in values.items()) + " 254"


@pytest.fixture
def saved(tmp_path):
    """Writes R's ASCII format. Each level has three rows, around its entry in MEDIANS."""

    def saved(contrasts, **options):
        y = " ".join(str(median + step) for median in MEDIANS.values() for step in (-1, 0, 1))
        g = _attributes(levels=_strings(*MEDIANS), **{"class": _strings("factor")}, **contrasts)
        frame = _attributes(names=_strings("y", "g"), **{"class": _strings("data.frame")})
        words = f"A 2 262658 131840 787 2 14 9 {y} 781 9 1 1 1 2 2 2 3 3 3 {g} {frame} "
        (tmp_path / "d.rds").write_bytes(words.replace(" ", "\n").encode())
        return qr.read_table(tmp_path / "d.rds", **options)

    return saved


BY_NAME = {"contrasts": _strings("contr.sum")}
BY_MATRIX = {"contrasts": "526 6 1 0 -1 0 1 -1 " + _attributes(dim="13 2 3 2")}


def coefficients(formula, data, **options):
    return qr.rq(formula, data=data, **options).coefficients.to_dict()


@pytest.mark.parametrize("contrasts", [BY_NAME, BY_MATRIX])
def test_contrasts_stay_with_their_column(saved, contrasts):
    table = saved(contrasts, na="-999")
    expected = pytest.approx({"(Intercept)": 3, "g1": -2, "g2": -1})
    other = pd.DataFrame({"y": table["y"].unique(), "z": 0})
    for data in (table, table.iloc[1::3], table.merge(other), dict(table), table.dropna()):
        assert coefficients("y ~ g", data) == expected
    assert coefficients("y ~ g", table, subset="y != 7 & y != 5") == expected
    assert qr.dynrq("y ~ g", data=dict(table)).coefficients.to_dict() == expected
    assert coefficients("y ~ h", table.rename(columns={"g": "h"}))["h1"] == pytest.approx(-2)
    predicted = qr.rq("y ~ g", data=table).predict({"g": ["c", "a"]})
    np.testing.assert_allclose(predicted, [6, 1])


@pytest.mark.parametrize("contrasts", [BY_NAME, BY_MATRIX])
def test_an_absent_level_drops_them(saved, contrasts):
    table = saved(contrasts)
    for data, subset in ((table, "g != 'a'"), (table[3:], None), (saved(contrasts, na="a"), None)):
        with pytest.warns(UserWarning, match="contrasts saved with g are dropped"):
            found = coefficients("y ~ g", data, subset=subset)
        assert found == pytest.approx({"(Intercept)": 2, "gc": 4})


def test_contrasts_that_cannot_be_used_fail_only_where_they_are_needed(saved):
    short = {"contrasts": "526 2 1 -1 " + _attributes(dim="13 2 2 1")}
    for contrasts, message in (({"contrasts": _strings("mine")}, "'mine'"), (short, "3 levels")):
        table = saved(contrasts)
        with pytest.raises(qr.InputError, match=f"contrasts saved with g are .*{message}"):
            qr.rq("y ~ g", data=table)
        found = coefficients("y ~ g", table, contrasts={"g": "contr.treatment"})
        assert found == pytest.approx({"(Intercept)": 1, "gb": 1, "gc": 5})


@pytest.mark.slow
@pytest.mark.parametrize(
    "setting",
    [
        "contrasts(d$g) <- 'contr.helmert'",
        "contrasts(d$g) <- 'contr.SAS'",
        "contrasts(d$g) <- contr.treatment(4, base = 2)",
        "contrasts(d$g) <- contr.poly(4, scores = c(1, 2, 5, 9))",
        "contrasts(d$g, 1) <- cbind(trend = 1:4)",
        "contrasts(d$g) <- cbind(1:4)",
        "d$g <- C(as.ordered(d$g), treatment)",
        "d$g <- d$x > 0; contrasts(d$g) <- 'contr.sum'",
    ],
)
def test_the_coefficients_are_those_of_r(r_session, tmp_path, setting):
    path = tmp_path / "d.rds"
    data = "set.seed(1); d <- data.frame(y = rnorm(60), x = rnorm(60), g = gl(4, 15))"
    r_session.call(f"function(f) {{ {data}; {setting}; saveRDS(d, f); NULL }}", str(path))
    table = qr.read_table(path)
    for term in ("g", "I(g)", "as.factor(g)", "factor(g)", "as.ordered(g)", "C(g, sum)"):
        formula = f"y ~ x * {term}"
        fit = f"function(f) coef(quantreg::rq({formula}, 0.37, readRDS(f)))"
        found = coefficients(formula, table, tau=0.37)
        names = r_session.call(f"function(f) names(({fit})(f))", str(path))
        values = r_session.call(f"function(f) unname(({fit})(f))", str(path))
        assert list(found) == list(names)
        np.testing.assert_allclose(list(found.values()), values, atol=1e-9)
