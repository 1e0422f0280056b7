"""What an additive fit gives without inference: its labelled values and criteria."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, Generic, cast

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, TableLike
from pyqrsel.quantreg.additive.form import AdditiveForm
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.quantreg.additive.specification import AdditiveSpecification
from pyqrsel.quantreg.common.array_fit import Tau
from pyqrsel.quantreg.common.level_labels import level_index
from pyqrsel.quantreg.common.tables import Statistic, Values, labelled
from pyqrsel.quantreg.prediction.coefficients import Discrete, Fitted
from pyqrsel.quantreg.prediction.predictor import Predictor
from pyqrsel.quantreg.reporting.likelihood import finite, log_likelihood
from pyqrsel.quantreg.results.result import Result
from pyqrsel.quantreg.results.specification import Specification


class Estimates(Result[Values], Generic[Values, Statistic, Tau]):
    """The part of `RqssFit` that needs no covariance."""

    def __init__(
        self,
        model: Model,
        levels: Sequence[Level],
        tau: Tau,
        call: Mapping[str, Any],
        tuning: pd.DataFrame | None,
    ) -> None:
        self._model, self._levels, self._call = model, levels, call
        self._design, shown = model.given, {name: call[name] for name in ("method", "select")}
        more = "".join(f", {k}={v!r}" for k, v in shown.items() if v not in (None, "sfn"))
        self._heading = f"rqss({call['formula']!r}, tau={np.asarray(tau).tolist()}{more})"
        self.tau: Tau = tau
        """The level, or an array of the levels."""
        self.tuning: pd.DataFrame | None = tuning
        """With `select`, a row for each fit that was tried: tau, each λ, dimension, criterion."""
        ztol = call["ztol"]
        self._edf = [
            level.solution.interpolated
            if ztol is None
            else int((np.abs(level.solution.residuals) < ztol).sum())
            for level in levels
        ]

    @cached_property
    def coefficients(self) -> Values:
        """As in R: the linear terms, then each smooth term at its knots after the first."""
        model, names = self._model, list(self._model.names)
        firsts = [int(j > 0 or model.problem.level is not None) for j in range(len(model.smooths))]
        for smooth, first in zip(model.smooths, firsts, strict=True):
            names += [f"{smooth.name}{k}" for k in range(first, smooth.term.count)]
        parts = [
            [s.coefficients, *(own[first:] for own, first in zip(s.values, firsts, strict=True))]
            for s in (level.solution for level in self._levels)
        ]
        return self._labelled([np.concatenate(own) for own in parts], names)

    @property
    def params(self) -> Values:
        """The coefficients of the linear terms alone."""
        return self._labelled([v.solution.coefficients for v in self._levels], self._model.names)

    @property
    def qss(self) -> dict[str, Values]:
        """Each smooth term at its knots or vertices, under the name of its variables."""
        found = {}
        for j, smooth in enumerate(self._model.smooths):
            if smooth.points.ndim == 1:
                index = pd.Index(smooth.points, name=smooth.name, copy=True)
            else:
                index = pd.MultiIndex.from_arrays(list(smooth.points.T), names=smooth.axes)
            found[smooth.name] = self._labelled([v.solution.values[j] for v in self._levels], index)
        return found

    @property
    def lambdas(self) -> Values:
        """The λ of each smooth term, whether given or chosen."""
        return self._labelled([level.lambdas for level in self._levels], self._terms)

    @property
    def penalty(self) -> Values:
        """The total variation of each smooth term. The objective has λ/2 times this."""
        return self._labelled([level.solution.roughness for level in self._levels], self._terms)

    @property
    def residuals(self) -> Values:
        """The response less the fit, by row."""
        return self._by_row([self._model.residuals(level) for level in self._levels])

    @property
    def fitted_values(self) -> Values:
        """The fitted quantiles, by row."""
        return cast(Values, self._quantiles(None, None, False))

    @property
    def fidelity(self) -> Statistic:
        """Σ ρτ(residuals). As in R, it leaves out any weights."""
        return self._by_level([level.fidelity for level in self._levels])

    @property
    def objective(self) -> Statistic:
        """What the fit minimizes: the weighted loss and all penalties."""
        return self._by_level([level.objective for level in self._levels])

    @property
    def edf(self) -> Statistic:
        """The effective degrees of freedom: the number of rows on the fit."""
        return self._by_level(self._edf)

    def logLik(self) -> Statistic:
        """The asymmetric Laplace log-likelihood, from `fidelity`."""
        return self._by_level(self._likelihoods().tolist())

    def AIC(self, k: float = 2) -> Statistic:
        """−2·logLik + k·edf. A negative k stands for log n, which gives Schwarz's criterion."""
        edf, k = np.array(self._edf), np.log(self._nobs) if finite(k, "k") < 0 else k
        return self._by_level((k * edf - 2.0 * self._likelihoods()).tolist())

    def glance(self) -> pd.DataFrame:
        """A row for each level: tau, logLik, AIC, BIC, fidelity, edf and nobs."""
        return super().glance()

    def _measures(self) -> dict[str, ArrayLike]:
        criteria = {"logLik": self.logLik(), "AIC": self.AIC(), "BIC": self.AIC(-1)}
        return criteria | {"fidelity": self.fidelity, "edf": self.edf, "nobs": self._nobs}

    def _make_predictor(self) -> Predictor:
        model, solutions = self._model, [level.solution for level in self._levels]
        thinned = [
            smooth.shape.thinned(np.column_stack([own.values[j] for own in solutions]))
            for j, smooth in enumerate(model.smooths)
        ]
        linear = np.column_stack([own.coefficients for own in solutions])
        values = np.vstack([linear, *(own for _, own in thinned)])
        return Predictor(
            _call=self._heading,
            _names=tuple(model.names),
            _named=np.arange(len(model.names)),
            _coefficients=Discrete(np.array(self.tau, ndmin=1), values),
            _single=np.ndim(self.tau) == 0,
            _form=replace(model.form, smooths=[shape for shape, _ in thinned]),
            _response=self._design.response_coder,
        )

    def _own_fits(self) -> Fitted:
        form, design = cast(AdditiveForm, self._predictor._form), self._design
        return form.rows(design.x, design.offset, design.index, extrapolate=True).fitted

    def _given_data(self) -> TableLike | None:
        return cast("TableLike", self._call["data"])

    def _specification(self, taus: Floats) -> Specification:
        if self._call["method"] == "lasso" or not self._model.names:
            raise InputError("the bootstrap is for unpenalized linear terms: use summary()")
        return AdditiveSpecification(self._model, [self._levels[k] for k in self._positions(taus)])

    @property
    def _terms(self) -> list[str]:
        return [smooth.name for smooth in self._model.smooths]

    def _likelihoods(self) -> Floats:
        losses = np.array([level.fidelity for level in self._levels])
        return log_likelihood(np.array(self.tau, ndmin=1), losses, self._nobs)

    def _labelled(self, parts: Sequence[Floats], index: Any) -> Any:
        return labelled(np.column_stack(parts) if np.ndim(self.tau) else parts[0], index, self.tau)

    def _by_row(self, parts: Sequence[Floats]) -> Any:
        restored = self._model.given.restore(np.column_stack(parts))
        return self._labelled(list(restored.to_numpy().T), restored.index)

    def _by_level(self, values: Sequence[float]) -> Any:
        return pd.Series(values, level_index(self.tau)) if np.ndim(self.tau) else values[0]

    def _printed(self) -> tuple[pd.DataFrame, list[str]]:
        columns = {
            f"tau={level.tau:.4g}": [
                *level.solution.coefficients, *level.lambdas, level.fidelity, float(edf)
            ]
            for level, edf in zip(self._levels, self._edf, strict=True)
        }  # fmt: skip
        names = [*self._model.names, *map("lambda of qss({})".format, self._terms)]
        return pd.DataFrame(columns, [*names, "fidelity", "edf"]), [f"{self._nobs} rows"]
