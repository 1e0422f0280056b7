"""The steps that the analyses of a file share: check, read, compute, write, print."""

from importlib import import_module
from pathlib import Path
from typing import Any

import pandas as pd

import pyqrsel
from pyqrsel.cli import console, files
from pyqrsel.cli.options import given
from pyqrsel.cli.report import Model, Report
from pyqrsel.core.atomic import write_whole
from pyqrsel.core.progress import watched

# Each checks its options at once, and returns the work still to be done on the data.
_PLANS = {
    "fit": ("fitting", "plan_fit"),
    "path": ("fitting", "plan_path"),
    "select": ("selecting", "plan"),
    "effect": ("effects", "plan"),
    "rqss": ("models.additive", "plan"),
    "crq": ("models.censored", "plan"),
    "nlrq": ("models.nonlinear", "plan"),
    "panel": ("models.economics", "plan_panel"),
    "iv": ("models.economics", "plan_iv"),
}


def run(
    command: str,
    options: dict[str, Any],
    *,
    file: str,
    formula: str,
    weights: str | None,
    subset: str | None,
    output: str | None,
    plot: str | None,
    save: str | None,
    **reading: Any,
) -> None:
    module, plan = _PLANS[command]
    work = getattr(import_module(f"pyqrsel.cli.{module}"), plan)(given(options), plot is not None)
    table_path = files.checked_target(output, "--output", (".csv", ".json"), file)
    plot_path = files.checked_target(plot, "--plot", (".png", ".pdf", ".svg"), file)
    model_path = files.checked_target(save, "--save", (".json",), file)
    if model_path and table_path and model_path.resolve() == table_path.resolve():
        raise console.UsageError("--save and --output name the same file")
    if save is not None and options.get("method") == "screen":
        raise console.UsageError("--save does not apply to --method screen, which fits no model")
    model = Model(formula, read(file, given(reading)), weights, subset)
    report = watched(work, command)(model)
    rows = model.count_rows(report.used)
    heading = {
        "command": command,
        "version": pyqrsel.__version__,
        "file": file,
        "formula": formula,
        "weights": weights,
        "subset": subset,
        "rows": rows,
    }
    # Files come first, so that a closed pipe cannot lose them, nor a full disk the printed result.
    try:
        if model_path is not None and report.result is not None:
            report.result.save(model_path)
        _save(report, heading, table_path, plot_path)
    finally:
        console.show(f"{_describe_rows(rows, subset)}\n\n{report.text}")


def read(file: str, reading: dict[str, Any]) -> pd.DataFrame:
    return counted_from_one(pyqrsel.read_table(file, **reading))


def counted_from_one(data: pd.DataFrame) -> pd.DataFrame:
    if data.index.equals(pd.RangeIndex(len(data))):
        data.index += 1  # so that messages count rows as --subset does
    return data


def _save(report: Report, heading: dict[str, Any], output: Path | None, plot: Path | None) -> None:
    if output is not None and output.suffix.lower() == ".csv":
        write_whole(output, files.as_csv(report.table))
    elif output is not None:
        write_whole(output, files.as_json(heading | report.fields, report.table))
    if plot is not None:
        write_whole(plot, files.as_image(report.draw, plot.suffix))


def _describe_rows(rows: dict[str, int], subset: str | None) -> str:
    excluded = "" if subset is None else f"{rows['excluded']} outside the subset, "
    return (
        f"Rows: {rows['read']} read, {excluded}{rows['missing']} dropped for missing values, "
        f"{rows['used']} used"
    )
