"""`hill` and `pickands`: the tail index of a linear model, with its bootstrap."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_fraction, number_above, one_of, whole_number
from pyqrsel.core.errors import InputError, RDifferenceWarning, warn
from pyqrsel.core.types import Floats, TableLike
from pyqrsel.design import from_formula
from pyqrsel.inference.resampling.replication import Replication
from pyqrsel.inference.tail_index import Tail
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.derived.printing import Printed
from pyqrsel.r_random.stream import Seed, as_stream

Flavor = Literal["Hill", "Pickands"]
TailLaw = Literal["pareto", "gev"]
#: The bootstrap draws powers of this order, and larger ones pass the reach of double precision.
_LARGEST_INDEX = 5.0


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TailSummary(Printed):
    """What `pareto_test` and the summary of a tail index return.

    Attributes
    ----------
    z
        The estimate, the same less its median bias, the two ends of the interval, the standard
        error and the number of draws used, under R's names.
    tau
        The probability of the tail, which is at most a half.
    draws
        The estimate in each bootstrap sample.
    """

    z: pd.Series
    tau: float
    draws: Floats
    _heading: str

    def _printed(self) -> tuple[str, pd.DataFrame, list[str]]:
        table = self.z.iloc[:5].to_frame("xi").T
        return self._heading, table, [f"Extremal bootstrap: {len(self.draws)} draws"]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TailIndex(Printed):
    """What `hill` and `pickands` return.

    Attributes
    ----------
    xi
        The extreme value index. A tail that falls as the power −a has ξ = 1/a.
    tau
        The probability of the tail, which is at most a half.
    flavor
        "Hill" or "Pickands".
    """

    xi: float
    tau: float
    flavor: Flavor
    _tail: Tail
    _heading: str

    def summary(
        self,
        se: Literal["boot"] = "boot",
        B: int = 200,
        m: float | None = None,
        ci: float = 0.9,
        *,
        law: TailLaw | None = None,
        seed: Seed = None,
        n_jobs: int | None = None,
    ) -> TailSummary:
        """A bias correction, an interval and a standard error, by the extremal bootstrap.

        Parameters
        ----------
        se
            Only "boot".
        B
            The number of draws.
        m
            The fits at τ and mτ give each row's scale. It is 2, or the `m` of `pickands`.
        ci
            The coverage of the interval.
        law
            The tail that is drawn from. "gev" is R's, and the default for Pickands's estimator.
            It is shifted, which biases Hill's, so for that the default is "pareto", with a warning.
        seed
            Draws what R draws after `set.seed(seed)`; also an `RRandom`.
        n_jobs
            Workers for the draws. It does not change the result.
        """
        tail, is_hill = self._tail, self.flavor == "Hill"
        one_of(se, "se", ("boot",))
        count, ci = whole_number(B, "B", 2), as_fraction(ci, "ci")
        pareto = is_hill if law is None else one_of(law, "law", ("pareto", "gev")) == "pareto"
        m = number_above((tail.m or 2) if m is None else m, "m", 1.0)
        if pareto and self.xi <= 0.0:
            raise InputError(
                f"the estimate {self.xi:.3g} is not positive, as that of a Pareto tail is: use "
                "pickands, which allows any tail and any location"
            )
        if abs(self.xi) > _LARGEST_INDEX:
            raise InputError(f"the estimate {self.xi:.3g} is too extreme to draw samples from")
        if m * tail.tau >= 1.0:
            raise InputError(f"m * tau must be below 1, but is {m * tail.tau:g}")
        if np.isnan(scales := tail.scales(m)).any():
            raise InputError("the fits at tau and m * tau coincide, because of ties: raise m")
        if is_hill and law is None:
            warn(
                "the draws have a Pareto tail; R's have a shifted one, which biases Hill's "
                "interval. Pass law='pareto' to accept this, or law='gev' for R's numbers",
                RDifferenceWarning,
            )
        plan = Replication(count, as_stream(seed), n_jobs=n_jobs)
        draws = tail.draws(self.xi, scales, pareto, plan)
        if len(draws := draws[np.isfinite(draws)]) < max(count / 2, 2):
            raise InputError("most draws have no estimate: too few rows lie beyond tau")
        ends = [(1.0 - ci) / 2, (1.0 + ci) / 2]
        middle, upper, lower = 2.0 * self.xi - np.quantile(draws, [0.5, *ends])
        z = {
            "Estimate": self.xi,
            "Bias-Corrected": middle,
            f"Lower {100 * ends[0]:g}%": lower,
            f"Upper {100 * ends[1]:g}%": upper,
            "BS_StdErr" if is_hill else "StdErr": draws.std(ddof=1),
            "Sample Size": len(draws),
        }
        return TailSummary(z=pd.Series(z), tau=self.tau, draws=draws, _heading=self._heading)

    def _printed(self) -> tuple[str, pd.DataFrame, list[str]]:
        return self._heading, pd.DataFrame({"Estimate": [self.xi]}, ["xi"]), []


def hill(formula: str, tau: float = 0.1, data: TableLike | None = None) -> TailIndex:
    """Hill's estimator of a heavy tail: Σ log|y/fit| over the rows beyond the fit, divided by nτ.

    It changes when a constant is added to y. It suits a response whose tail is Pareto about zero,
    with a scale that is linear in x; otherwise use `pickands`.

    Parameters
    ----------
    formula, data
        As in `rq`.
    tau
        The level of the fit. Above a half it means the upper tail.

    Returns
    -------
    TailIndex
    """
    tail, side = _read(formula, tau, data, None)
    _, fit = tail.beyond(tail.y)
    if np.isnan(xi := tail.index(tail.y)):
        cause = (
            "the fit or the response is zero in a row beyond it"
            if len(fit)
            else "no row lies beyond it"
        )
        raise InputError(f"Hill's estimator is not defined at tau = {tau:g}: {cause}")
    if wrong := np.count_nonzero(fit > 0.0):
        warn(
            f"Hill's estimator needs a fit {'below' if side == 'lower' else 'above'} zero for the "
            f"{side} tail, and {wrong} of the {len(fit)} rows beyond it have none: use pickands",
            RuntimeWarning,
        )
    return _result(xi, "Hill", tail, side)


def pickands(
    formula: str, tau: float = 0.1, data: TableLike | None = None, m: float = 2
) -> TailIndex:
    """Pickands's estimator of any tail: −log[(Q(m²τ) − Q(mτ))/(Q(mτ) − Q(τ))]/log m.

    Q is the fitted quantile at the mean of x, with τ counted from the end of the tail.

    Parameters
    ----------
    formula, data
        As in `rq`.
    tau
        The most extreme level. Above a half it means the upper tail.
    m
        The ratio of one level to the next.

    Returns
    -------
    TailIndex
    """
    m = number_above(m, "m", 1.0)
    tail, side = _read(formula, tau, data, m)
    if m * m * tail.tau >= 1.0:
        raise InputError(f"the tail's probability must be below 1/m² = {m**-2:g}, not {tail.tau:g}")
    if m != 2.0:
        message = "the levels are tau, m * tau and m² * tau; R's third is 2m * tau, which biases it"
        warn(message, RDifferenceWarning)
    if np.isnan(xi := tail.index(tail.y)):
        raise InputError(
            f"Pickands's estimator is not defined at tau = {tau:g}: two of its three quantiles "
            "coincide, because of ties or too few rows"
        )
    return _result(xi, "Pickands", tail, side)


def _read(formula: str, tau: float, data: object, m: float | None) -> tuple[Tail, str]:
    """An upper tail becomes the lower tail of −y."""
    if isinstance(tau, pd.DataFrame | dict):
        raise InputError("the second argument is tau, as in R: pass the table as data=...")
    tau, problem = as_fraction(tau, "tau"), LinearProblem.of(from_formula(formula, data))
    problem.simplex()  # names the columns of a singular design
    if tau > 0.5:
        return Tail(problem.x, -problem.y, 1.0 - tau, m), "upper"
    return Tail(problem.x, problem.y, tau, m), "lower"


def _result(xi: float, flavor: Flavor, tail: Tail, side: str) -> TailIndex:
    where = f"the {side} {100 * tail.tau:.4g}% of {len(tail.y)} rows"
    heading = f"{flavor} estimate of the tail index: {where}"
    return TailIndex(xi=xi, tau=tail.tau, flavor=flavor, _tail=tail, _heading=heading)
