"""The post-selection joint fit (Park, He and Zhou 2017, section 6)."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError, SolverError
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.design import Design
from pyqrsel.inference.joint import joint_errors
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.tables import labelled
from pyqrsel.quantreg.prediction.coefficients import Discrete
from pyqrsel.quantreg.prediction.predictor import Predictor, linear_predictor
from pyqrsel.quantreg.reporting.summaries import LevelSummary, Summaries, wald_table
from pyqrsel.quantreg.results.result import Result
from pyqrsel.solvers.coupled import Costs, CoupledProgram


class JointFit(Result[pd.DataFrame]):
    """An unpenalized fit at several levels, with some coefficients zero and some tied.

    Its standard errors take that structure as known.

    Attributes
    ----------
    coefficients : DataFrame
        Terms by levels.
    tau : array
        The levels.
    """

    _heading = "Post-selection joint fit"
    _OPTIONS = frozenset({"seed"})

    def __init__(self, design: Design, *, beta: Floats, owner: Ints, tau: Floats) -> None:
        self._design, self._beta, self._owner, self.tau = design, beta, owner, tau
        self.coefficients: pd.DataFrame = labelled(beta.T, design.columns, tau)

    @cached_property
    def standard_errors(self) -> pd.DataFrame:
        """Terms by levels. A coefficient that is fixed at zero has the standard error NaN."""
        problem = LinearProblem.of(self._design)
        weights = np.ones(len(problem.y)) if problem.weights is None else problem.weights
        x, y = problem.x[weights > 0.0], problem.y[weights > 0.0]
        errors = joint_errors(
            x, y - self._beta @ x.T, weights[weights > 0.0], taus=self.tau, owner=self._owner
        )
        return labelled(errors.T, self._design.columns, self.tau)

    def summary(self) -> pd.DataFrame:
        """A row for each free parameter, with the levels that share it and a normal test."""
        from scipy.special import ndtr

        errors, rows = self.standard_errors.to_numpy(), []
        for parameter in range(self._owner.max() + 1):
            levels, (j, *_) = np.nonzero(self._owner == parameter)
            value, error = self._beta[levels[0], j], errors[j, levels[0]]
            test = value / error, 2.0 * ndtr(-abs(value / error))
            rows.append((self._design.columns[j], *self.tau[levels[[0, -1]]], value, error, *test))
        names = ["term", "from", "to", "Value", "Std. Error", "z value", "Pr(>|z|)"]
        return pd.DataFrame(rows, columns=names).set_index(names[:3])

    def _make_predictor(self) -> Predictor:
        return linear_predictor(
            self._design, self._heading, Discrete(self.tau, self._beta.T), False
        )

    def _summaries(self, taus: Floats, alpha: float | None, options: dict[str, Any]) -> Summaries:
        if unknown := options.keys() - self._OPTIONS:
            raise InputError(f"the errors of a joint fit take no {min(unknown)}: use effects()")
        errors, names = self.standard_errors.to_numpy(), self._design.columns
        return Summaries(
            LevelSummary(
                coefficients=wald_table(self._beta[k], errors[:, k], np.inf, names),
                tau=float(self.tau[k]),
                _heading=self._heading,
                _by="ker, with the selection taken as known",
                _nobs=self._nobs,
            )
            for k in self._positions(taus)
        )


def refit_jointly(design: Design, free: Bools, pattern: Floats, taus: Floats) -> JointFit:
    """(6.1), under the zeros and ties of `pattern` (levels, p). Free columns have neither."""
    present = (pattern != 0.0) | free
    changes = (np.diff(pattern, axis=0) != 0.0) | free
    problem = LinearProblem.of(design)
    program = CoupledProgram(problem.x, problem.y, problem.weights, free, taus=taus)
    program.include(np.arange(len(free)))
    beta = program.solve(Costs(np.where(present, 0.0, np.inf), np.where(changes, 0.0, np.inf)), 1.0)
    if beta is None:
        raise SolverError("HiGHS found a program infeasible that β = 0 satisfies")
    starts = present & np.vstack([np.ones_like(free), changes])
    owner = np.where(present, starts.T.cumsum().reshape(starts.T.shape).T - 1, -1)
    return JointFit(design, beta=beta, owner=owner, tau=taus)
