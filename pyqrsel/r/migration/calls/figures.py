"""quantreg's plots, and results that base graphics drew. R's styling is left behind."""

from typing import Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.plots.panels import plain_text
from pyqrsel.r.migration.carry import Record
from pyqrsel.r.migration.code import Code, Result, Slot, call, method
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.notes import Caveat
from pyqrsel.r.migration.plans import Pairs, Plan, Translator

#: Our attribute for each part of a result through which R can draw a line.
_CURVES = {name: f".{name}" for name in ("fv", "dv", "dens", "psi", "score")}
_CURVES |= {"": "", "fitted.values": ".fitted_values", "coefficients": ".coefficients"}
#: matplotlib shows this share of the points' range beyond each end.
_MARGIN = 0.05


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


def _facets(event: Event) -> Plan:
    """A dict of axes by title. Axes are shared where ggplot2's panels share a scale."""
    given = event.arguments
    rows, columns = (np.asarray(given[name], int) - 1 for name in ("rows", "columns"))
    cells = np.full((rows.max() + 1, columns.max() + 1), "", object)
    cells[rows, columns] = given["titles"]
    options: dict[str, object] = {
        f"share{axis}": True for axis in "xy" if np.ptp(given[f"{axis}_scales"]) == 0
    }
    if {"", "."} & set(cells.flat):
        options["empty_sentinel"] = ""
    size = [2 + 3 * cells.shape[1], 2 + 2 * cells.shape[0]]
    figure = call("plt.figure", figsize=size, layout="constrained")
    code = method(figure, "subplot_mosaic", Slot(cells.tolist(), "titles"), **options)
    return Plan(code, draws=True, noun="panels", notes=_left_out(event))


def _figure(event: Event) -> Plan:
    return Plan(
        call("plt.figure().add_subplot", **_labels(event)), draws=True, notes=_left_out(event)
    )


def _labels(event: Event) -> dict[str, str]:
    labels = zip(("xlabel", "ylabel", "title"), event.arguments.get("labels", ()), strict=False)
    return {name: plain_text(text) for name, text in labels if text}


def _left_out(event: Event) -> tuple[str, ...]:
    parts = ", ".join(event.record.get("left_out", ()))
    return (Caveat(f"These parts of the ggplot are not drawn: {parts}."),) * bool(parts)


def panel_of(place: Record) -> Code | None:
    """The axes for a layer of a ggplot with facets."""
    if (panels := place.get("panels")) is None:
        return None
    panels = panels if isinstance(panels, Result) else Result(panels["step"])
    return Code.of("{}[{}]", Slot(panels), Slot(place["title"], "panel"))


def _scatter(event: Event) -> Plan:
    given, look = event.arguments, _labels(event)
    x, y = (Slot(np.ravel(given[name]), f"plot_{name}", is_drawn=True) for name in "xy")
    after = list[Code]()
    if axes := panel_of(given):
        after.append(method(axes, "set", **look, title=plain_text(given["title"])))
    elif given.get("add"):
        axes = Code("plt")
    else:
        scales, after = _scales(event.record.get("axes") or {}, {"x": x.value, "y": y.value})
        axes = call("plt.figure().add_subplot", **look, **scales)
    code = method(axes, "scatter", x, y, s=10, color="0.7").between([], after)
    return Plan(code, draws=True, notes=_left_out(event))


def _scales(axes: Record, points: dict[str, Floats]) -> tuple[dict[str, object], list[Code]]:
    """Options for new axes, and what to do to them once they have their points.

    Only a limit that the R script gave as a number is written. Where R's axis spans just the
    points, ours is held to the points, whichever they are, so that lines do not stretch it.
    """
    options, after = dict[str, object](), list[Code]()
    for name, axis in axes.items():
        fixed, ends, values = axis["fixed"], np.ravel(axis["ends"]), points[name]
        values, is_free = values[np.isfinite(values)], np.isnan(fixed)
        if axis["is_log"]:
            options[f"{name}scale"] = "log"
        if not is_free.any():
            options[f"{name}lim"] = fixed.tolist()
            continue
        if ends[0] > ends[1]:
            after.append(Code(f"plt.gca().invert_{name}axis()"))
        if len(values):
            beyond = np.maximum(values.min() - ends, ends - values.max())[is_free]
            if (beyond <= _MARGIN * np.ptp(values)).all():
                given = [None if np.isnan(end) else float(end) for end in fixed]
                held = [call(f"plt.{name}lim")] if is_free.all() else given
                after.append(call(f"plt.{name}lim", *held))
    if [code.template for code in after] == [f"plt.{name}lim(plt.{name}lim())" for name in "xy"]:
        after = [Code("plt.axis(plt.axis())  # The points set the limits.")]
    return options, after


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

        is_log = any(event.arguments["logs"])
        return Plan(_straight(event, numbers), None if is_log else pairs, draws=True)
    line, ours = Code.of("{}", event.subject), event.ours(event.subject)
    if hasattr(ours, "coefficients"):
        line, ours = Code.of("{}.coefficients", line), ours.coefficients
    # As in R, the first two numbers are the intercept and the slope.
    line = Code.of(
        "np.asarray({}).T.flat" if np.ndim(ours) > 1 or not hasattr(ours, "iloc") else "{}.iloc",
        line,
    )
    if np.size(ours) < 2:
        if any(event.arguments["logs"]):
            raise InputError("a line of one coefficient is not drawn on a logarithmic axis")
        is_level = np.ravel(getattr(ours, "index", ""))[0] == "(Intercept)"
        return Plan(
            Code.of("plt.axhline({}[0])" if is_level else "plt.axline((0, 0), slope={}[0])", line),
            draws=True,
        )
    return Plan(_straight(event, line), draws=True)


def _straight(event: Event, line: Code) -> Code:
    """On a logarithmic axis, R's intercept and slope are those of the logarithms."""
    log_x, log_y = event.arguments["logs"]
    if not (log_x or log_y):
        return Code.of("plt.axline((0, {}[0]), slope={}[1])", line, line)
    (start, end), y = (1, 10) if log_x else (0, 1), "10 ** ({})" if log_y else "{}"
    points = f"({start}, {y.format('{}[0]')}), ({end}, {y.format('{}[0] + {}[1]')})"
    return Code.of(f"plt.axline({points})", line, line, line)


def _lines(event: Event) -> Plan:
    x = Slot(np.ravel(event.arguments["x"]), "line_x", is_drawn=True)
    theirs = event.arguments.get("values")

    def pairs(lines: Any) -> Pairs:
        return {} if theirs is None else {"line": (lines[0].get_ydata(), theirs)}

    return Plan(call("plt.plot", x, _part(event)), pairs, draws=True)


TRANSLATORS: dict[str, Translator] = {
    "plot.rqs": _coefficients,
    "plot.summary.rqs": _coefficients,
    "plot.*": _plain,
    "plot.stepfun": _steps,
    "facets": _facets,
    "figure": _figure,
    "scatter": _scatter,
    "abline": _abline,
    "lines": _lines,
}
