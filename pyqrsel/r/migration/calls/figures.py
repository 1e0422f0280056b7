"""quantreg's plots, and results that base graphics drew. R's styling is left behind."""

from typing import Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.plots.panels import plain_text
from pyqrsel.r.migration.code import Code, Slot, call, method
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.plans import Pairs, Plan, Translator

#: Our attribute for each part of a result through which R can draw a line.
_CURVES = {name: f".{name}" for name in ("fv", "dv", "dens", "psi", "score")}
_CURVES |= {"": "", "fitted.values": ".fitted_values", "coefficients": ".coefficients"}


def positions(value: Any) -> Any:
    """R counts from 1. Names stay as they are."""
    chosen = np.ravel(value)
    return chosen.tolist() if chosen.dtype.kind in "OU" else (chosen.astype(int) - 1).tolist()


def _coefficients(event: Event) -> Plan:
    given = event.arguments
    options = {name: given[name] for name in ("level", "ols") if name in given}
    if given.get("parm") is not None:
        options["parm"] = positions(given["parm"])
    if event.name == "plot.summary.rqs" and event.ours(event.subject)[0].alpha is not None:
        options.pop("level", None)  # As in R, an interval keeps its own.
    return Plan(method(event.subject, "plot", **options), draws=True)


def _plain(event: Event) -> Plan:
    if not hasattr(event.ours(event.subject), "plot"):
        raise InputError("this result has no plot in pyqrsel")
    return Plan(method(event.subject, "plot"), draws=True)


def _steps(event: Event) -> Plan:
    axes = [Code("plt.gca()")] if event.arguments["add"] else []
    return Plan(method(event.subject, "plot", *axes), draws=True)


def _scatter(event: Event) -> Plan:
    given = event.arguments
    labels = zip(("xlabel", "ylabel", "title"), given.get("labels", ()), strict=False)
    look: dict[str, Any] = {name: plain_text(text) for name, text in labels if text}
    x, y = (Slot(np.ravel(given[name]), f"plot_{name}", look.get(f"{name}label")) for name in "xy")
    if "limits" in given:
        ends = [float(f"{end:.6g}") for end in given["limits"]]
        look |= {"xlim": ends[:2], "ylim": ends[2:]}
    axes = Code("plt") if given.get("add") else call("plt.figure().add_subplot", **look)
    return Plan(method(axes, "scatter", x, y, s=10, color="0.7"), draws=True)


def _part(event: Event) -> Code:
    """The numbers of a result that R drew. They may be one column of a table."""
    code = Code.of("{}" + _CURVES[event.arguments["part"]], event.subject)
    if "column" not in event.arguments:
        return code
    return Code.of("np.asarray({})[:, {}]", code, Slot(event.arguments["column"], "column"))


def _abline(event: Event) -> Plan:
    if "values" in event.arguments:
        numbers = _part(event)
        if "column" not in event.arguments:
            numbers = Code.of("np.asarray({})", numbers)

        def pairs(line: Any) -> Pairs:
            ours = line.get_xy1()[1], line.get_slope()
            return {"line": (ours, event.arguments["values"])}

        code = Code.of("plt.axline((0, {}[0]), slope={}[1])", numbers, numbers)
        return Plan(code, pairs, draws=True)
    line, ours = Code.of("{}", event.subject), event.ours(event.subject)
    if hasattr(ours, "coefficients"):
        line, ours = Code.of("{}.coefficients", line), ours.coefficients
    # As in R, the first two numbers are the intercept and the slope.
    line = Code.of(
        "np.asarray({}).T.flat" if np.ndim(ours) > 1 or not hasattr(ours, "iloc") else "{}.iloc",
        line,
    )
    if np.size(ours) < 2:
        is_level = np.ravel(getattr(ours, "index", ""))[0] == "(Intercept)"
        return Plan(
            Code.of("plt.axhline({}[0])" if is_level else "plt.axline((0, 0), slope={}[0])", line),
            draws=True,
        )
    return Plan(Code.of("plt.axline((0, {}[0]), slope={}[1])", line, line), draws=True)


def _lines(event: Event) -> Plan:
    x = Slot(np.ravel(event.arguments["x"]), "line_x")
    theirs = event.arguments.get("values")

    def pairs(lines: Any) -> Pairs:
        return {} if theirs is None else {"line": (lines[0].get_ydata(), theirs)}

    return Plan(call("plt.plot", x, _part(event)), pairs, draws=True)


TRANSLATORS: dict[str, Translator] = {
    "plot.rqs": _coefficients,
    "plot.summary.rqs": _coefficients,
    "plot.*": _plain,
    "plot.stepfun": _steps,
    "scatter": _scatter,
    "abline": _abline,
    "lines": _lines,
}
