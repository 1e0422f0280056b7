"""`save` and `load`: every kind of term, stored files, and files that must be refused."""

import dataclasses
import json
import os
from importlib import import_module
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pyqrsel as qr
from pyqrsel.quantreg.additive.form import Surface
from pyqrsel.quantreg.prediction import stored
from pyqrsel.quantreg.prediction.stored import schema
from pyqrsel.quantreg.prediction.stored.fields import Record
from tests.support.every_model import DATA, NEW, fitted, sample

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STORED = Path(__file__).with_name("version_1")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "model.json"


def again(model, path):
    model.save(path)
    return qr.load(path)


def richer(data):
    day = data.index.to_timestamp() - pd.DateOffset(years=83 * (data is not DATA))
    more = {
        "day": day,
        "start": day - pd.to_timedelta(data.x, "D"),
        "a b": data.z,
        "n": np.resize([100000, 2], len(data)),
    }
    return data.assign(**more, o=pd.Categorical(data.g, ordered=True), é=data.x > 3)


@pytest.mark.parametrize(
    "terms",
    [
        "poly(x, z, degree = 2) + ns(w, 3)",
        "poly(x, 3, raw = TRUE) * g - 1",
        "cut(x, c(-Inf, 2, Inf)) + cut(z, quantile(z, c(0, 0.5, 1)), include.lowest = TRUE)",
        "I(x - mean(x)) + I(z / sd(z)) + scale(cbind(w, junk))",
        "o + é + relevel(factor(n), '2') + `a b`",
        "C(factor(g), sum) + factor(n * 1L) + offset(log(x))",
        "interaction(g, é) + I(2^-x^2) + I(g %in% c('a', 'b') & !é):z",
        "day + as.numeric(day - start) + d[, 2:2]",
        f"I(x >= {float(DATA.x.iloc[7])!r}) + I(z <= {float(DATA.z.iloc[7])!r}) + I(pi * w)",
        "1",
    ],
)
def test_every_kind_of_term(terms, path):
    data = richer(DATA)
    fit = qr.rq(f"y ~ {terms}", [0.3, 0.6], data)
    loaded = again(fit, path)
    assert_allclose(loaded.predict(data), fit.fitted_values, rtol=1e-12)
    assert_array_equal(loaded.predict(richer(NEW)), fit.predict(richer(NEW)))
    assert again(loaded, path).coef().equals(fit.coefficients)


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2020-03-01", periods=200, freq="6h", tz="Europe/Paris"),
        pd.date_range("2020-03-01", periods=200, freq="SMS"),
        pd.bdate_range("2020-03-02", periods=200),
        pd.RangeIndex(200),
    ],
)
def test_every_kind_of_clock(index, path):
    data = DATA.set_axis(index)
    fit = qr.dynrq("d(y) ~ L(scale(x), 1:2) + trend(y)", 0.4, data)
    assert_array_equal(again(fit, path).predict(data[50:]), fit.predict(data[50:]))


@pytest.mark.parametrize(
    "term", ["qss(z, Dorder = 0, lambda = 0.5)", "qss(cbind(x, z), lambda = 2)"]
)
def test_steps_and_surfaces(term, path):
    fit, new = qr.rqss(f"y ~ g + {term}", 0.4, DATA), NEW.assign(z=NEW.z * 1.2)
    expected = fit.predict(new, extrapolate=True)
    assert_allclose(again(fit, path).predict(new, extrapolate=True), expected, atol=1e-10)
    with pytest.raises(qr.InputError, match="extrapolate=True"):
        qr.load(path).predict(new)


def test_a_surface_keeps_its_own_triangles():
    corners = np.array([[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]])
    for triangles, expected in (([[0, 1, 2], [0, 2, 3]], 0.4), ([[0, 1, 3], [1, 2, 3]], 0.0)):
        surface = Surface("x, z", np.arange(2), corners, np.array(triangles))
        spread, inside = surface.interpolation(np.array([[0.5, 0.4], [1.0, 0.5], [2.0, 2.0]]))
        assert_allclose(spread @ [0, 0, 1, 0], [expected, 0.5, 0.0], atol=1e-12)
        assert list(inside) == [True, True, False]


def test_no_rows_are_saved(path):
    data = sample(5000, 0)
    for model in (
        qr.rq("y ~ x + g + bs(z, df = 4)", [0.3, 0.6], data, weights="w"),
        qr.rqss("y ~ x + qss(z)", 0.5, data),
        qr.rq_pen("y ~ x + junk + firm", data=data, lambda_=0.1),
    ):
        model.save(path)
        assert path.stat().st_size < 5000


