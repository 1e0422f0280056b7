"""`pyqrsel crq`."""

from functools import partial
from typing import Any, get_args

import pandas as pd

import pyqrsel as qr
from pyqrsel.cli.console import UsageError
from pyqrsel.cli.models.shared import bootstrap_fields, check_bootstrap, check_choice, read_levels
from pyqrsel.cli.options import coverage, given, refuse
from pyqrsel.cli.report import ESTIMATE_COLUMNS, Model, Report, Work, in_full, level_table
from pyqrsel.design.language.parser import parse_formula
from pyqrsel.design.language.syntax import Call
from pyqrsel.quantreg.censored.powell import PowellFit
from pyqrsel.quantreg.censored.resampling import BMethod
from pyqrsel.quantreg.censored.result import CrqFit

#: The methods for each response, with the default first.
_METHODS = {"Surv": ("Portnoy", "PengHuang"), "Curv": ("Powell",)}


def plan(options: dict[str, Any], plotting: bool) -> Work:
    if "tau" in options:
        options["tau"] = read_levels(options["tau"])
    check_choice(options, "method", [name for names in _METHODS.values() for name in names])
    check_choice(options, "bmethod", get_args(BMethod))
    check_bootstrap(options)
    response = parse_formula(options["formula"])[0]
    if not isinstance(response, Call) or response.function not in _METHODS:
        raise qr.InputError(
            f"the response must be Surv(time, event), or Curv(y, limit), not {response}"
        )
    methods = _METHODS[response.function]
    if options.setdefault("method", methods[0]) not in methods:
        raise UsageError(
            f"--method {options['method']} does not apply to a {response.function} response: "
            f"use {' or '.join(methods)}"
        )
    if options["method"] == "Powell":
        refuse(options, ["bmethod"], "does not apply to a Curv response, which resamples pairs")
        options.setdefault("tau", [0.5])
    return partial(_fit, options, coverage(options))


def _fit(options: dict[str, Any], level: float, model: Model) -> Report:
    fit = qr.crq(
        model.formula, options.get("tau"), model.data, model.subset, model.weights,
        method=options["method"],
    )  # fmt: skip
    shown, notes = fit._shown()[0], fit._printed()[1]
    taus: list[float] = options.get("tau", shown.columns.tolist())
    fields = {"method": fit.method, "tau": taus, **bootstrap_fields(options)}
    draw: Any = fit.plot
    if "se" in options:
        resampling = given(options, ["R", "bmethod", "seed", "n_jobs"])
        summaries: Any = fit.summary(taus, 1.0 - level, **resampling)
        table = summaries.tidy().assign(conf_level=level)
        draw = summaries.plot if table.estimate.notna().any() else draw
        text = "\n\n".join(f"{one._title()}\n{in_full(one.coefficients)}" for one in summaries)
        fields |= {"R": len(summaries[0].B), "bmethod": summaries[0].bmethod}
    else:
        coefficients = pd.DataFrame(fit.coef(taus))
        titles = [f"tau={tau:.4g}" for tau in taus]
        table, text = level_table(coefficients), in_full(coefficients.set_axis(titles, axis=1))
    counts = fit._counts()
    fields |= {"ctype": fit.ctype, "events": counts["events"], "censored": counts["censored"]}
    table, own = _with_reach(fit, table.reindex(columns=ESTIMATE_COLUMNS))
    text = "\n".join([f"{model.formula} ({fit.method})", "", text, "", *notes])
    return Report(text, table, fields | own, len(fit._design.y), draw, fit)


def _with_reach(
    fit: CrqFit | PowellFit, table: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The table with the column `identified`, and the keys that say how far the estimate holds."""
    if isinstance(fit, CrqFit):
        return table.assign(identified=table.estimate.notna()), {"tau_range": [list(fit.tau_range)]}
    levels = fit.glance()[["tau", "rho", "is_global", "identified"]]
    return table.merge(levels[["tau", "identified"]]), {"levels": levels.to_dict("records")}
