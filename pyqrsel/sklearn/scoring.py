"""The pinball loss as a `scoring` argument."""

from __future__ import annotations

from dataclasses import dataclass
from inspect import signature
from typing import Any, Self

import numpy as np
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.metrics import mean_pinball_loss
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRequest

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, Levels
from pyqrsel.quantreg.common.levels import as_levels
from pyqrsel.sklearn.base import Features, _QuantileRegressor
from pyqrsel.sklearn.inputs import as_response


def pinball_scorer(tau: float | Levels) -> _PinballScorer:
    """A `scoring` argument: minus the mean pinball loss at one fitted level, or over several.

    It asks the regressor to predict at those levels, through any pipelines, searches and
    `TransformedTargetRegressor`s around it. Rows count by their `sample_weight` whenever
    scikit-learn passes it on. Under metadata routing the scorer requests the weights, unless its
    `set_score_request` says otherwise.
    """
    return _PinballScorer(as_levels(tau))


@dataclass(eq=False, repr=False)
class _PinballScorer:
    levels: Floats
    request: bool | str | None = True

    def __call__(
        self, estimator: object, X: Features, y: ArrayLike, sample_weight: ArrayLike | None = None
    ) -> float:
        y = as_response(y)
        losses = [
            mean_pinball_loss(y, fitted, sample_weight=sample_weight, alpha=tau)
            for fitted, tau in zip(_quantiles(estimator, X, self.levels), self.levels, strict=True)
        ]
        return -float(np.mean(losses))

    def __repr__(self) -> str:
        return f"pinball_scorer({self.levels.tolist()})"

    def set_score_request(self, *, sample_weight: bool | str | None) -> Self:
        """Under metadata routing: whether to take the weights, or the name that they go by."""
        self.request = sample_weight
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        routing = MetadataRequest(owner=repr(self))
        routing.score.add_request(param="sample_weight", alias=self.request)
        return routing

    def _accept_sample_weight(self) -> bool:
        """Without routing, a search with several scorers asks this of each."""
        return True


def _quantiles(model: Any, X: Any, levels: Floats) -> list[Floats]:
    """A prediction for each level. Wrappers are opened here, as few of them can pass `tau` on."""
    if isinstance(model, FrozenEstimator):
        return _quantiles(model.estimator, X, levels)
    if hasattr(model, "best_estimator_"):
        return _quantiles(model.best_estimator_, X, levels)
    if isinstance(model, Pipeline):
        for _, step in model.steps[:-1]:
            X = step.transform(X) if hasattr(step, "transform") else X
        return _quantiles(model.steps[-1][1], X, levels)
    if isinstance(model, TransformedTargetRegressor):
        back = model.transformer_.inverse_transform
        return [np.ravel(back(q.reshape(-1, 1))) for q in _quantiles(model.regressor_, X, levels)]
    return _own_quantiles(model, X, levels)


def _own_quantiles(model: Any, X: Any, levels: Floats) -> list[Floats]:
    """A plain `predict` is scored only if it cannot be at another level of ours."""
    arguments = signature(model.predict).parameters
    parts = model.get_params().values() if hasattr(model, "get_params") else ()
    matches = [
        np.array_equal(np.ravel(getattr(part, "tau", [])), levels)
        for part in parts
        if isinstance(part, _QuantileRegressor)
    ]
    plain = len(levels) == 1 and all(matches)
    passes_on = any(argument.kind is argument.VAR_KEYWORD for argument in arguments.values())
    if "tau" in arguments or (passes_on and not (plain and matches)):
        return list(np.asarray(model.predict(X, tau=levels)).T)
    if not plain:
        raise InputError(
            f"{type(model).__name__} cannot be asked to predict at tau = {levels.tolist()}; "
            "fit it at one level, and give pinball_scorer that level"
        )
    return [np.asarray(model.predict(X))]
