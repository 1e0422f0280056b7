"""A typed program with the methods that every model shares."""

import tempfile
from pathlib import Path
from typing import assert_type

import pandas as pd
from matplotlib.figure import Figure

import pyqrsel as qr


def report(model: qr.Result[pd.DataFrame], held_out: pd.DataFrame) -> None:
    assert_type(model.coef(tau=0.5), pd.Series)
    assert_type(model.predict(held_out), pd.DataFrame)
    assert_type(model.bands(R=20), pd.DataFrame)
    assert_type(model.test_process(null="zero", R=20).p_value, float)
    assert_type(model.plot(bands="both", R=20), Figure)
    with tempfile.TemporaryDirectory() as folder:
        model.calibrate(held_out).save(path := Path(folder, "model.json"))
        loaded = qr.load(path)
    assert_type(loaded, qr.Predictor)
    assert_type(loaded.predict(held_out, tau=0.5), pd.Series)
    assert_type(loaded.predict_interval(held_out), pd.DataFrame)


def main() -> None:
    data, levels = qr.datasets.engel(), [0.25, 0.5, 0.75]
    report(qr.rq("foodexp ~ income", levels, data[:150]), data[150:])
    report(qr.nlrq("foodexp ~ a * income", data[:150], {"a": 1}, levels), data[150:])


if __name__ == "__main__":
    main()
