"""Version 1 of the saved model: every record, its keys, and the class that it stands for.

A file can name nothing that is not here. The keys are released: one that changes needs a new
version, and a reader for the old.
"""

import datetime
import re
import zoneinfo
from math import prod
from typing import Any

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from pyqrsel.core.errors import InputError
from pyqrsel.design.language.times import SECONDS_IN
from pyqrsel.design.language.vectors import NUMERIC_KINDS
from pyqrsel.quantreg.prediction.stored.fields import (
    EXPRESSION,
    FLAG,
    NUMBER,
    TEXT,
    Field,
    Json,
    Record,
    array,
    choice,
    mapping,
    one_of,
    optional,
    row,
    several,
    whole,
)

TEXTS, COUNT, INTEGER = several(TEXT), whole(), whole(-(2**63))
VECTOR, MATRIX, POSITIONS = array(1), array(2), array(1, entry=COUNT)
KIND, DEGREE = choice(*NUMERIC_KINDS, "text", "factor", "ordered", "matrix"), whole(0, 100_000)


def _increasing(values: Any) -> bool:
    return len(values) > 0 and bool((np.diff(values) >= 0.0).all())


# What a function in a formula learned from the training rows.

_RECODE = Record(
    "design.functions.transforms.Recode",
    lambda r: len(r.levels) == len(r.labels),
    levels=TEXTS, labels=TEXTS, kind=KIND, chosen=FLAG,
)  # fmt: skip
_VALUES = Record(
    "design.language.vectors.Vector", kind=KIND, values=array(1, 2), levels=TEXTS, unit=TEXT
)
_ORTHONORMAL = Record(
    "design.functions.polynomials.Orthonormal",
    lambda p: p.overlaps.shape == p.norms.shape * 2,
    centre=NUMBER, first=NUMBER, overlaps=MATRIX, norms=VECTOR,
)  # fmt: skip
TRANSFORMS = {
    "factor": _RECODE,
    "statistic": Record("design.functions.transforms.Summary", value=_VALUES.field),
    "interaction": Record(
        "design.functions.crossing.Crossing", factors=several(_RECODE.field), sep=TEXT, levels=TEXTS
    ),
    "cut": Record(
        "design.functions.intervals.Intervals",
        breaks=VECTOR, right=FLAG, closed=FLAG, labels=TEXTS, kind=KIND, counted=FLAG,
    ),
    "poly": Record(
        "design.functions.polynomials.Polynomial",
        count=COUNT, degree=DEGREE, bases=several(_ORTHONORMAL.field),
    ),
    "bs": Record(
        "design.functions.spline_terms.BSplines",
        lambda s: _increasing(s.knots),
        knots=VECTOR, degree=DEGREE, first=COUNT,
    ),
    "ns": Record(
        "design.functions.spline_terms.NaturalSplines",
        lambda s: _increasing(s.knots),
        knots=VECTOR, first=COUNT, combinations=MATRIX,
    ),
    "scale": Record("design.language.columnwise.Scaling", centres=VECTOR, spreads=VECTOR),
    "rank": Record(
        "design.functions.positions.Positions",
        digest=Field(bytes.hex, bytes.fromhex), ties=optional(TEXT), absent=TEXT,
    ),
    "units": Record("design.language.times.Units", name=choice(*SECONDS_IN)),
}  # fmt: skip
STATE = Record(
    "design.formulas.evaluate.State",
    columns=mapping(TEXT, row(KIND, TEXTS, TEXT)),
    transforms=mapping(TEXT, one_of(TRANSFORMS)),
    members=mapping(TEXT, TEXTS),
    marks=TEXTS,
).field

# From the variables of new rows to the columns of a design.

