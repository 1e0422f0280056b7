"""`pyqrsel select`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from pyqrsel.cli.console import UsageError
from pyqrsel.cli.flags import flag
from pyqrsel.cli.options import named_numbers, numbers, refuse
from pyqrsel.cli.report import Model, Report, Work, in_full, level_table, path_table
from pyqrsel.design import from_formula

_TUNED = ("standardize", "penalty_factor", "max_size", "folds", "seed", "n_jobs", "plot_kind")
_GRID = ("tau", "select", "lambda_", "nlambda", *_TUNED)
_PEN = ("joint", "one_se", "smooth", "degree", "knots", *_GRID)

#: For each method, its function and the options that apply to it.
METHODS = {
    "global": (
        "rq_global",
        ("tau_range", "select", "lambda_", "initial_lambda", "weight", "exact", *_TUNED),
    ),
    "lasso": ("rq_pen", _PEN),
    "alasso": ("rq_pen", ("gamma", *_PEN)),
    "scad": ("rq_pen", ("a", "max_iter", *_PEN)),
    "mcp": ("rq_pen", ("a", "max_iter", *_PEN)),
    "het": ("rq_het", ("initial_lambda", "max_iter", *_GRID)),
    "dantzig": ("rq_dantzig", ("tau", "h", "noncrossing", "initial_lambda", *_TUNED)),
    "fal": ("rq_fused", ("noncrossing", *_GRID)),
    "fas": ("rq_fused", ("noncrossing", *_GRID)),
    "screen": ("rq_screen", ("tau", "keep", "degree", "knots", "n_jobs")),
}
_CROSS_VALIDATED = ("lasso", "het", "dantzig")  # by default
_PLOTS = ("coefficients", "tuning", "lambda", "heatmap")


def plan(options: dict[str, Any], plotting: bool) -> Work:
    method = str(options.pop("method"))
    _check_options(method, options)
    kind = _plot_kind(method, options, plotting)
    for name in options.keys() & {"tau", "lambda_", "h"}:
        options[name] = numbers(options[name], name)
    if "tau_range" in options:
        ranges = [numbers(text, "tau_range") for text in options["tau_range"]]
        if len(ranges) > 1 and any(np.size(ends) != 2 for ends in ranges):
            raise UsageError("each --tau-range must be LOW,HIGH when there are several")
        options["tau_range"] = ranges if len(ranges) > 1 else ranges[0]
    if "penalty_factor" in options:
        options["penalty_factor"] = named_numbers(options["penalty_factor"], "penalty_factor")
    function = METHODS[method][0]
    if function in ("rq_pen", "rq_fused"):
        options["penalty"] = method
    if function not in ("rq_pen", "rq_screen") and isinstance(options.get("tau"), float):
        raise UsageError(f"--method {method} needs several levels, such as --tau 0.25,0.5,0.75")
    if method == "screen" and isinstance(options.get("tau"), list):
        raise UsageError("--method screen takes one level in --tau")
    return partial(_select, method, options, kind)


def _check_options(method: str, options: dict[str, Any]) -> None:
    function, allowed = METHODS[method]
    for name in options:
        if name not in allowed:
            takers = ", ".join(other for other, (_, names) in METHODS.items() if name in names)
            advice = f"it is for {takers}"
            if name in ("tau", "tau_range"):
                advice = "use --tau-range LOW,HIGH" if method == "global" else "use --tau"
            raise UsageError(f"{flag(name)} does not apply to --method {method}: {advice}")
    if options.get("select", "cv" if method in _CROSS_VALIDATED else None) != "cv":
        refuse(options, ["folds", "one_se"], "needs --select cv")
    if function == "rq_pen" and "smooth" not in options:
        refuse(options, ["degree", "knots"], "needs --smooth")
    if "," not in options.get("tau", ""):
        refuse(options, ["joint"], "needs several levels in --tau")
    if "lambda_" in options:
        refuse(options, ["nlambda"], "has no effect with --lambda")


def _plot_kind(method: str, options: dict[str, Any], plotting: bool) -> str:
    if not plotting:
        refuse(options, ["plot_kind"], "needs --plot")
    elif method == "screen":
        raise UsageError("--plot does not apply to --method screen")
    kind, kinds = options.pop("plot_kind", _PLOTS[0]), _PLOTS[:2] if method == "global" else _PLOTS
    if kind not in kinds:
        raise UsageError(f"for --method {method}, --plot-kind is one of {', '.join(kinds)}")
    return str(kind)


def _select(method: str, options: dict[str, Any], kind: str, model: Model) -> Report:
    rows, undecided = model.chosen_rows()
    data = model.data if model.subset is None else model.data.iloc[rows[~undecided[rows]]]
    if data.empty and model.subset is not None:
        raise qr.InputError("subset selects no rows")
    function = getattr(qr, METHODS[method][0])
    result = function(model.formula, data=data, weights=model.weights, **options)
    fields = {"method": method, "selected": result.selected}
    if method == "screen":
        used = len(from_formula(model.formula, data, weights=model.weights).y)
        return _screening_report(result, fields, used)
    if method == "global":
        table, fields["tau_range"] = path_table(result.path), result._ranges.tolist()
    else:
        fields["tau"] = np.atleast_1d(result.tau).tolist()
        beta = pd.DataFrame(result.coefficients).set_axis(fields["tau"], axis=1)
        table = level_table(beta[beta.any(axis=1)])
    fields["h" if method == "dantzig" else "lambda"] = result.lambda_
    fields["select"] = result._select if len(result.tuning) > 1 else None
    used = len(result._design.y)
    return Report(str(result.summary()), table, fields, used, lambda: result.plot(kind))


def _screening_report(result: Any, fields: dict[str, Any], used: int) -> Report:
    scores = result.scores.rename("score")
    table = scores.rename_axis("term").reset_index()
    table["selected"] = scores.index.isin(result.selected)
    text = f"{result}\n\n{in_full(scores[result.selected].to_frame())}"
    return Report(text, table, fields | {"tau": [result.tau]}, used, lambda: None)
