"""A dummy for each person of a short panel."""

import numpy as np
import pandas as pd
import pytest

import pyqrsel as qr

pytestmark = pytest.mark.filterwarnings("ignore::pyqrsel.NonUniqueWarning")


def panel(persons=60, waves=7):
    rng, person = np.random.default_rng(0), np.repeat(np.arange(persons), waves)
    data = pd.DataFrame({"id": person, "wave": np.tile(np.arange(waves), persons)})
    data["x"], data["educ"] = rng.uniform(0, 2, len(data)), rng.integers(8, 18, persons)[person]
    data["age"] = rng.integers(20, 60, persons)[person] + data.wave
    return data.assign(y=rng.normal(size=persons)[person] + data.x + rng.normal(size=len(data)))


@pytest.mark.parametrize("method", ["br", "fn", "sfn"])
def test_levels_beyond_one_over_the_group_size_warn(method):
    with pytest.warns(RuntimeWarning, match="tau = 0.05, 0.1, 0.9: .*60 groups .* of 7 rows"):
        fits = qr.rq("y ~ x + factor(id)", [0.05, 0.1, 0.5, 0.9], panel(), method=method)
    assert fits.coefficients.loc["x", 0.05] == pytest.approx(fits.coefficients.loc["x", 0.1], 1e-4)


@pytest.mark.parametrize("contrast", ["contr.sum", "contr.helmert"])
def test_the_groups_are_found_under_other_contrasts(contrast):
    with pytest.warns(RuntimeWarning, match="60 groups"):
        qr.rq("y ~ x + id", 0.1, panel().astype({"id": str}), contrasts={"id": contrast})


def test_a_level_that_is_only_biased_warns_with_its_intervals():
    fit = qr.rq("y ~ x + factor(id)", 0.2, panel())
    with pytest.warns(RuntimeWarning, match="too small for tau = 0.2: .*cover too seldom"):
        fit.summary(cluster="id")


@pytest.mark.parametrize(("persons", "waves", "tau"), [(60, 7, 0.5), (20, 100, 0.1)])
def test_the_median_and_long_panels_are_silent(persons, waves, tau):
    assert qr.rq("y ~ x + factor(id)", tau, panel(persons, waves)).summary(cluster="id").bse.x > 0


@pytest.mark.parametrize("method", ["br", "sfn"])
@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ("educ + x + factor(id)", "columns: 'educ' is constant within each group of the dummies"),
        ("factor(id) + x + educ", "columns: 'educ' is constant within each group of the dummies"),
        ("age + factor(wave) + factor(id)", "columns: 'age' is a linear combination of"),
    ],
)
def test_aliasing_blames_the_covariate_and_not_a_person(terms, message, method):
    with pytest.raises(qr.InputError, match=message):
        qr.rq(f"y ~ {terms}", 0.5, panel(), method=method)
