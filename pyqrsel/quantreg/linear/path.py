"""The exact path of the coefficients over τ."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any, Literal, Unpack, cast, overload

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, unheard
from pyqrsel.core.memory import require_memory
from pyqrsel.core.types import ArrayLike, Floats, Ints, Levels, NewData, TableLike
from pyqrsel.design import Design, from_arrays
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.levels import as_range, describe_ranges, read_tau
from pyqrsel.quantreg.common.options import FunctionType, Terms
from pyqrsel.quantreg.common.penalty import as_penalty
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.tables import format_table
from pyqrsel.quantreg.linear.dispatch import fit_levels
from pyqrsel.quantreg.linear.inference import LinearResult
from pyqrsel.quantreg.prediction.coefficients import Piecewise
from pyqrsel.quantreg.prediction.predictor import Predictor, linear_predictor
from pyqrsel.quantreg.reporting import step_functions
from pyqrsel.quantreg.reporting.step_functions import Densities, Steps
from pyqrsel.quantreg.reporting.summary import Summarizer
from pyqrsel.quantreg.results.bootstrap import BootstrapOptions
from pyqrsel.quantreg.results.result import Bands
from pyqrsel.solvers.simplex.pieces import Pieces

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PENALIZED = (
    "a penalized or selected path has no standard errors of its own: use rq_effect, or the "
    "effects() of a selection"
)


class CoefficientPath(LinearResult[pd.DataFrame]):
    """Coefficients as a step function of τ: m pieces between m + 1 breakpoints.

    A path on several disjoint intervals is not defined between them; see `intervals`.
    """

    def __init__(
        self, pieces: Pieces, design: Design, ranges: Floats | None = None, penalized: bool = False
    ) -> None:
        self._pieces, self._design, self._penalized = pieces, design, penalized
        self._ranges = pieces.breakpoints[None, [0, -1]] if ranges is None else ranges
        self._steps = Piecewise(pieces.breakpoints[:-1], pieces.values.T, self._ranges)
        self._problem = LinearProblem.of(design)
        self._heading = f"Quantile path on {describe_ranges(self._ranges)}"

    @property
    def intervals(self) -> Floats:
        """(m, 2): where each piece starts and ends."""
        return self._steps.intervals

    @property
    def breakpoints(self) -> Floats:
        """The m + 1 increasing levels at which the pieces start and end."""
        return self._pieces.breakpoints.copy()

    @property
    def tau_range(self) -> tuple[float, float]:
        """The first and last breakpoints."""
        return float(self._pieces.breakpoints[0]), float(self._pieces.breakpoints[-1])

    @cached_property
    def coefficients(self) -> pd.DataFrame:
        """Terms by pieces. A column is labelled with the level at which its piece starts."""
        return self.coef()

    @overload  # type: ignore[override]
    def predict(
        self,
        newdata: NewData | None = None,
        tau: Levels | None = None,
        *,
        rearrange: bool = False,
        stepfun: Literal[False] = False,
        type: Literal["Qhat"] = "Qhat",
    ) -> pd.DataFrame: ...
    @overload
    def predict(
        self, newdata: NewData | None, tau: float, *, rearrange: bool = False
    ) -> pd.Series: ...
    @overload
    def predict(self, *, tau: float, rearrange: bool = False) -> pd.Series: ...
    @overload
    def predict(
        self,
        newdata: NewData | None = None,
        *,
        rearrange: bool = False,
        stepfun: Literal[True],
        type: Literal["Qhat", "Fhat"] = "Qhat",
    ) -> Steps: ...
    @overload
    def predict(
        self,
        newdata: NewData | None = None,
        *,
        rearrange: bool = False,
        stepfun: bool = False,
        type: Literal["fhat"],
    ) -> Densities: ...
    @overload
    def predict(
        self,
        newdata: NewData | None = None,
        tau: float | Levels | None = None,
        *,
        rearrange: bool = False,
        stepfun: bool = False,
        type: FunctionType = "Qhat",
    ) -> pd.Series | pd.DataFrame | Steps | Densities: ...
    def predict(
        self,
        newdata: NewData | None = None,
        tau: float | Levels | None = None,
        *,
        rearrange: bool = False,
        stepfun: bool = False,
        type: FunctionType = "Qhat",
    ) -> pd.Series | pd.DataFrame | Steps | Densities:
        """The fitted quantiles for new rows or the original ones, at `tau` or on every piece.

        `rearrange` puts the pieces of each row's step function in increasing order, each with its
        length (Chernozhukov, Fernández-Val and Galichon 2010).

        With `stepfun`, the result is a list with a function for each row: its quantile function
        for `type` "Qhat", its distribution function for "Fhat", and its density for "fhat". As in
        R, "fhat" does not need `stepfun`.
        """
        if stepfun or type == "fhat":
            if tau is not None:
                raise InputError("predictions as functions cover the whole path: leave out tau")
            return self._functions(newdata, type, rearrange)
        if type != "Qhat":
            raise InputError(f"type must be 'Qhat', 'fhat', or 'Fhat' with stepfun=True: {type!r}")
        return self._quantiles(newdata, tau, rearrange)

    def _functions(self, newdata: NewData | None, type: FunctionType, rearrange: bool) -> list[Any]:
        if len(self._ranges) > 1 or self._ranges[0, 0] == self._ranges[0, 1]:
            raise InputError("predictions as functions need a path on one interval of tau")
        functions = step_functions.from_pieces(self.predict(newdata), self.breakpoints, type)
        return step_functions.rearrange(functions) if rearrange and type == "Qhat" else functions

    def plot(  # type: ignore[override]
        self,
        terms: str | Iterable[str] | None = None,
        *,
        parm: Terms | None = None,
        bands: Bands | bool | None = None,
        alpha: float = 0.05,
        **options: Unpack[BootstrapOptions],
    ) -> Figure:
        """Each coefficient against τ, as in `Result.plot`. `terms` is another name for `parm`."""
        if terms is not None:
            parm = list(self._nonzero(terms).index)
        return self._plot_over_tau(parm, bands, alpha, options)

    def glance(self) -> pd.DataFrame:
        """One row: `tau_range` as tau_min and tau_max, the number of pieces, and nobs."""
        (low, high), pieces = self.tau_range, len(self._steps.levels)
        return pd.DataFrame(
            [{"tau_min": low, "tau_max": high, "pieces": pieces, "nobs": self._nobs}]
        )

    def _make_predictor(self) -> Predictor:
        used = self._pieces.columns
        return linear_predictor(self._design, self._heading, self._steps, False, used)

    def _refusal(self) -> str | None:
        return _PENALIZED if self._penalized else None

    def _summarizer_at(self, taus: Floats) -> tuple[Summarizer, Ints]:
        """Where optima tie, the estimates are still those of the path."""
        beta, inside = self._predictor._table(taus), np.asarray(read_tau(taus))
        with unheard():
            fit = replace(fit_levels(self._problem, inside, "br", {}), coefficients=beta)
        summarizer = Summarizer(fit, self._design, self._heading, self._given_data())
        return summarizer, np.arange(len(taus))

    def _nonzero(self, terms: Any = None) -> pd.DataFrame:
        """The rows of `coefficients` for `terms`, by default those that are not zero."""
        names, pieces = self._design.columns, self._pieces
        table = pd.DataFrame(pieces.values.T, index=[names[j] for j in pieces.columns])
        if terms is None:
            return table[table.any(axis=1)] if table.any(axis=None) else table
        terms = [terms] if isinstance(terms, str) else list(terms)
        if unknown := [term for term in terms if term not in names]:
            raise InputError(f"there is no term {unknown[0]!r}")
        return table.reindex(terms, fill_value=0.0)

    def __repr__(self) -> str:
        heading, table = self._overview()
        return f"{heading}\n\n{format_table(table)}"

    def _repr_html_(self) -> str:
        heading, table = self._overview()
        rows = table.to_html(float_format="{:.7g}".format, max_cols=20, escape=True)
        return f"<p>{escape(heading)}</p>\n{rows}"

    def _overview(self) -> tuple[str, pd.DataFrame]:
        """A heading, and up to nine of the pieces."""
        pieces, names = self._pieces, self._design.columns
        m = len(pieces.values)
        shown = np.unique(np.linspace(0, m - 1, 9).round().astype(int))
        table = pd.DataFrame(pieces.values[shown], columns=[names[j] for j in pieces.columns])
        table.insert(0, "to", self.intervals[shown, 1], allow_duplicates=True)
        table.insert(0, "from", pieces.breakpoints[shown], allow_duplicates=True)
        heading = (
            f"{self._heading}: {m} piece{'s' * (m != 1)}, "
            f"{len(self._design.y)} rows, {len(names)} columns"
        )
        if len(pieces.columns) < len(names):
            heading += f" ({len(names) - len(pieces.columns)} are zero throughout)"
        return heading, table.set_axis(shown)


class QuantilePath(CoefficientPath):
    """What `rq_path` and `rq(tau=-1)` return: the exact optimum for every τ in a range.

    Piece k holds on `[breakpoints[k], breakpoints[k + 1])`, and neighbouring pieces differ.
    """

    def __init__(
        self, pieces: Pieces, design: Design, problem: LinearProblem, call: Call | None
    ) -> None:
        penalized = problem.l1 is not None and bool(problem.l1.any())
        super().__init__(pieces, design, penalized=penalized)
        self._problem, self._call = problem, call

    def _given_data(self) -> TableLike | None:
        return None if self._call is None else cast("TableLike", self._call.data)

    @cached_property
    def sol(self) -> pd.DataFrame:
        """R's `sol`: a column for each breakpoint, with rows tau, Qbar, Obj.Fun and the terms.

        The last column repeats the last piece. `Qbar` is the fit at the mean of the weighted
        rows, and `Obj.Fun` includes the penalty.
        """
        pieces, problem = self._pieces, self._problem
        (n, p), tau = problem.x.shape, pieces.breakpoints
        require_memory("sol", 3 * p * len(tau))
        which = np.minimum(np.arange(len(tau)), len(tau) - 2)
        beta, objective = pieces.dense(p, which), pieces.loss(tau, which)
        if problem.l1 is not None:
            objective += np.abs(pieces.values[which]) @ problem.l1[pieces.columns]
        weights = np.ones(n) if problem.weights is None else problem.weights
        rows = np.vstack([tau, beta @ (weights @ problem.x / n), objective, beta.T])
        return pd.DataFrame(rows, index=["tau", "Qbar", "Obj.Fun", *problem.columns])

    @cached_property
    def dsol(self) -> pd.DataFrame:
        """R's `dsol`: the rank scores, rows by breakpoints."""
        problem, taus = self._problem, self._pieces.breakpoints
        require_memory("dsol", len(problem.y) * len(taus))
        simplex, duals = problem.simplex(), np.empty((len(taus), len(problem.y)))
        for row, tau in zip(duals, taus, strict=True):
            solution = simplex.solve(tau, problem.l1)
            row[:] = problem.full_dual(solution.dual, problem.y - problem.x @ solution.coefficients)
        return pd.DataFrame(duals.T, index=self._design.index, copy=False)


def trace(
    design: Design, tau_range: tuple[float, float], l1: Floats | None, call: Call | None = None
) -> QuantilePath:
    problem = LinearProblem.of(design, l1)
    return QuantilePath(problem.simplex().path(*tau_range, l1), design, problem, call)


def rq_path(
    x: ArrayLike,
    y: ArrayLike,
    tau_range: Levels = (0, 1),
    l1: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> QuantilePath:
    """Minimise Σᵢ weightsᵢ·ρτ(yᵢ − xᵢ'β) + Σⱼ l1ⱼ|βⱼ| exactly, for every τ in `tau_range`.

    Parameters
    ----------
    x
        The whole design, (n, p): no intercept is added. With a penalty, p may exceed n.
    y
        The n responses.
    tau_range
        The lowest and the highest level.
    l1
        A penalty for each column: 0 leaves it free, and `inf` removes it.
    weights
        A weight for each row.
    """
    design = from_arrays(x, y, weights)
    penalty = None if l1 is None else as_penalty(l1, "l1", design.columns)
    return trace(design, as_range(tau_range), penalty)