def test_a_selection_reads_only_its_columns(path):
    data = DATA.assign(town=np.resize(list("pqrs"), len(DATA)))
    sel = qr.rq_global("y ~ x + junk + town", data=data, groups="terms")
    assert sel.selected == ["x"]
    expected = sel.coef(0.5) @ [1, 1, 0, 0, 0, 0]
    for model in (sel, sel.refit(), again(sel, path)):
        for new in ({"x": [1.0]}, {"x": [1.0], "junk": [np.nan], "town": ["new"]}):
            assert model.predict(new, tau=0.5).item() == pytest.approx(expected, abs=0.3)
    assert "town" not in json.dumps(json.loads(path.read_text())["model"]["form"])


def test_a_selection_on_a_matrix_reads_by_position_or_by_name(path):
    x = DATA[["junk", "x", "w"]].to_numpy()
    sel = qr.rq_pen(x, DATA.y, penalty="scad", nlambda=8)
    expected = sel.coef() @ [1, 0, 2, 0]
    shifted = pd.DataFrame([[np.nan, 2.0, 9.0]], columns=["x0", "x1", "x2"])
    for new in ([[np.nan, 2.0, np.inf]], {"x2": [2.0]}, shifted):
        assert again(sel, path).predict(new).item() == pytest.approx(expected)
    with pytest.raises(qr.InputError, match="2 columns, but x had 3"):
        sel.predict(x[:, :2])
    empty = qr.rq_pen(x[:, [0, 2]], DATA.y, lambda_=9.0)
    assert list(again(empty, path).predict(x[:2, :2])) == [empty.coef().iloc[0]] * 2


@pytest.mark.parametrize("file", sorted(STORED.glob("*.json")), ids=lambda file: file.stem)
def test_files_of_version_1_still_predict(file):
    """Never write these again: they stand for what users have stored."""
    rows = pd.read_csv(STORED / "predictions.csv")
    rows = rows.set_axis(pd.PeriodIndex(rows.month, freq="M"))
    model = qr.load(file)
    assert_allclose(model.predict(rows, tau=0.5), rows[file.stem], atol=1e-10)
    assert_allclose(model.predict_interval(rows, 0.8).upper, rows[f"{file.stem} upper"], atol=1e-10)


def test_the_schema_has_every_field_of_its_classes():
    tables = (value for value in vars(schema).values() if isinstance(value, dict | Record))
    records = [r for t in tables for r in ([t] if isinstance(t, Record) else t.values())]
    for record in (record for record in records if isinstance(record, Record)):
        module, _, name = record.home.rpartition(".")
        own = {field.name for field in dataclasses.fields(getattr(import_module(module), name))}
        assert own == record.fields.keys(), record.home


def test_layout_and_line_ends_do_not_matter(path):
    fitted("rq").save(path)
    text = json.dumps(json.loads(path.read_text()), indent=1, sort_keys=True).replace(".0,", ",")
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    assert qr.load(path).predict(NEW).equals(fitted("rq").predict(NEW))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: text.replace("0.75", "0.76"), "checksum"),
        (lambda text: text.replace('"version": 1', '"version": 2'), "upgrade pyqrsel"),
        (lambda text: text.replace('"version": 1', '"version": "1"'), "damaged"),
        (lambda text: '{"command": "fit"}', "not a saved model"),
    ],
)
def test_a_damaged_or_later_file_is_refused(damage, message, path):
    fitted("rq").save(path)
    path.write_text(damage(path.read_text()))
    with pytest.raises(qr.InputError, match=message):
        qr.load(path)


@pytest.mark.parametrize(
    ("name", "old", "new"),
    [
        ("rq", '"type": "linear"', '"type": "os.system"'),
        ("rq", '"scale(x)"]', "\"open('ran', 'w')\"]"),
        ("rq", '"intercept": true', '"intercept": false'),
        ("rq", '"single": false', '"single": []'),
        ("rq", '"shape": [3]', '"shape": [4]'),
        ("nlrq", '["sin", ', '["exec", '),
    ],
)
def test_a_file_cannot_name_code_even_with_a_right_checksum(name, old, new, path, monkeypatch):
    monkeypatch.chdir(path.parent)
    document = json.loads(stored.as_json(fitted(name)._predictor))
    model = json.dumps(document["model"])
    assert old in model
    model = model.replace(old, new)
    path.write_text(
        json.dumps(document | {"model": json.loads(model), "sha256": stored._digest(model)})
    )
    with pytest.raises(qr.InputError):
        qr.load(path).predict(NEW)
    assert os.listdir() == [path.name]


def test_a_failed_save_leaves_the_earlier_file(path, monkeypatch):
    path.write_text("earlier")
    function = qr.nlrq(lambda x, a: a * x, DATA, {"a": 1}, response="y")
    with pytest.raises(qr.InputError, match="write it as a formula"):
        function.save(path)

    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        fitted("rq").save(path)
    assert [file.read_text() for file in path.parent.iterdir()] == ["earlier"]
