"""What quantreg, flare and rqPen answer, as plain arrays."""

from dataclasses import dataclass

from pyqrsel.core.types import Floats, Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class RFit:
    """quantreg's fit. For several levels, `coefficients` and `residuals` have a column for each.

    `names` are the columns of R's design, and are empty for a fit to arrays. `residuals`, `dual`
    and `rho` are None where R's method does not give them.
    """

    tau: float | Floats
    names: tuple[str, ...]
    coefficients: Floats
    residuals: Floats | None
    dual: Floats | None
    rho: float | Floats | None


@dataclass(frozen=True, eq=False, kw_only=True)
class RPath:
    """quantreg's path, as m pieces of positive length in which neighbours differ.

    `coefficients` is p by m, and its column k holds from `breakpoints[k]` to `breakpoints[k + 1]`.
    `sol` and `dsol` are R's own arrays, with a column for every pivot. For a weighted or penalized
    path they belong to the scaled and augmented rows. `dsol` is None unless it was asked for.

    On N rows, quantreg does not look for breakpoints within 1/(2N) of 0 and 1.
    """

    names: tuple[str, ...]
    breakpoints: Floats
    coefficients: Floats
    sol: Floats
    dsol: Floats | None


@dataclass(frozen=True, eq=False, kw_only=True)
class RSlim:
    """flare's fit. `beta` is p by nlambda; the others have an entry for each λ."""

    beta: Floats
    intercept: Floats
    lambda_: Floats
    df: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class RPen:
    """rqPen's fits. `coefficients` is p + 1 by the number of λ, with the intercept first.

    `rho` is the mean loss at each λ, `pen_rho` is R's `PenRho`, and `nzero` counts the coefficients
    that are not zero, with the intercept. For several levels, all four have a last axis of levels.

    rqPen can drop the last λ, so `lambda_` may be shorter than the one given. A level that stops
    before the others has NaN from there on, and an `nzero` of 0.
    """

    tau: float | Floats
    lambda_: Floats
    coefficients: Floats
    rho: Floats
    pen_rho: Floats
    nzero: Ints
