"""The result of `rq_effect` and of a selection's `effects`."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints, TableLike
from pyqrsel.design import Design
from pyqrsel.design.model import SubsetCoder, with_columns
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.tables import Values, labelled
from pyqrsel.quantreg.prediction.coefficients import Discrete, Fitted
from pyqrsel.quantreg.prediction.forms import LinearForm, linear_fits
from pyqrsel.quantreg.prediction.predictor import Predictor
from pyqrsel.quantreg.reporting.summaries import Summaries
from pyqrsel.quantreg.results.bootstrap import BootstrapOptions, Draws
from pyqrsel.quantreg.results.result import Result
from pyqrsel.quantreg.results.specification import LinearSpecification, Specification


@dataclass(frozen=True, eq=False)
class Regression:
    """The fit `beta` (columns, levels) on some columns of a design, and which are its targets."""

    columns: Ints
    beta: Floats
    targets: Ints

    @classmethod
    def fit(cls, design: Design, columns: Ints, targets: Ints, taus: Floats) -> Regression:
        solver = LinearProblem.of(with_columns(design, columns)).simplex()
        beta = np.column_stack([solver.solve(tau).coefficients for tau in taus])
        return cls(columns, beta, targets)

    @property
    def places(self) -> Ints:
        return self.columns.searchsorted(self.targets)


@dataclass(frozen=True, eq=False)
class _Together:
    """Several regressions under the same weights, each for its own targets, in this `order`."""

    parts: Sequence[tuple[LinearSpecification, Ints]]
    order: Ints

    def refits(self, factors: Floats) -> Floats:
        found = [part.refits(factors)[:, :, places] for part, places in self.parts]
        return np.concatenate(found, axis=2)[:, :, self.order]

    def caution(self, clusters: Ints | None) -> None:
        (first, places), *others = self.parts
        first.caution(clusters, places)
        for part, places in others:
            part.question_columns(clusters, places)


class Effects(Result[Values]):
    """The effects of the target columns, with errors that allow for the choice of controls.

    It has the methods of every `Result`. Their bootstrap has the clusters and the seed of the
    call, unless others are given.

    Attributes
    ----------
    coefficients : Series or DataFrame
        The targets by levels; a Series for one level given as a number.
    tau : float or array
        The level, or the levels in increasing order.
    controls : dict
        For each target, the other columns of its regression, without the intercept.
    """

    def __init__(
        self,
        design: Design,
        regressions: Sequence[Regression],
        tau: float | Floats,
        *,
        options: BootstrapOptions,
        data: TableLike | None,
        heading: str | None = None,
    ) -> None:
        self._design, self._regressions, self.tau = design, regressions, tau
        self._defaults, self._data, self._taus = options, data, np.array(tau, ndmin=1)
        self._heading = (
            heading or f"Effects on {design.response}, by double selection of the controls"
        )
        targets = np.concatenate([own.targets for own in regressions])
        self._order = np.argsort(targets)
        self._targets = targets[self._order]
        self._beta = np.vstack([own.beta[own.places] for own in regressions])[self._order]
        names = design.columns
        self.coefficients: Values = labelled(
            self._beta if np.ndim(tau) else self._beta[:, 0], [names[j] for j in self._targets], tau
        )
        columns = {j: own.columns for own in regressions for j in own.targets.tolist()}
        self.controls: dict[str, list[str]] = {
            names[j]: [names[k] for k in columns[j] if k != j and k >= design.intercept]
            for j in self._targets.tolist()
        }

    def summary(self, alpha: float = 0.05) -> Summaries:
        """A printable table for each level, with standard errors and tests."""
        return self._tables(None, alpha, {})

    def _constancy(self, name: str, options: BootstrapOptions) -> float:
        """A p-value, or NaN where ties have made every draw the same."""
        try:
            return self.test_process(name, **options).p_value
        except InputError:
            return np.nan

    @property
    def _columns(self) -> Ints:
        """Those that predict: the targets, and then the controls of the first regression."""
        return np.append(self._targets, np.setdiff1d(self._regressions[0].columns, self._targets))

    def _make_predictor(self) -> Predictor:
        design, columns, count = self._design, self._columns, len(self._targets)
        first, *others = self._regressions
        beta = first.beta[first.columns.searchsorted(columns[count:])]
        if others and len(beta):  # the controls are fitted to what all the targets leave
            problem = LinearProblem.of(with_columns(design, columns[count:]))
            for k, own in enumerate((design.x[:, self._targets] @ self._beta).T):
                solver = replace(problem, y=problem.y - own).simplex()
                beta[:, k] = solver.solve(self._taus[k]).coefficients
        coder = SubsetCoder(
            design.coder.only(np.sort(columns)), np.sort(columns).searchsorted(columns)
        )
        return Predictor(
            _call=self._heading,
            _names=tuple(self.controls),
            _named=np.arange(count),
            _coefficients=Discrete(self._taus, np.vstack([self._beta, beta])),
            _single=np.ndim(self.tau) == 0,
            _form=LinearForm(coder),
            _response=design.response_coder,
        )

    def _own_fits(self) -> Fitted:
        return linear_fits(self._design.x[:, self._columns], self._design.offset)

    def _given_data(self) -> TableLike | None:
        return self._data

    def _specification(self, taus: Floats) -> Specification:
        at, parts = self._positions(taus), []
        for own in self._regressions:
            problem = LinearProblem.of(with_columns(self._design, own.columns))
            parts.append((LinearSpecification.of(problem, taus, own.beta[:, at]), own.places))
        return _Together(parts, self._order)

    def _draws(self, taus: Floats, options: Mapping[str, Any]) -> Draws:
        given = {
            name: value for name, value in options.items() if name != "cluster" or value is not None
        }
        return super()._draws(taus, {**self._defaults, **given})

    def _printed(self) -> tuple[pd.DataFrame, list[str]]:
        table, notes = super()._printed()
        used = list(dict.fromkeys(name for names in self.controls.values() for name in names))
        controls = [name for name in used if name not in self.controls]
        notes.insert(0, f"Controls: {listing(controls, 20) or 'none'}")
        return table, [*notes, "summary(), tidy() and bands() have the errors and intervals."]
