"""The operations that may be applied to a parameter, with their derivatives."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pyqrsel.design.functions import elementwise

Function = Callable[..., Any]


@dataclass(frozen=True)
class Operation:
    """Each of `slopes` takes the result and then the arguments. None stands for a zero slope.

    `names` are R's for the arguments.
    """

    value: Function
    slopes: tuple[Function | None, ...]
    names: tuple[str, ...] = ("x",)
    defaults: Mapping[str, float] = field(default_factory=dict)


def _special(name: str, *arguments: Any) -> Any:
    import scipy.special

    return getattr(scipy.special, name)(*arguments)


def _of_one(value: Function | str, slope: Function | None) -> Operation:
    return Operation(elementwise.special(value) if isinstance(value, str) else value, (slope,))


def _truth(test: Function) -> Operation:
    return Operation(lambda a, b: np.where(np.isnan(a + b), np.nan, test(a, b)), (None, None))


def _dnorm(z: Any) -> Any:
    return np.exp(-0.5 * z * z) / np.sqrt(2.0 * np.pi)


def _dlogis(z: Any) -> Any:
    return _special("expit", z) * _special("expit", -z)


def _dt(x: Any, df: Any) -> Any:
    logarithm = -(df + 1.0) / 2.0 * np.log1p(x * x / df) - _special("betaln", 0.5, df / 2.0)
    return np.exp(logarithm) / np.sqrt(df)


def _pt(q: Any, df: Any) -> Any:
    return _special("stdtr", df, q)


def _qt(p: Any, df: Any) -> Any:
    """Older versions of scipy give only nine digits, so a Newton step follows."""
    q = _special("stdtrit", df, np.minimum(p, 1.0 - p))
    step = (_pt(q, df) - np.minimum(p, 1.0 - p)) / _dt(q, df)
    q = np.where((p == 0.0) | (p == 1.0), -np.inf, q - np.where(np.isfinite(step), step, 0.0))
    return np.where(p > 0.5, -q, q)


def _by_df(function: Function) -> Function:
    """There is no closed form. Five points give about twelve digits."""

    def slope(_: Any, x: Any, df: Any) -> Any:
        near, far = (function(x, df * (1 + h)) - function(x, df * (1 - h)) for h in (5e-4, 1e-3))
        return (8.0 * near - far) / (6e-3 * df)

    return slope


def _family(name: str, names: tuple[str, str], cdf: str, inverse: str, pdf: Function) -> Any:
    """R's p, q and d functions for a family with a location m and a scale s."""
    defaults = dict(zip(names, (0.0, 1.0), strict=True))

    def z(x: Any, m: Any, s: Any) -> Any:
        return (x - m) / np.where(s > 0.0, s, np.nan)

    def score(at: Any) -> Any:
        return at if name == "norm" else np.tanh(at / 2.0)

    def density(_: Any, x: Any, m: Any, s: Any) -> Any:
        return pdf(z(x, m, s)) / s

    p = Operation(
        lambda *a: _special(cdf, z(*a)),
        (density, lambda *a: -density(*a), lambda v, *a: -density(v, *a) * z(*a)),
        ("q", *names),
        defaults,
    )
    q = Operation(
        lambda p, m, s: m + np.where(s >= 0.0, s, np.nan) * _special(inverse, p),
        (
            lambda v, p, m, s: s / pdf(_special(inverse, p)),
            lambda *_: 1.0,
            lambda v, p, m, s: _special(inverse, p),
        ),
        ("p", *names),
        defaults,
    )
    d = Operation(
        lambda *a: density(None, *a),
        (
            lambda v, *a: -v * score(z(*a)) / a[2],
            lambda v, *a: v * score(z(*a)) / a[2],
            lambda v, *a: v * (z(*a) * score(z(*a)) - 1.0) / a[2],
        ),
        ("x", *names),
        defaults,
    )
    return {f"p{name}": p, f"q{name}": q, f"d{name}": d}


OPERATORS = {
    "+": Operation(np.add, (lambda *_: 1.0, lambda *_: 1.0)),
    "-": Operation(np.subtract, (lambda *_: 1.0, lambda *_: -1.0)),
    "*": Operation(np.multiply, (lambda v, a, b: b, lambda v, a, b: a)),
    "/": Operation(np.divide, (lambda v, a, b: 1.0 / b, lambda v, a, b: -v / b)),
    "^": Operation(
        np.power,
        (
            lambda v, a, b: b * np.power(a, b - 1.0),
            lambda v, a, b: v * np.log(np.where(a == 0.0, 1.0, a)),
        ),
    ),
    "%%": Operation(np.mod, (lambda *_: 1.0, lambda v, a, b: -np.floor_divide(a, b))),
    "%/%": Operation(np.floor_divide, (None, None)),
    "<": _truth(np.less),
    "<=": _truth(np.less_equal),
    ">": _truth(np.greater),
    ">=": _truth(np.greater_equal),
    "==": _truth(np.equal),
    "!=": _truth(np.not_equal),
    "&": _truth(np.logical_and),
    "|": _truth(np.logical_or),
}

