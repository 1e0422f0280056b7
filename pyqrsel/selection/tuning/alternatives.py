"""The columns that could stand in for a selected one. With groups, each "column" is a group."""

from collections import defaultdict

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.tuning.group_scores import scores_of
from pyqrsel.selection.tuning.score_rule import with_one, without

#: The 0.99 quantile of χ²₁.
_SIGNIFICANT = 6.63


def alternatives(sample: Sample, taus: Floats, support: Ints) -> dict[int, list[int]]:
    """For each j, strongest first, the k that are significant in its place and leave j not so.

    A duplicate that was left out of the sample follows the column that it repeats.
    """
    scores = scores_of(sample, taus)
    model, found = scores.model_of(support), {}
    for j in model:
        rest = scores.independent(without(model, j))
        statistics = scores.statistics(rest)
        # In a linear model j keeps at least the difference of the two statistics. The rest of this
        # margin is for scores, which are not quite linear.
        least = max(_SIGNIFICANT, 0.8 * statistics[j] - 2.0 * _SIGNIFICANT)
        # A column that was never significant, as after a lasso, must at least be much weakened.
        limit = _SIGNIFICANT if statistics[j] > _SIGNIFICANT else statistics[j] / 2
        rivals = np.argsort(-statistics, kind="stable")[: np.count_nonzero(statistics > least)]
        found[j] = [
            k
            for k in rivals.tolist()
            if k not in model and scores.statistics(with_one(rest, k))[j] < limit
        ]
    unit, twins = scores.by_column(np.arange(len(sample.factor), dtype=float)), defaultdict(list)
    for copy, kept in sample.copies.items():
        twins[int(unit[kept])].append(int(unit[copy]))
    return {
        j: [*twins[j], *(own for k in others for own in (k, *twins[k]))]
        for j, others in found.items()
    }
