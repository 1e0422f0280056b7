"""The result of `rq_panel`."""

from __future__ import annotations

from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse

from pyqrsel.core.types import ArrayLike, Floats, Ints, TableLike
from pyqrsel.quantreg.common.tables import Values, labelled
from pyqrsel.quantreg.panel import cautions
from pyqrsel.quantreg.panel.moments import Moments
from pyqrsel.quantreg.panel.programs import Estimates, Program, Refits, indicators
from pyqrsel.quantreg.panel.reading import Panel
from pyqrsel.quantreg.panel.within import Within
from pyqrsel.quantreg.prediction.coefficients import Discrete, Fitted
from pyqrsel.quantreg.prediction.forms import LinearForm, linear_fits
from pyqrsel.quantreg.prediction.predictor import Predictor
from pyqrsel.quantreg.results.clustered import ClusteredResult
from pyqrsel.quantreg.results.specification import Specification, question_clusters
from pyqrsel.quantreg.uncertainty.thin_data import warn_of_thin_tails

Method = Literal["moments", "dummies", "penalized", "canay"]

_ASSUMPTIONS = {
    "moments": "the regressors and the fixed effects change only the location and the scale",
    "dummies": "each person has many rows beyond the quantile",
    "penalized": "a person only shifts the distribution, and is unrelated to the regressors or has "
    "many rows",
    "canay": "a person only shifts the distribution, by the same amount at every level, and has "
    "many rows",
}


class PanelFit(ClusteredResult[Values]):
    """A quantile regression with fixed effects. It has the methods of every `Result`.

    `predict` includes the fixed effects, so new rows need their variables, at levels that the fit
    has seen.

    Attributes
    ----------
    coefficients : Series or DataFrame
        Terms by levels; a Series for one level given as a number. Only "penalized" has an
        intercept.
    tau : float or array
        The level, or the levels in increasing order.
    method : str
        The method.
    singletons : int
        The rows that were left out because a fixed effect fits each of them exactly.
    """

    def __init__(
        self,
        panel: Panel,
        within: Within,
        estimator: Moments | Program,
        tau: float | Floats,
        *,
        method: Method,
        ways: list[Ints],
        clustered_by: str,
        data: TableLike,
        heading: str,
    ) -> None:
        self._panel, self._within, self._estimator = panel, within, estimator
        self._design, self._data, self._heading = panel.design, data, heading
        self._ways, self._clustered_by, self._taus = ways, clustered_by, np.array(tau, ndmin=1)
        self.tau, self.method, self.singletons = tau, method, panel.singletons
        if isinstance(estimator, Moments):
            self._sandwich, beta = estimator, estimator.slopes
            self._found = Estimates(np.zeros(len(self._taus)), beta, estimator.effects)
        else:
            self._sandwich, self._found = None, estimator.fit(np.ones(self._nobs))
            beta = estimator.reported(self._found)
        names = self._design.columns[-len(beta) :]
        self.coefficients: Values = labelled(beta if np.ndim(tau) else beta[:, 0], list(names), tau)

    def fixed_effects(self) -> dict[str, pd.DataFrame]:
        """For each set, its effects by the levels of τ. A singleton's are NaN.

        With the coefficients they add up to the fitted quantiles. With several sets, only such
        sums are determined.
        """
        return {
            one.name: labelled(values, list(one.labelled.levels), self._taus)
            for one, values in zip(self._panel.sets, self._effects, strict=True)
        }

    @cached_property
    def _effects(self) -> list[Floats]:
        panel, found = self._panel, self._found
        first, *others = found.effects
        first = first if self._has_intercept else first + found.intercept
        return list(map(panel.by_level, panel.sets, [first, *others]))

    @property
    def _has_intercept(self) -> bool:
        return len(self.coefficients) == len(self._design.columns)

    @property
    def _beta(self) -> Floats:
        return self.coefficients.to_numpy().reshape(-1, len(self._taus))

    def _make_predictor(self) -> Predictor:
        return Predictor(
            _call=self._heading,
            _names=tuple(self.coefficients.index),
            _named=np.arange(len(self._beta)),
            _coefficients=Discrete(self._taus, np.vstack([self._beta, *self._effects])),
            _single=np.ndim(self.tau) == 0,
            _form=LinearForm(self._panel.coder(self._has_intercept)),
            _response=self._design.response_coder,
        )

    def _own_fits(self) -> Fitted:
        design = self._design
        dummies = indicators([one.labelled.values.astype(np.int64) for one in self._panel.sets])
        x = sparse.hstack([design.x[:, -len(self._beta) :], dummies], "csr")
        return linear_fits(x, design.offset)

    def _specification(self, taus: Floats) -> Specification:
        assert isinstance(self._estimator, Program)
        return Refits(self._estimator, self._positions(taus))

    def _caution(self, taus: Floats, errors: Floats, ways: list[Ints]) -> None:
        panel, within, at = self._panel, self._within, self._positions(taus)
        warn_of_thin_tails(within.weights, taus)
        for codes in ways:
            question_clusters(within.x, within.weights, codes, panel.problem.columns)
        if isinstance(self._estimator, Moments):
            cautions.warn_of_bias(panel, self._estimator, at, errors)
        elif self.method == "dummies":
            cautions.warn_of_small_groups(panel, taus)
        else:
            slopes = self._found.slopes.T[at]
            errors = errors[:, -slopes.shape[1] :]
            cautions.warn_of_disagreement(panel, within, self.method, taus, slopes, errors)

    def _measures(self) -> dict[str, ArrayLike]:
        persons = self._panel.sets[0].count
        return {"nobs": self._nobs, "persons": persons, "singletons": self.singletons}

    def _notes(self) -> list[str]:
        sets, estimator = self._panel.sets, self._estimator
        counts = ", ".join(f"{one.name} ({one.count:,})" for one in sets)
        alone = f", without {self.singletons:,} singleton{'s' * (self.singletons > 1)}"
        notes = [
            f"{self._nobs:,} rows{alone * bool(self.singletons)}. Fixed effects: {counts}.",
            f"Method {self.method!r} assumes that {_ASSUMPTIONS[self.method]}.",
        ]
        if isinstance(estimator, Moments):
            notes.append(f"Jackknife: {estimator.split_by or 'none'}.")
        return [*notes, f"By default, errors are clustered by {self._clustered_by}."]
