"""`pyqrsel effect`."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from pyqrsel.cli.options import coverage, given, numbers
from pyqrsel.cli.report import ESTIMATE_COLUMNS, Model, Report, Work, in_full
from pyqrsel.core.checks import listing
from pyqrsel.core.errors import unheard
from pyqrsel.quantreg.results.bootstrap import BootstrapOptions


def plan(options: dict[str, Any], plotting: bool) -> Work:
    options["tau"] = np.atleast_1d(numbers(options["tau"], "tau")).tolist()
    coverage(options)
    return partial(_effect, options)


def _effect(options: dict[str, Any], model: Model) -> Report:
    level = options.pop("conf_level", 0.95)
    draws = BootstrapOptions(R=options.pop("R")) if "R" in options else BootstrapOptions()
    fit = qr.rq_effect(
        model.formula, data=model.data, subset=model.subset, weights=model.weights, **options
    )
    table = fit.tidy(1.0 - level, **draws).assign(conf_level=level)[ESTIMATE_COLUMNS]
    taus, constancy, parts = np.ravel(fit.tau).tolist(), {}, []
    table["uniform_low"] = table["uniform_high"] = np.nan
    if several := len(taus) > 1:
        with unheard():  # `tidy` has given the warnings of these draws
            bands = fit.bands(1.0 - level, **draws).sort_values("tau", kind="stable")
            constancy = {name: fit._constancy(name, draws) for name in fit.controls}
        table[["uniform_low", "uniform_high"]] = bands[["uniform_low", "uniform_high"]].to_numpy()
    for name, controls in fit.controls.items():
        own = table[table.term == name].set_index("tau").drop(columns=["term", "conf_level"])
        parts.append(f"{name}, with {100 * level:g}% intervals\n{_shown(own, several)}")
        parts[-1] += f"\nControls: {listing(controls, 20) or 'none'}"
        if several:
            parts[-1] += f"\nTest that the effect is constant: p = {constancy[name]:.3f}"
    fields: dict[str, Any] = {"tau": taus, "seed": options.get("seed", 0), "controls": fit.controls}
    fields |= {"constancy": constancy, **given(options, ["cluster", "block"])}
    draw = partial(fit.plot, bands=True, alpha=1.0 - level, **draws)
    return Report(
        "\n\n".join([model.formula, *parts]), table, fields, len(fit._design.y), draw, fit
    )


def _shown(table: pd.DataFrame, several: bool) -> str:
    return in_full(table.drop(columns="statistic" if several else ["uniform_low", "uniform_high"]))
