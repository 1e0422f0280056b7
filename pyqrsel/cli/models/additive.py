"""`pyqrsel rqss`."""

from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd

import pyqrsel as qr
from pyqrsel.cli.console import UsageError
from pyqrsel.cli.models.shared import check_choice, check_counts, read_levels, restating
from pyqrsel.cli.options import coverage, given, numbers, refuse
from pyqrsel.cli.report import ESTIMATE_COLUMNS, Model, Report, Work, in_full, level_table
from pyqrsel.quantreg.additive.bands import Section
from pyqrsel.quantreg.additive.method import Method, Select
from pyqrsel.quantreg.additive.result import Bands, FitAtLevels
from pyqrsel.quantreg.additive.summary import RqssSummary
from pyqrsel.solvers.constrained.driver import SMALLEST_TAIL

_COLUMNS = ["part", *ESTIMATE_COLUMNS, "x", "x2", "uniform_low", "uniform_high"]
_ENDS = {
    "lower": "conf_low",
    "higher": "conf_high",
    "uniform_lower": "uniform_low",
    "uniform_higher": "uniform_high",
}


def plan(options: dict[str, Any], plotting: bool) -> Work:
    options["tau"] = read_levels(options["tau"], SMALLEST_TAIL)
    for name, choices in (("method", Method), ("select", Select), ("bands", Bands)):
        check_choice(options, name, get_args(choices))
    if "qss" not in options["formula"] and (plotting or "select" in options):
        needing = "--plot" if plotting else "--select"
        raise UsageError(f"{needing} needs a smooth term in the formula, as in 'y ~ qss(x)'")
    if options.get("select") != "cv":
        refuse(options, ["folds"], "needs --select cv")
        if "ndum" not in options["formula"]:
            refuse(options, ["seed"], "needs --select cv, or a surface with ndum")
    check_counts(options, folds=2)
    if options.get("method") != "lasso":
        advice = "A smooth term's goes in the formula: qss(x, lambda = 2)"
        refuse(options, ["lambda_"], f"needs --method lasso. {advice}")
    elif "lambda_" not in options:
        raise UsageError("--method lasso needs --lambda")
    else:
        options["lambda_"] = numbers(options["lambda_"], "lambda_")
    if not plotting:
        refuse(options, ["bands"], "needs --plot; --se puts the bands in --output")
    if not options.keys() & {"se", "bands"}:
        refuse(options, ["conf_level"], "needs --se or --bands")
    if len(options["tau"]) == 1:
        refuse(options, ["n_jobs"], "needs several levels in --tau")
    return partial(_fit, options, coverage(options))


@restating({r"^folds(?= must)": "--folds"})
def _fit(options: dict[str, Any], level: float, model: Model) -> Report:
    own = given(options, ["method", "lambda_", "select", "folds", "seed", "n_jobs"])
    taus: list[float] = options["tau"]
    fit = qr.rqss(model.formula, taus, model.data, model.weights, model.subset, **own)
    if "bands" in options and all(smooth.points.ndim == 2 for smooth in fit._model.smooths):
        raise UsageError("--bands is for curves, and the formula has only surfaces")
    if "se" in options:
        summaries = fit.summary()
        terms = summaries.tidy(1.0 - level)
        text = "\n\n".join(_summary_text(summary, level) for summary in summaries)
    else:
        terms, text = level_table(fit.params), in_full(fit._printed()[0])
    fields = {
        "method": options.get("method", "sfn"),
        "tau": taus,
        "select": options.get("select"),
        "lambda": options.get("lambda_"),
        "se": "ker" if "se" in options else None,
        "seed": options.get("seed"),
        "levels": _levels(fit),
    }
    table = _table(fit, terms, level if "se" in options else None)
    draw = partial(fit.plot, options.get("bands"), level)
    return Report(f"{model.formula}\n\n{text}", table, fields, len(fit._model.design.y), draw, fit)


def _summary_text(summary: RqssSummary, level: float) -> str:
    linear, parts = summary.coefficients, [f"{summary._title()} ({100 * level:g}% intervals)"]
    if len(linear):
        ends = summary.tidy(1.0 - level)[["conf_low", "conf_high"]].to_numpy()[: len(linear)]
        parts.append(f"Linear terms:\n{in_full(linear.assign(lower=ends[:, 0], upper=ends[:, 1]))}")
    if len(summary.qsstab):
        parts.append(f"Smooth terms:\n{in_full(summary.qsstab)}")
    return "\n\n".join(parts)


def _levels(fit: FitAtLevels) -> list[dict[Any, Any]]:
    lambdas = fit.lambdas.rename("qss({})".format)
    rows = fit.glance()[["tau", "edf", "fidelity"]].to_dict("records")
    return [{**row, "lambda": lambdas.iloc[:, k].to_dict()} for k, row in enumerate(rows)]


def _table(fit: FitAtLevels, terms: pd.DataFrame, level: float | None) -> pd.DataFrame:
    """At each level: the linear terms, the tests, and then the curves."""
    terms = terms.assign(part=np.where(terms.estimate.isna(), "test", "linear"))
    curves = [curve for j in range(len(fit._terms)) for curve in _curves(fit, j, level)]
    table = pd.concat([part for part in (terms, *curves) if len(part)]).reindex(columns=_COLUMNS)
    table["conf_level"] = np.where(table.conf_low.isna(), np.nan, level or np.nan)
    return table.sort_values("tau", kind="stable")


def _curves(fit: FitAtLevels, j: int, level: float | None) -> list[pd.DataFrame]:
    """Term j at its knots, as the plot has it: with the other terms at their means."""
    smooth, section = fit._model.smooths[j], Section.of(fit._model, j, like_r=False)
    is_curve = smooth.points.ndim == 1
    points = pd.DataFrame(smooth.points, columns=["x"] if is_curve else ["x", "x2"])
    points = points.assign(part="curve", term=f"qss({smooth.name})")
    curves = [
        points.assign(tau=own.tau, estimate=section.values(own.solution)) for own in fit._levels
    ]
    if level is not None and is_curve:
        bands = fit.bands(j, level, at=smooth.points)
        for curve, own in zip(curves, fit._levels, strict=True):
            curve[list(_ENDS.values())] = bands[own.tau][list(_ENDS)].to_numpy()
    return curves
