"""`pyqrsel predict`."""

from typing import Any

import numpy as np
import pandas as pd

import pyqrsel
from pyqrsel.cli import console, files
from pyqrsel.cli.analysis import read
from pyqrsel.cli.options import given, numbers
from pyqrsel.core.atomic import write_whole
from pyqrsel.quantreg.common.tables import format_table


def run(
    *,
    model: str,
    file: str,
    tau: str | None,
    rearrange: bool,
    extrapolate: bool,
    calibrate: str | None,
    level: float | None,
    output: str | None,
    reading: dict[str, Any],
) -> None:
    sources = [model, file] if calibrate is None else [model, file, calibrate]
    target = files.checked_target(output, "--output", (".csv", ".json"), *sources)
    predictor = pyqrsel.load(model)
    if calibrate is not None:
        predictor = predictor.calibrate(read(calibrate, given(reading)), extrapolate=extrapolate)
    if level is not None and predictor._calibration is None:
        raise console.UsageError("--level needs a calibrated model, or --calibrate FILE")
    levels = predictor._coefficients.grid(0.1) if tau is None else np.unique(numbers(tau, "tau"))
    data = read(file, given(reading))
    fits = predictor.predict(data, tau=levels, rearrange=rearrange, extrapolate=extrapolate)
    table = pd.DataFrame(fits).set_axis([f"q{own:.10g}" for own in levels], axis=1)
    fields: dict[str, Any] = {"command": "predict", "version": pyqrsel.__version__, "file": file}
    fields |= {"model": model, "tau": levels.tolist()}
    notes = [f"Rows: {len(table)} read, {table.isna().all(axis=1).sum()} without a prediction"]
    if predictor._calibration is not None:
        fields["level"] = coverage = 0.9 if level is None else level
        ends = predictor.predict_interval(data, coverage, extrapolate=extrapolate)
        table[["lower", "upper"]] = ends.to_numpy()
        notes.append(f"lower to upper holds the response in {100 * coverage:g}% of such rows")
    try:
        if target is not None:
            stored = table.rename_axis("row").reset_index()
            is_csv = target.suffix.lower() == ".csv"
            write_whole(target, files.as_csv(stored) if is_csv else files.as_json(fields, stored))
    finally:
        console.show("\n".join([predictor._call, *notes, "", format_table(table)]))
