"""Every model answers to the same methods, and they agree with each other."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import pyqrsel as qr
from tests.support.every_model import DATA, MODELS, NEW, SHRUNK, fitted

# Cautions about these small samples are tested with each model.
pytestmark = [
    pytest.mark.filterwarnings(f"ignore::{kind}") for kind in ("RuntimeWarning", "UserWarning")
]
every_model = pytest.mark.parametrize("name", MODELS)


def quick(name):
    """Options that make a bootstrap short and repeatable."""
    return {"R": 20, "seed": 1} if name in ("portnoy", "peng-huang", "powell", "nlrq") else {}


@every_model
def test_coefficients_and_predictions_by_level(name):
    model = fitted(name)
    assert isinstance(model, qr.Result)
    one, table = model.coef(tau=0.5), model.coef(tau=[0.5])
    assert isinstance(one, pd.Series)
    assert_allclose(table[0.5], one)
    assert list(model.coef().index) == list(one.index) == list(model.coefficients.index[: len(one)])
    fits = model.predict(NEW, tau=0.5)
    assert isinstance(fits, pd.Series)
    assert fits.index.equals(NEW.index)
    assert_allclose(model.predict(NEW, tau=[0.5])[0.5], fits)
    # The median of the response is known.
    assert (fits - 2 * NEW.x - 2 * (NEW.g == "b") - np.sin(4 * NEW.z)).abs().median() < 0.7
    if name != "dask":
        own = model.predict(tau=0.5)
        assert_allclose(own, model.predict(DATA, tau=0.5)[own.index], atol=1e-9)


@pytest.mark.parametrize(
    "name", [n for n in MODELS if "path" not in n and n not in ("portnoy", "peng-huang")]
)
def test_a_level_that_was_not_fitted_is_refused(name):
    for call in (fitted(name).coef, lambda tau: fitted(name).predict(NEW, tau=tau)):
        with pytest.raises(qr.InputError, match="tau"):
            call(tau=0.03)


@every_model
def test_tables(name):
    model = fitted(name)
    tidy = model.tidy(tau=0.5, **quick(name)).set_index("term").dropna(subset="estimate")
    assert_allclose(tidy.estimate, model.coef(tau=0.5)[tidy.index])
    assert set(model.glance().nobs) == {len(DATA) - (name == "dynrq")}
    table = qr.compare_table(model, tau=0.5, digits=6, stars=False, **quick(name))
    assert_allclose(table.table.loc[tidy.index, "(1)"].astype(float), tidy.estimate, atol=1e-6)
    assert table.table.loc["Observations"].item() == str(model.glance().nobs[0])
    if name in SHRUNK:
        with pytest.raises(qr.InputError, match=r"effects\(\)"):
            model.conf_int()
        return
    ends = model.conf_int(0.05, tau=0.5, **quick(name)).loc[tidy.index]
    assert_allclose(ends, tidy[["conf_low", "conf_high"]])
    ends = model.conf_int(0.1, tau=0.5, **quick(name)).loc[tidy.index]
    wider = tidy.conf_high - tidy.conf_low > ends.upper - ends.lower
    assert wider[tidy.std_error > 0].all()


@pytest.mark.slow
def test_one_table_holds_all_models_and_prints_on_windows():
    names = [name for name in MODELS if name not in ("peng-huang", "powell")]
    table = qr.compare_table(*map(fitted, names), names=names, tau=0.5, se="ker")
    assert list(table.table.columns) == names
    str(table).encode("cp1252")


@pytest.mark.slow
@every_model
def test_it_prints_and_plots(name, figures):
    model = fitted(name)
    assert repr(model).encode("cp1252")
    assert "<" in model._repr_html_()
    assert model.plot().axes
    term = model.coef(tau=0.5).abs().idxmax()
    (panel,) = model.plot(parm=term).axes
    low, high = panel.get_ylim() if panel.get_xlabel() == "τ" else panel.get_xlim()
    assert low <= 0.0 <= high
    assert low <= model.coef(tau=0.5)[term] <= high


@pytest.mark.parametrize(
    "name", sorted(MODELS.keys() - SHRUNK - {"rq at one level", "dask", "joint refit"})
)
def test_bands_and_tests_over_tau(name, figures):
    model, options = fitted(name), {"R": 20, "cluster": "firm", "tau": [0.25, 0.5]}
    bands = model.bands(**options, **({"over": "tau"} if name == "rqss" else {}))
    assert_allclose(bands.query("tau == 0.5").estimate, model.coef(tau=0.5))
    assert (
        np.diff(bands[["uniform_low", "conf_low", "estimate", "conf_high", "uniform_high"]]) >= 0
    ).all()
    slope = "b" if name == "nlrq" else "scale(x)"
    # The slope is 2 in the units of x, with a standard error of about 0.1.
    own = bands[bands.term == slope]
    assert own.eval("(conf_high - conf_low) / 4").between(0.04, 0.3).all()
    assert model.test_process(slope, "zero", **options).p_value == 1 / 21
    assert model.test_process(slope, "nonnegative", **options).p_value == 1.0
    few = {"R": 20} if name in ("rqss", "portnoy", "peng-huang", "powell", "nlrq") else {}
    assert model.test(f"{slope} = 0", tau=0.5, cluster="firm", **few).table.pvalue.item() < 1e-6


_LOAD = """
import pickle, sys
import pyqrsel as qr
new, found = pickle.loads(sys.stdin.buffer.read()), {}
for path in sys.argv[1:]:
    model = qr.load(path)
    found[path] = model.coef(), model.predict(new), model.predict(new, tau=0.5)
sys.stdout.buffer.write(pickle.dumps(found))
"""


def test_saved_models_predict_alike_in_another_process(tmp_path):
    paths = {name: str(tmp_path / f"{name}.json") for name in MODELS}
    for name, path in paths.items():
        fitted(name).save(path)
    command = [sys.executable, "-c", _LOAD, *paths.values()]
    found = pickle.loads(subprocess.check_output(command, input=pickle.dumps(NEW)))
    for name, path in paths.items():
        model = fitted(name)
        expected = model.coef(), model.predict(NEW), model.predict(NEW, tau=0.5)
        for ours, theirs in zip(found[path], expected, strict=True):
            assert type(ours) is type(theirs), name
            assert all(a.equals(b) for a, b in zip(ours.axes, theirs.axes, strict=True)), name
            assert_allclose(ours, theirs, rtol=0, atol=1e-10, err_msg=name)
