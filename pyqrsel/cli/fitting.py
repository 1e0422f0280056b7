"""`pyqrsel fit` and `pyqrsel path`."""

from functools import partial
from typing import Any, get_args

import numpy as np
import pandas as pd

import pyqrsel as qr
from pyqrsel.cli.console import UsageError
from pyqrsel.cli.options import coverage, given, numbers, refuse
from pyqrsel.cli.report import (
    ESTIMATE_COLUMNS,
    Model,
    Report,
    Work,
    in_full,
    level_table,
    path_table,
)
from pyqrsel.design import from_formula
from pyqrsel.quantreg.common.levels import as_range
from pyqrsel.quantreg.common.options import (
    Se,
)
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.linear.dispatch import path_penalty
from pyqrsel.quantreg.linear.path import trace
from pyqrsel.quantreg.linear.result import FitAtLevels
from pyqrsel.quantreg.reporting.summary_result import RqSummaries, RqSummary
from pyqrsel.r_random.stream import Seed

_PENALIZED = ("lasso", "scad")
_RANDOM = ("boot", "BLB", "extreme", "conquer")
_KNOWN = get_args(Se)


def plan_fit(options: dict[str, Any], plotting: bool) -> Work:
    if "cluster" in options:
        options.setdefault("se", "cluster")
    method, se = options["method"], options.get("se")
    _check_plot(options, plotting)
    if method != "conquer":
        refuse(options, ["h"], "needs --method conquer")
    elif options.get("h", "auto") != "auto":
        options["h"] = numbers(options["h"], "h")
    options["tau"] = np.atleast_1d(numbers(options["tau"], "tau")).tolist()
    if not all(0.0 <= tau <= 1.0 for tau in options["tau"]):
        raise UsageError("--tau must lie between 0 and 1; for every level, use pyqrsel path")
    if method not in _PENALIZED:
        refuse(options, ["lambda_"], "needs --method lasso or --method scad")
    elif "lambda_" in options:
        options["lambda_"] = numbers(options["lambda_"], "lambda_")
    if se is None:
        refuse(options, ["conf_level"], "needs --se")
    elif se not in _KNOWN:
        raise UsageError(f"--se must be one of {', '.join(_KNOWN)}, not {se!r}")
    coverage(options)
    if se != "boot":
        refuse(options, ["bsmethod"], "needs --se boot")
    if se not in ("boot", "cluster"):
        refuse(options, ["cluster"], "needs --se boot or --se cluster")
    elif se == "cluster" and "cluster" not in options:
        raise UsageError("--se cluster needs --cluster COLUMN")
    if "cluster" in options:
        refuse(options, ["bsmethod"], "has no effect with --cluster, which has its own bootstrap")
    if se not in _RANDOM:
        refuse(options, ["R", "n_jobs"], "needs a bootstrap, such as --se boot")
        if not _simulates_lambda(options):
            refuse(options, ["seed"], "has no effect, since nothing in this fit is random")
    return partial(_fit, options)


def _check_plot(options: dict[str, Any], plotting: bool) -> None:
    if not plotting:
        refuse(options, ["plot_kind", "plot_x"], "needs --plot")
    if "plot_x" in options:
        options.setdefault("plot_kind", "fit")
    if options.get("plot_kind", "fit") not in ("coefficients", "fit"):
        raise UsageError("--plot-kind is coefficients or fit")
    if options.get("plot_kind") != "fit":
        refuse(options, ["plot_x"], "needs --plot-kind fit")


def _simulates_lambda(options: dict[str, Any]) -> bool:
    return options["method"] == "lasso" and "lambda_" not in options


def _fit(options: dict[str, Any], model: Model) -> Report:
    # One stream for the fit and its bootstrap, as after one set.seed in R.
    stream = qr.RRandom(options["seed"]) if "seed" in options else None
    own = {"seed": stream} if _simulates_lambda(options) else given(options, ["lambda_", "h"])
    fit = qr.rq(
        model.formula, options["tau"], model.data, model.subset, model.weights,
        method=options["method"], **own,
    )  # fmt: skip
    if "se" in options:
        summaries = _summarize(fit, options, stream)
        level = options.get("conf_level", 1.0 - (summaries[0].alpha or 0.05))
        table = summaries.tidy(1.0 - level).assign(conf_level=level)
        text = "\n\n".join(_summary_text(summary, level) for summary in summaries)
        draw = partial(summaries.plot, level=level)
    else:
        printed, notes = fit._printed()
        table, draw = level_table(fit.coefficients), fit.plot
        text = "\n".join([in_full(printed), "", *notes])
    if options.get("plot_kind") == "fit":
        draw = partial(fit.plot_fit, options.get("plot_x"))
    fields = {
        "method": options["method"],
        "tau": fit.tau.tolist(),
        "se": options.get("se"),
        "seed": options.get("seed"),
        "unique": fit.unique,
        **given(options, ["cluster"]),
    }
    text = f"{model.formula}\n\n{text}"
    return Report(
        text, table.reindex(columns=ESTIMATE_COLUMNS), fields, len(fit._design.y), draw, fit
    )


def _summarize(fit: FitAtLevels, options: dict[str, Any], stream: Seed) -> RqSummaries:
    se, arguments = options["se"], given(options, ["R", "bsmethod", "cluster", "n_jobs"])
    own_interval = se in ("rank", "extreme", "conquer") or fit.method == "lasso"
    if own_interval and "conf_level" in options:
        arguments["alpha"] = 1.0 - options["conf_level"]
    return fit.summary(se=se, seed=stream, **arguments)


def _summary_text(summary: RqSummary, level: float) -> str:
    table = summary.coefficients
    if summary.alpha is None:
        table = pd.concat([table, summary.conf_int(1.0 - level)], axis=1)
    clusters = "" if summary.clusters is None else f", {summary.clusters} clusters"
    title = f"tau = {summary.tau:g} (se: {summary.se}{clusters}; {100 * level:g}% intervals)"
    return "\n".join([title, in_full(table), *summary._notes])


def plan_path(options: dict[str, Any], plotting: bool) -> Work:
    ends = as_range(numbers(options["tau_range"], "tau_range"))
    penalty = numbers(options["lambda_"], "lambda_") if "lambda_" in options else None
    return partial(_path, ends, penalty)


def _path(ends: tuple[float, float], penalty: Any, model: Model) -> Report:
    design = from_formula(model.formula, model.data, model.subset, model.weights)
    l1 = None
    if penalty is not None:
        l1 = path_penalty(LinearProblem.of(design), "lasso", {"lambda_": penalty})
    path = trace(design, ends, l1)
    text, pieces = f"{model.formula}\n{path}", len(path.intervals)
    if pieces > len(path._overview()[1]):
        text += f"\n\nThis is a sample of the pieces; --output writes all {pieces}."
    fields = {"tau_range": [list(ends)], "lambda": penalty}
    return Report(text, path_table(path), fields, len(design.y), path.plot, path)
