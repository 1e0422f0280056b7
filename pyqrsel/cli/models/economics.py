"""`pyqrsel panel` and `pyqrsel iv`."""

from dataclasses import replace
from functools import partial
from typing import Any, get_args

import pyqrsel as qr
from pyqrsel.cli.models.shared import check_choice, check_counts, read_levels
from pyqrsel.cli.options import coverage, given, numbers, refuse
from pyqrsel.cli.report import ESTIMATE_COLUMNS, Model, Report, Work, in_full
from pyqrsel.quantreg.panel.method import OWNERS
from pyqrsel.quantreg.panel.result import Method
from pyqrsel.quantreg.results.clustered import ClusteredResult


def plan_panel(options: dict[str, Any], plotting: bool) -> Work:
    check_choice(options, "method", get_args(Method))
    method = options.setdefault("method", "moments")
    others = [name for name, owner in OWNERS.items() if owner != method]
    refuse(options, others + ["R", "n_jobs"] * (method == "moments"), f"does not apply to {method}")
    check_counts(options, R=20)
    read_levels(options["tau"])
    for name in {"tau", "tau_weights"} & options.keys():  # in the order given, to pair them
        options[name] = [numbers(part, name) for part in options[name].split(",")]
    return partial(_panel, options, coverage(options))


def plan_iv(options: dict[str, Any], plotting: bool) -> Work:
    options["tau"] = read_levels(options["tau"])
    return partial(_iv, options, coverage(options))


def _panel(options: dict[str, Any], level: float, model: Model) -> Report:
    own = given(options, ["method", "cluster", *OWNERS])
    fit = qr.rq_panel(
        model.formula, options["tau"], model.data, subset=model.subset, weights=model.weights, **own
    )
    report = _report(fit, options, level, model)
    fields = {name.rstrip("_"): value for name, value in own.items()}
    fields |= {"persons": int(fit.glance().persons[0]), "singletons": fit.singletons}
    return replace(report, fields=report.fields | fields)


def _iv(options: dict[str, Any], level: float, model: Model) -> Report:
    own = given(options, ["cluster"])
    fit = qr.rq_iv(
        model.formula, options["tau"], model.data, subset=model.subset, weights=model.weights, **own
    )
    report = _report(fit, options, level, model)
    own["first_stage"] = fit.first_stage.rename_axis("term").reset_index().to_dict("records")
    own["solutions"] = [
        {"tau": tau, "effects": dict(zip(fit.first_stage.index, effects, strict=True))}
        for tau, *effects in fit.solutions.to_numpy().tolist()
    ]
    lines, own["robust_sets"] = [f"\n{100 * level:g}% sets that hold with weak instruments:"], []
    for term in fit.first_stage.index:
        for tau, pieces in fit.robust_conf_set(1.0 - level, tau=options["tau"], term=term).items():
            shown = " and ".join(f"({low:.7g}, {high:.7g})" for low, high in pieces)
            lines.append(f"{term} at tau = {tau:g}: {shown or 'empty'}")
            own["robust_sets"].append({"term": term, "tau": tau, "set": [*map(list, pieces)]})
    return replace(report, text="\n".join([report.text, *lines]), fields=report.fields | own)


def _report(fit: ClusteredResult, options: dict[str, Any], level: float, model: Model) -> Report:
    draws = given(options, ["R", "seed", "n_jobs"])
    summaries = fit._tables(None, None, draws)
    table = summaries.tidy(1.0 - level).assign(conf_level=level)[ESTIMATE_COLUMNS]
    parts = [f"{model.formula}, with {100 * level:g}% intervals"]
    for one, (_, own) in zip(summaries, table.groupby("tau"), strict=True):
        shown = own.set_index("term").rename_axis(None).drop(columns=["tau", "conf_level"])
        parts.append(f"{one._title()}\n{in_full(shown)}")
    fields = {"tau": summaries.tau.tolist(), "seed": options.get("seed", 0)}
    bands = bool(table.std_error.notna().all())
    draw = partial(fit.plot, bands=bands, alpha=1.0 - level, **(draws if bands else {}))
    text = "\n\n".join([*parts, "\n".join(fit._notes())])
    return Report(text, table, fields, len(fit._design.y), draw, fit)