FUNCTIONS: dict[str, Operation] = {
    **dict.fromkeys(("I", "as.numeric", "as.double"), _of_one(np.positive, lambda v, x: 1.0)),
    "exp": _of_one(np.exp, lambda v, x: v),
    "expm1": _of_one(np.expm1, lambda v, x: np.exp(x)),
    "log": Operation(
        lambda x, base: np.log(x) / np.log(base),
        (lambda v, x, base: 1.0 / (x * np.log(base)), lambda v, x, base: -v / base / np.log(base)),
        ("x", "base"),
        {"base": np.e},
    ),
    "log2": _of_one(np.log2, lambda v, x: 1.0 / (x * np.log(2.0))),
    "log10": _of_one(np.log10, lambda v, x: 1.0 / (x * np.log(10.0))),
    "log1p": _of_one(np.log1p, lambda v, x: 1.0 / (1.0 + x)),
    "sqrt": _of_one(np.sqrt, lambda v, x: 0.5 / v),
    "abs": _of_one(np.abs, lambda v, x: np.where(x < 0.0, -1.0, 1.0)),
    "sign": _of_one(np.sign, None),
    "floor": _of_one(np.floor, None),
    "ceiling": _of_one(np.ceil, None),
    "trunc": _of_one(np.trunc, None),
    "sin": _of_one(np.sin, lambda v, x: np.cos(x)),
    "cos": _of_one(np.cos, lambda v, x: -np.sin(x)),
    "tan": _of_one(np.tan, lambda v, x: 1.0 + v * v),
    "asin": _of_one(np.arcsin, lambda v, x: 1.0 / np.sqrt(1.0 - x * x)),
    "acos": _of_one(np.arccos, lambda v, x: -1.0 / np.sqrt(1.0 - x * x)),
    "atan": _of_one(np.arctan, lambda v, x: 1.0 / (1.0 + x * x)),
    "sinh": _of_one(np.sinh, lambda v, x: np.cosh(x)),
    "cosh": _of_one(np.cosh, lambda v, x: np.sinh(x)),
    "tanh": _of_one(np.tanh, lambda v, x: 1.0 / np.cosh(x) ** 2),
    "asinh": _of_one(np.arcsinh, lambda v, x: 1.0 / np.hypot(x, 1.0)),
    "acosh": _of_one(np.arccosh, lambda v, x: 1.0 / np.sqrt(x * x - 1.0)),
    "atanh": _of_one(np.arctanh, lambda v, x: 1.0 / (1.0 - x * x)),
    "gamma": _of_one(elementwise.gamma, lambda v, x: v * _special("digamma", x)),
    "lgamma": _of_one("gammaln", lambda v, x: _special("digamma", x)),
    "ifelse": Operation(
        lambda test, yes, no: np.where(np.isnan(test), np.nan, np.where(test != 0.0, yes, no)),
        (None, lambda v, test, *_: 1.0 * (test != 0.0), lambda v, test, *_: 1.0 * (test == 0.0)),
        ("test", "yes", "no"),
    ),
    "pmax": Operation(np.maximum, (lambda v, a, b: 1.0 * (a >= b), lambda v, a, b: 1.0 * (a < b))),
    "pmin": Operation(np.minimum, (lambda v, a, b: 1.0 * (a <= b), lambda v, a, b: 1.0 * (a > b))),
    **_family("norm", ("mean", "sd"), "ndtr", "ndtri", _dnorm),
    **_family("logis", ("location", "scale"), "expit", "logit", _dlogis),
    "pt": Operation(_pt, (lambda v, q, df: _dt(q, df), _by_df(_pt)), ("q", "df")),
    "qt": Operation(_qt, (lambda v, p, df: 1.0 / _dt(v, df), _by_df(_qt)), ("p", "df")),
    "dt": Operation(
        _dt, (lambda v, x, df: -v * (df + 1.0) * x / (df + x * x), _by_df(_dt)), ("x", "df")
    ),
}

OPERATIONS = OPERATORS | FUNCTIONS