CONTRASTS = {
    "indicators": Record("design.functions.contrasts.Indicators", suffixes=TEXTS, first=COUNT),
    "scores": Record(
        "design.functions.contrasts.Scores",
        lambda c: c.matrix.shape[1] == len(c.suffixes),
        suffixes=TEXTS, matrix=MATRIX,
    ),
}  # fmt: skip
_PART = Record(
    "design.formulas.layout.Part",
    variable=COUNT, label=TEXT, levels=TEXTS, coding=optional(one_of(CONTRASTS)),
)  # fmt: skip
_LAYOUT = Record(
    "design.formulas.layout.Layout",
    lambda layout: len(layout.columns)
    == layout.intercept + sum(prod(len(p.suffixes) for p in term) for term in layout.parts),
    intercept=FLAG, parts=several(several(_PART.field)), columns=TEXTS, terms=TEXTS, sparse=FLAG,
)  # fmt: skip
_SPLINE = Record(
    "design.splines.Spline",
    lambda s: _increasing(s.knots) and len(s.means) == len(s.knots) + s.degree - 2,
    name=TEXT, knots=VECTOR, degree=DEGREE, means=VECTOR,
)  # fmt: skip


def _write_frequency(offset: pd.DateOffset) -> Json:
    if to_offset(offset.freqstr) != offset:
        raise InputError(
            f"a fit on the calendar {offset!r} cannot be saved: number its periods with "
            "data.reset_index(drop=True)"
        )
    return offset.freqstr


def _write_zone(zone: datetime.tzinfo) -> Json:
    try:
        _read_zone(str(zone))
    except ValueError:
        raise InputError(
            f"a fit in the time zone {zone!r} cannot be saved: give the zone by its name, as in "
            "data.tz_convert('Europe/Paris')"
        ) from None
    return str(zone)


def _read_zone(name: str) -> str:
    if (
        not re.fullmatch(r"UTC([-+]\d\d:\d\d)?", name)
        and name not in zoneinfo.available_timezones()
    ):
        raise ValueError(f"{name[:40]!r} is not a time zone")
    return name


_MOMENT = Field(pd.Timestamp.isoformat, lambda text: pd.Timestamp(TEXT.read(text)))
_CLOCK = Record(
    "quantreg.derived.series.clock.Clock",
    kind=TEXT, unit=TEXT, step=whole(1), phase=COUNT, given=optional(NUMBER),
    calendar=optional(row(Field(_write_frequency, to_offset), _MOMENT)),
    zone=optional(Field(_write_zone, _read_zone)),
)  # fmt: skip
_MEMORY = Record(
    "quantreg.derived.series.terms.Memory",
    states=mapping(TEXT, STATE), starts=mapping(TEXT, INTEGER),
)  # fmt: skip
CODERS: dict[str, Record] = {}
CODER = one_of(CODERS)
CODERS |= {
    "formula": Record(
        "design.formulas.build.FormulaCoder",
        lambda c: {*c.offsets, *(p.variable for t in c.layout.parts for p in t)} <= {*c.predictors},
        predictors=mapping(COUNT, EXPRESSION), offsets=several(COUNT), layout=_LAYOUT.field,
        state=STATE,
    ),
    "matrix": Record(
        "design.matrices.ArrayCoder",
        lambda c: len(c.names) == len(c.positions) and max(c.positions, default=-1) < c.width,
        names=TEXTS, positions=several(COUNT), width=COUNT, named=FLAG, add_intercept=FLAG,
    ),
    "subset": Record(
        "design.model.SubsetCoder",
        lambda c: (c.columns < _width(c.whole)).all(),
        whole=CODER, columns=POSITIONS,
    ),
    "splines": Record(
        "design.splines.SplineCoder",
        lambda c: max(c.splines, default=-1) < c.width == _width(c.linear),
        linear=CODER, width=COUNT, splines=mapping(COUNT, _SPLINE.field),
    ),
    "series": Record(
        "quantreg.derived.series.result.TimeCoder",
        plain=CODER, clock=_CLOCK.field, terms=mapping(TEXT, EXPRESSION), memory=_MEMORY.field,
    ),
}  # fmt: skip


def _width(part: Any) -> int:
    """The columns that a coder gives, or the coefficients that a form takes."""
    match type(part).__name__:
        case "FormulaCoder":
            return len(part.layout.columns)
        case "ArrayCoder":
            return len(part.names) + int(part.add_intercept)
        case "SplineCoder":
            return int(part.width) + sum(len(s.means) - 1 for s in part.splines.values())
        case "TimeCoder":
            return _width(part.plain)
        case "LinearForm":
            return _width(part.coder)
        case "NonlinearForm":
            return len(part.model.parameters.labels)
    return len(part.columns) + sum(len(smooth.points) for smooth in getattr(part, "smooths", ()))


