"""The result of `rq_iv`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_fraction, listing, one_of
from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import ArrayLike, Floats, Ints, Levels, TableLike
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.common.tables import Values, labelled
from pyqrsel.quantreg.instruments.errors import IvSandwich
from pyqrsel.quantreg.instruments.estimate import Estimate
from pyqrsel.quantreg.instruments.reading import Equation
from pyqrsel.quantreg.instruments.robust import Pieces, ScoreTest
from pyqrsel.quantreg.prediction.coefficients import Discrete
from pyqrsel.quantreg.prediction.predictor import Predictor, linear_predictor
from pyqrsel.quantreg.results.clustered import ClusteredResult
from pyqrsel.quantreg.results.specification import question_clusters
from pyqrsel.quantreg.uncertainty.thin_data import warn_of_thin_tails


class IvFit(ClusteredResult[Values]):
    """A quantile regression with instruments. It has the methods of every `Result`.

    `predict` gives the quantile that the response would have if the endogenous variables were set
    to these values. It needs no instruments. `plot` shows the endogenous variables by default.

    Attributes
    ----------
    coefficients : Series or DataFrame
        Terms by levels; a Series for one level given as a number. They are NaN at a level that has
        no solution.
    tau : float or array
        The level, or the levels in increasing order.
    first_stage : DataFrame
        For each endogenous variable, the F test of the instruments in least squares, with the
        columns F, ndf, ddf, p_value and partial_r2. It allows for uneven spread, and for clusters.
    solutions : DataFrame
        A row for each distinct solution, with tau and the endogenous variables' effects. The first
        of each level is the one in `coefficients`.
    """

    def __init__(
        self,
        equation: Equation,
        estimates: Sequence[Estimate],
        tau: float | Floats,
        *,
        first_stage: pd.DataFrame,
        ways: list[Ints],
        data: TableLike,
        heading: str,
    ) -> None:
        self._equation, self._estimates, self._taus = equation, estimates, np.array(tau, ndmin=1)
        self._design, self._data, self._heading, self._ways = equation.design, data, heading, ways
        self._beta = np.column_stack([one.beta for one in estimates])
        self._sandwich = IvSandwich.of(equation, self._taus, self._beta)
        self.tau, self.first_stage, names = tau, first_stage, list(self._design.columns)
        self.coefficients: Values = labelled(
            self._beta if np.ndim(tau) else self._beta[:, 0], names, tau
        )
        rows = [(one.tau, *a) for one in estimates for a in one.solutions]
        self.solutions = pd.DataFrame(rows, columns=["tau", *equation.names], dtype=float)

    @overload
    def robust_conf_set(  # type: ignore[overload-overlap]
        self: IvFit[pd.Series], alpha: float = 0.05, *, term: str | None = None
    ) -> Pieces: ...
    @overload
    def robust_conf_set(
        self, alpha: float = 0.05, *, tau: float, term: str | None = None
    ) -> Pieces: ...
    @overload
    def robust_conf_set(
        self, alpha: float = 0.05, *, tau: Levels | None = None, term: str | None = None
    ) -> dict[float, Pieces]: ...
    def robust_conf_set(
        self, alpha: float = 0.05, *, tau: float | Levels | None = None, term: str | None = None
    ) -> Pieces | dict[float, Pieces]:
        """A confidence set for an effect that is valid however weak the instruments are.

        It has every value at which a test of the instruments does not reject, with the clusters
        of the call.

        Parameters
        ----------
        alpha
            One less the coverage.
        tau
            Some of the fitted levels; by default all.
        term
            Which of two endogenous variables. The other's effect is free, so the set is then
            wider than it need be.

        Returns
        -------
        list or dict
            A list of (low, high) for one level given as a number, and otherwise a dict of them by
            level. An end may be infinite. A list is empty if no effect agrees with all the
            instruments.
        """
        equation, names = self._equation, self._equation.names
        if term is None and len(names) > 1:
            raise InputError(f"term must say which effect is wanted: one of {listing(names)}")
        j = 0 if term is None else names.index(one_of(term, "term", names))
        test, found = ScoreTest(equation, self._ways, as_fraction(alpha, "alpha")), {}
        for k in self._positions(self._taus if tau is None else np.unique(as_levels(tau))):
            one = self._estimates[k]
            effects = one.beta[equation.endogenous]
            found[one.tau] = test.confidence_set(j, one.tau, one.line, effects, one.errors)
        if empty := [f"{level:g}" for level, pieces in found.items() if not pieces]:
            warn(
                f"the set is empty at tau = {', '.join(empty)}: no effect agrees with all the "
                "instruments. One of them may be invalid, or the model wrong",
                RuntimeWarning,
            )
        single = np.ndim(self.tau if tau is None else tau) == 0
        return next(iter(found.values())) if single else found

    def _make_predictor(self) -> Predictor:
        values = Discrete(self._taus, self._beta)
        return linear_predictor(self._design, self._heading, values, np.ndim(self.tau) == 0)

    def _plotted_terms(self) -> Terms:
        return self._equation.names

    def _caution(self, taus: Floats, errors: Floats, ways: list[Ints]) -> None:
        equation = self._equation
        columns = np.hstack([equation.predicted, equation.x])
        warn_of_thin_tails(equation.weights, taus)
        for codes in ways:
            shown = np.arange(len(equation.names))
            question_clusters(columns, equation.weights, codes, equation.names, shown)
        for k in self._positions(taus):
            self._estimates[k].caution()

    def _measures(self) -> dict[str, ArrayLike]:
        return {
            "nobs": self._nobs,
            "solutions": [len(one.solutions) for one in self._estimates],
            "first_stage_f": self.first_stage.F.min(),
        }

    def _notes(self) -> list[str]:
        strengths = ", ".join(f"{f:,.1f} for {name}" for name, f in self.first_stage.F.items())
        notes = [
            f"{self._nobs:,} rows. Instruments: {listing(self._equation.instruments)}.",
            f"First-stage F: {strengths}. robust_conf_set() holds even with weak instruments.",
        ]
        return notes + [one.remark for one in self._estimates if one.remark]
