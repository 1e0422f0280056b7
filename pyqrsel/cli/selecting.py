"""`pyqrsel select`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from pyqrsel.cli.console import UsageError
from pyqrsel.cli.flags import flag
from pyqrsel.cli.options import given, named_lists, named_numbers, numbers, refuse
from pyqrsel.cli.report import Model, Report, Work, in_full, level_table, path_table

_ALL = ("inclusion", "na_action", "n_jobs")
_TUNED = (
    "standardize",
    "penalty_factor",
    "max_size",
    "folds",
    "seed",
    "plot_kind",
    "effects",
    *_ALL,
)
_GRID = ("tau", "select", "lambda_", "nlambda", *_TUNED)
_SCORED = ("alpha", "fdr", "cluster", "block")
_PEN = (*_SCORED, "joint", "groups", "group", "norm", "one_se", "smooth", "degree", "knots", *_GRID)
_GLOBAL = ("tau_range", "select", *_SCORED, "lambda_", "initial_lambda", "weight", "exact")

#: For each method, its function and the options that apply to it.
METHODS = {
    "global": ("rq_global", (*_GLOBAL, "groups", "group", *_TUNED)),
    "lasso": ("rq_pen", _PEN),
    "alasso": ("rq_pen", ("gamma", *_PEN)),
    "scad": ("rq_pen", ("a", "max_iter", *_PEN)),
    "mcp": ("rq_pen", ("a", "max_iter", *_PEN)),
    "enet": ("rq_pen", ("a", *_PEN)),
    "ridge": ("rq_pen", _PEN),
    "het": ("rq_het", ("initial_lambda", "max_iter", *_GRID)),
    "dantzig": ("rq_dantzig", ("tau", "h", "noncrossing", "initial_lambda", *_TUNED)),
    "fal": ("rq_fused", ("noncrossing", *_GRID)),
    "fas": ("rq_fused", ("noncrossing", *_GRID)),
    "screen": ("rq_screen", ("tau", "keep", "degree", "knots", "covariates", *_ALL)),
}
_DEFAULT_SELECT = dict.fromkeys(("lasso", "enet", "ridge", "het", "dantzig"), "cv") | dict.fromkeys(
    ("global", "scad", "mcp"), "score"
)
_PLOTS = ("coefficients", "tuning", "inclusion", "lambda", "heatmap")
_SHOWN = 10  # columns that were not selected, in the printed shares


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
    if "group" in options:
        options["groups"] = named_lists(options.pop("group"), "group")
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
    select = options.get("select", _DEFAULT_SELECT.get(method))
    if select != "cv":
        refuse(options, ["folds", "one_se"], "needs --select cv")
    if select != "score":
        refuse(options, ["alpha", "fdr"], "needs --select score; the penalty is --lambda")
    for one, other in (("alpha", "fdr"), ("cluster", "block")):
        if one in options:
            refuse(options, [other], f"does not go with {flag(one)}")
    if options.get("inclusion", 1) < 1:
        raise UsageError("--inclusion must be at least 1")
    if function == "rq_pen" and "smooth" not in options:
        refuse(options, ["degree", "knots"], "needs --smooth")
    if "," not in options.get("tau", ""):
        refuse(options, ["joint"], "needs several levels in --tau")
    if options.get("groups", "terms") != "terms":
        raise UsageError("--groups takes only 'terms'; list other groups with --group NAME=A,B")
    if "groups" in options:
        refuse(options, ["group"], "does not go with --groups")
    if not options.keys() & {"groups", "group", "joint"}:
        refuse(options, ["norm"], "needs --groups, --group or --joint")
    if "lambda_" in options:
        refuse(options, ["nlambda"], "has no effect with --lambda")


def _plot_kind(method: str, options: dict[str, Any], plotting: bool) -> str:
    if not plotting:
        refuse(options, ["plot_kind"], "needs --plot")
    elif method == "screen":
        raise UsageError("--plot does not apply to --method screen")
    kind, kinds = options.pop("plot_kind", _PLOTS[0]), _PLOTS[:3] if method == "global" else _PLOTS
    if kind not in kinds:
        raise UsageError(f"for --method {method}, --plot-kind is one of {', '.join(kinds)}")
    return str(kind)


def _select(method: str, options: dict[str, Any], kind: str, model: Model) -> Report:
    rows, undecided = model.chosen_rows()
    data = model.data if model.subset is None else model.data.iloc[rows[~undecided[rows]]]
    if data.empty and model.subset is not None:
        raise qr.InputError("subset selects no rows")
    function, halves = getattr(qr, METHODS[method][0]), options.pop("inclusion", None)
    effects = options.pop("effects", None)
    result = function(model.formula, data=data, weights=model.weights, **options)
    fields = {"method": method, "selected": result.selected, **given(options, ["cluster", "block"])}
    if "groups" in options:
        fields["selected_groups"] = result.selected_groups
    added = ""
    if halves is not None:
        shares = result.inclusion(halves, options.get("seed", 0))
        fields["inclusion"] = shares[shares > 0.0].to_dict()
        added = _inclusion_text(shares, result.selected, halves)
    used = len(result._repeatable.design.y)
    if method == "screen":
        return _screening_report(result, fields, used, added)
    if method == "global":
        table, fields["tau_range"] = path_table(result.path), result._ranges.tolist()
    else:
        fields["tau"] = np.atleast_1d(result.tau).tolist()
        beta = pd.DataFrame(result.coefficients).set_axis(fields["tau"], axis=1)
        table = level_table(beta[beta.any(axis=1)])
    fields["h" if method == "dantzig" else "lambda"] = result.lambda_
    fields["select"] = result._choice.select if len(result.tuning) > 1 else None
    summary = result.summary(effects=effects)
    if summary.effects is not None:
        fields["effects"] = summary.effects.to_dict("records")
    if summary.constancy is not None:
        fields["constancy"] = summary.constancy.to_dict()
    if summary.misses is not None:
        tests = pd.concat([summary.table[summary.misses.columns], summary.misses])
        tests = tests[~tests.index.duplicated()]  # a group may be named like another's column
        rate = result._choice.evidence.rate
        fields |= {rate.name: rate.value, "tests": tests.to_dict("index")}
        fields["alternatives"] = summary.alternatives
    bands = summary.effects is not None if kind == "coefficients" else None
    draw = partial(result.plot, kind, bands=bands)
    return Report(f"{summary}{added}", table, fields, used, draw, result)


def _inclusion_text(shares: pd.Series, selected: list[str], halves: int) -> str:
    others = shares.drop(selected)
    shown = pd.concat([shares[selected], others[others > 0.0].nlargest(_SHOWN)])
    table = shown.sort_values(ascending=False, kind="stable").to_frame("share")
    table["selected"] = table.index.isin(selected)
    return f"\n\nInclusion in {halves} half-samples\n{in_full(table) if len(table) else 'none'}"


def _screening_report(result: Any, fields: dict[str, Any], used: int, added: str) -> Report:
    scores = result.scores.rename("score")
    table = scores.rename_axis("term").reset_index()
    table["selected"] = scores.index.isin(result.selected)
    text = f"{result}\n\n{in_full(scores[result.selected].to_frame())}{added}"
    return Report(text, table, fields | {"tau": [result.tau]}, used, lambda: None)
