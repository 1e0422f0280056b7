"""Warnings for when the score rule's units, which are rows or clusters, cannot bear its tests."""

import numpy as np

from pyqrsel.core.errors import SelectionWarning, warn
from pyqrsel.core.types import Floats
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.tuning.rank_scores import Model, RankScores

#: Autocorrelation counts from this size. It is plain at the first number of standard errors. Noise
#: that it has let in absorbs part of it, so the second will do if it was plain in the empty model.
_LARGE, _PLAIN, _REMAINING = 0.08, 3.7, 2.0
#: A statistic cannot exceed the number of clusters, and thresholds are about 10.
_FEW_CLUSTERS = 20


def question_independence(sample: Sample, scores: RankScores, model: Model) -> None:
    if sample.clusters is not None:
        if (count := int(sample.clusters.max()) + 1) < _FEW_CLUSTERS:
            warn(
                f"there are only {count} clusters or blocks, so even a strong effect may not be "
                "selected",
                SelectionWarning,
            )
        return
    if (np.diff(sample.y) >= 0.0).all() or (np.diff(sample.y) <= 0.0).all():
        return  # sorting by the response makes any scores autocorrelated
    correlation, error = _autocorrelation(scores.row_scores(model)), sample.n**-0.5
    if correlation > max(_LARGE, _REMAINING * error) and (
        max(correlation, _autocorrelation(scores.row_scores(()))) > _PLAIN * error
    ):
        warn(
            f"the scores of neighbouring rows have a correlation of {correlation:.2f}, but the "
            "selection takes rows to be independent. Noise may enter far more often than stated, "
            "and intervals may be too short: give cluster, or block for a time series",
            SelectionWarning,
        )


def _autocorrelation(values: Floats) -> float:
    centred = values - values.mean()
    return float(centred[1:] @ centred[:-1] / (centred @ centred or 1.0))