# From those columns and the coefficients to the fitted quantiles.

SMOOTHS = {
    "curve": Record(
        "quantreg.additive.form.Curve",
        lambda c: len(c.points) > 1 and _increasing(c.points) and len(c.columns) == 1,
        name=TEXT, columns=POSITIONS, points=VECTOR, steps=FLAG,
    ),
    "surface": Record(
        "quantreg.additive.form.Surface",
        lambda s: s.points.shape[1] == len(s.columns) == 2 and (s.triangles < len(s.points)).all(),
        name=TEXT, columns=POSITIONS, points=MATRIX, triangles=array(2, entry=COUNT),
    ),
}  # fmt: skip


def _write_place(place: int | slice) -> Json:
    return place if isinstance(place, int) else [place.start, place.stop]


def _read_place(place: Json) -> int | slice:
    return slice(*row(COUNT, COUNT).read(place)) if isinstance(place, list) else COUNT.read(place)


def _write_constant(value: Any) -> Json:
    value = value.item() if isinstance(value, np.generic) else value
    if not isinstance(value, bool | int | float | str) or value != value:
        raise InputError(f"the single value {value!r} of data cannot be saved: make it a column")
    return value


def _read_constant(value: Json) -> Json:
    return value if isinstance(value, bool | int | float) else TEXT.read(value)


_PARAMETERS = Record(
    "quantreg.nonlinear.models.parameters.Parameters",
    places=mapping(TEXT, Field(_write_place, _read_place)),
)
EQUATIONS = {
    "formula": Record(
        "quantreg.nonlinear.models.formula.FormulaModel",
        lambda model: model.is_sound(),
        parameters=_PARAMETERS.field, state=STATE,
        instructions=several(row(TEXT, several(COUNT))),
        inputs=several(row(EXPRESSION, optional(TEXT))),
    )
}  # fmt: skip
_VARIABLES = Record(
    "quantreg.nonlinear.problem.Variables",
    names=TEXTS, constants=mapping(TEXT, Field(_write_constant, _read_constant)),
)  # fmt: skip
FORMS = {
    "linear": Record("quantreg.prediction.forms.LinearForm", coder=CODER),
    "additive": Record(
        "quantreg.additive.form.AdditiveForm",
        lambda f: all((part.columns < _width(f.coder)).all() for part in (f, *f.smooths)),
        coder=CODER, columns=POSITIONS, smooths=several(one_of(SMOOTHS)),
    ),
    "nonlinear": Record(
        "quantreg.nonlinear.problem.NonlinearForm",
        model=one_of(EQUATIONS), variables=_VARIABLES.field,
    ),
}  # fmt: skip


def _is_process(c: Any) -> bool:
    return _increasing(c.levels) and c.values.shape[1] == len(c.levels)


_HOME = "quantreg.prediction.coefficients"
COEFFICIENTS = {
    "levels": Record(f"{_HOME}.Discrete", _is_process, levels=VECTOR, values=MATRIX),
    "steps": Record(
        f"{_HOME}.Piecewise",
        lambda c: _is_process(c) and c.ranges.shape[1] == 2 and _increasing(c.ranges.ravel()),
        levels=VECTOR, values=MATRIX, ranges=MATRIX,
    ),
    "interpolated": Record(
        f"{_HOME}.Interpolated",
        lambda c: _is_process(c) and len(c.span) == 2,
        levels=VECTOR, values=MATRIX, span=VECTOR, reach=TEXT,
    ),
}  # fmt: skip
_CALIBRATION = Record(
    "quantreg.prediction.conformal.Calibration",
    lambda c: _increasing(c.scores) and c.scores[0] >= 0.0 and c.unit > 0.0,
    levels=VECTOR, scores=VECTOR, count=whole(1), unit=NUMBER,
)  # fmt: skip
MODEL = Record(
    "quantreg.prediction.predictor.Predictor",
    lambda p: len(p._named) <= len(p._coefficients.values) == _width(p._form)
    and (p._named < len(p._names)).all(),
    _call=TEXT, _names=TEXTS, _named=POSITIONS, _single=FLAG, _coefficients=one_of(COEFFICIENTS),
    _form=one_of(FORMS), _response=optional(CODER), _calibration=optional(_CALIBRATION.field),
)  # fmt: skip
