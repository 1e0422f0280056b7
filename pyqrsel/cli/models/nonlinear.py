"""`pyqrsel nlrq`."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from pyqrsel.cli.console import UsageError
from pyqrsel.cli.flags import as_flags
from pyqrsel.cli.models.shared import (
    bootstrap_fields,
    check_bootstrap,
    check_counts,
    read_levels,
    restating,
)
from pyqrsel.cli.options import coverage, given, refuse
from pyqrsel.cli.report import ESTIMATE_COLUMNS, Model, Report, Work, in_full, level_table
from pyqrsel.quantreg.nonlinear.models.self_starting import SELF_STARTING

_EXAMPLE = "--start a=1 --start b=0.5"
_ADVICE = {
    r"start=\{.*?\}": _EXAMPLE,
    r"^start(?= is missing[:,]| has ')": "--start",
    r"(: give|: change|give them in|, but) start\b": r"\1 --start",
    r"has no start value": "has no --start",
}
_FAULTS = {"converged": "NOT CONVERGED", "identified": "NOT IDENTIFIED"}


def plan(options: dict[str, Any], plotting: bool) -> Work:
    options["tau"] = read_levels(options["tau"])
    check_bootstrap(options)
    check_counts(options, max_iter=0)
    if not plotting:
        refuse(options, ["plot_x"], "needs --plot")
    if "starts" in options:
        options["starts"] = _read_starts(options["starts"])
    elif not any(name in options["formula"] for name in SELF_STARTING):
        raise UsageError(f"each parameter needs a --start, as in {_EXAMPLE}")
    return partial(_fit, options, coverage(options))


def _read_starts(items: Iterable[str]) -> dict[str, Any]:
    """Several numbers are for a parameter with an index, as in b[group]."""
    starts: dict[str, Any] = {}
    for item in items:
        name, _, text = item.partition("=")
        try:
            values = [float(part) for part in text.split(",")]
        except ValueError:
            values = [np.nan]
        if not ((name := name.strip(" `")) and np.isfinite(values).all()):
            raise UsageError(f"--start takes NAME=NUMBER, as in {_EXAMPLE}, not {item!r}")
        if name in starts:
            raise UsageError(f"--start gives {name!r} twice")
        starts[name] = values if len(values) > 1 else values[0]
    return starts


@restating(_ADVICE)
def _fit(options: dict[str, Any], level: float, model: Model) -> Report:
    taus: list[float] = options["tau"]
    control = {"maxiter": options["max_iter"]} if "max_iter" in options else None
    fit = qr.nlrq(
        model.formula, model.data, options.get("starts"), taus, control,
        weights=model.weights, subset=model.subset,
    )  # fmt: skip
    levels = fit.glance()[["tau", "deviance", "converged", "identified", "iterations"]]
    printed, notes = fit._printed()
    fields = {"tau": taus, "start": options.get("starts"), **bootstrap_fields(options)}
    if "se" in options:
        summaries = fit.summary(**given(options, ["R", "seed", "n_jobs"]))
        table = summaries.tidy(1.0 - level).assign(conf_level=level)
        text = "\n\n".join(
            f"tau = {one.tau:g} (se: boot; {100 * level:g}% intervals)\n"
            + in_full(pd.concat([one.coefficients, one.conf_int(1.0 - level)], axis=1))
            for one in summaries
        )
    else:
        table, text = level_table(fit.coefficients), in_full(printed)
    table = table.reindex(columns=ESTIMATE_COLUMNS).merge(levels[["tau", *_FAULTS]])
    fields |= {"converged": fit.converged, "identified": fit.identified}
    fields["levels"] = levels.to_dict("records")
    text = "\n\n".join([model.formula, *_alarms(levels), text, "\n".join(map(as_flags, notes))])
    draw = partial(fit.plot, options.get("plot_x"))
    return Report(text, table, fields, len(fit._design.y), draw, fit)


def _alarms(levels: pd.DataFrame) -> list[str]:
    """They stand above the numbers, since standard error may have gone elsewhere."""
    return [
        f"{words} at tau = {', '.join(map('{:g}'.format, failed))}: do not rely on those estimates."
        for name, words in _FAULTS.items()
        if len(failed := levels.tau[~levels[name]])
    ]
