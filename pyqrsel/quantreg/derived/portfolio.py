"""`qrisk`: the pessimistic portfolio of Bassett, Koenker and Kordas (2004)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, NonUniqueWarning, RDifferenceWarning, unheard, warn
from pyqrsel.core.types import ArrayLike, Floats, Levels, MatrixLike
from pyqrsel.design.arrays import as_floats, as_matrix, as_vector, is_sparse
from pyqrsel.design.foreign import to_pandas
from pyqrsel.design.language.table import own_names
from pyqrsel.inference.adaptive_kernel import as_number
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.quantreg.derived.printing import Printed
from pyqrsel.quantreg.linear.composite import CompositeFit, rq_fit_hogg
from pyqrsel.quantreg.methods.constrained import read_constraints


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Portfolio(Printed):
    """What `qrisk` returns.

    Attributes
    ----------
    pihat
        The share of each asset. They sum to 1, and a negative one is a short position.
    muhat
        The portfolio's mean return in the sample.
    qrisk
        Σₖ wₖ·(the mean of the lowest share αₖ of its returns). As in R, higher is safer.
    unique
        False when other portfolios are optimal too.
    """

    pihat: pd.Series
    muhat: float
    qrisk: float
    unique: bool

    def _printed(self) -> tuple[str, pd.DataFrame, list[str]]:
        notes = [f"Mean return: {self.muhat:.7g}", f"Weighted lower-tail mean: {self.qrisk:.7g}"]
        return "Portfolio of least Choquet risk", self.pihat.to_frame("share"), notes


def qrisk(
    x: ArrayLike,
    alpha: float | Levels = (0.1, 0.3),
    w: ArrayLike = (0.7, 0.3),
    mu: float = 0.07,
    R: MatrixLike | None = None,
    r: ArrayLike | None = None,
    lambda_: float = 10000,
) -> Portfolio:
    """The portfolio with mean return `mu` whose weighted lower-tail means are highest, exactly.

    Parameters
    ----------
    x
        Returns, with a row for each period and a column for each of q assets.
    alpha, w
        The shares of the lower tail, and the weight of each tail's mean. R's portfolio is the
        one for the weights `w * alpha`, so several tails give an `RDifferenceWarning`.
    mu
        The mean return that the portfolio must have.
    R, r
        The constraints R b ≥ r on the shares b of the assets 2 to q. The first has 1 − Σ b.
    lambda_
        It has no effect: the constraints hold exactly.

    Returns
    -------
    Portfolio
    """
    from pyqrsel.solvers.constrained.driver import SMALLEST_TAIL

    returns, target = as_matrix(x), as_number(mu, "mu")
    (n, q), levels = returns.shape, as_levels(alpha, "alpha", SMALLEST_TAIL, 1.0 - SMALLEST_TAIL)
    weights = as_vector(np.atleast_1d(as_floats(w, "w")), "w", len(levels))
    if weights.min() < 0.0 or not weights.any():
        raise InputError("w must have no negative entry, and a positive one")
    if not 2 <= q <= n:
        raise InputError(f"x needs two or more assets and as many rows, but is {n} by {q}")
    names = own_names(to_pandas(x)) or tuple(f"x{j + 1}" for j in range(q))

    # The return is x₁ − Σ bⱼ(x₁ − xⱼ), and its tail mean is its mean less min Σ ρα(· − ξ)/(nα).
    spreads = returns[:, :1] - returns[:, 1:]
    rows, bounds = _constraints(returns, target, R, r)
    used = weights > 0.0
    padded = np.hstack([np.zeros((len(rows), used.sum())), rows])
    labelled = pd.DataFrame(spreads, columns=[f"{names[0]} - {name}" for name in names[1:]])
    solve = partial(rq_fit_hogg, labelled, returns[:, 0], levels[used], (weights / levels)[used])
    try:
        with unheard():
            fit = solve(padded, bounds) if len(rows) else solve()
    except InputError as error:
        raise InputError(
            f"no portfolio with the mean mu = {target:g} is defined: {error}"
        ) from None
    if np.ptp(levels[used]) > 0.0:
        message = "the tail means have the weights w; R's portfolio is the one for w * alpha"
        warn(message, RDifferenceWarning)
    others = fit.coefficients[used.sum() :]
    shares = np.append(1.0 - others.sum(), others)
    ordered = np.sort(returns @ shares)
    if not (
        unique := fit.unique or _only_quantiles_tie(solve, ordered, levels[used], padded, bounds)
    ):
        warn("the portfolio is not unique: others are equally good", NonUniqueWarning)
    counted = np.clip(n * levels[:, None] - np.arange(n), 0.0, 1.0)
    return Portfolio(
        pihat=pd.Series(shares, list(names)),
        muhat=float(ordered.mean()),
        qrisk=float(weights @ (counted @ ordered / (n * levels))),
        unique=unique,
    )


def _only_quantiles_tie(
    solve: Callable[..., CompositeFit], ordered: Floats, levels: Floats, R: Floats, r: Floats
) -> bool:
    """Where nα is whole, ξ can lie anywhere between two returns. Is b unique with ξ held?"""
    counts = len(ordered) * levels
    ranks = np.clip(np.round(counts).astype(np.int64), 1, len(ordered) - 1)
    low, high = ordered[ranks - 1], ordered[ranks]
    loose = (np.abs(counts - ranks) < 1e-9) & (high - low > 1e-9 * np.ptp(ordered))
    if not loose.any():
        return False
    held, middle = np.eye(len(levels), R.shape[1])[loose], (low + high)[loose] / 2
    with unheard():
        return solve(np.vstack([R, held, -held]), np.concatenate([r, middle, -middle])).unique


def _constraints(returns: Floats, target: float, R: object, r: object) -> tuple[Floats, Floats]:
    """The caller's rows, and two more that fix the mean."""
    rows, bounds = np.zeros((0, returns.shape[1] - 1)), np.zeros(0)
    if R is not None or r is not None:
        given, bounds = read_constraints(R, r, rows.shape[1])
        rows = given.toarray() if is_sparse(given) else given
    means, rounding = returns.mean(axis=0), 1e-12 * np.abs(returns).mean()
    gaps, wanted = means[0] - means[1:], means[0] - target
    gaps[np.abs(gaps) <= rounding] = 0.0
    if gaps.any():
        return np.vstack([rows, gaps, -gaps]), np.append(bounds, [wanted, -wanted])
    if abs(wanted) > rounding:
        raise InputError(f"every asset has the mean return {means[0]:g}, so mu must be that too")
    return rows, bounds
