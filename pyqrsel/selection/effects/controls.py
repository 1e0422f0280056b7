"""The two selections of Belloni, Chernozhukov and Kato (2019).

A control that matters little for the response escapes a selection for the response. It still biases
the effect of a target that it predicts well. So each target also gets the controls that predict it.
What then remains outside is weak on both sides, and its bias is the product of two small things.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtri

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import SelectionWarning, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.common.arguments import ErrorRate
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.tuning.choice import size_cap
from pyqrsel.selection.tuning.score_rule import WHOLE, choose_by_score
from pyqrsel.selection.tuning.statistic import ALIASED, less_projection, unit_columns

#: A needless control costs little, and a missed one biases, so both selections are lenient. That
#: for a target lets in so many noise columns on average.
_FOR_RESPONSE, _NOISE_COLUMNS = ErrorRate(0.2, is_fdr=True), 0.5
#: Of the columns that fit best, so many get a robust test at each step.
_TESTED = 30
#: A target gets at most one control for so many rows, or this many.
_ROWS_FOR_EACH, _ALWAYS_ROOM = 8, 3


def for_response(sample: Sample, taus: Floats, rng: np.random.Generator) -> Ints:
    """The candidates that act on any part of the distribution, beside the free columns."""
    root, cap = np.sqrt(sample.row_weights)[:, None], size_cap(None, sample)
    x = root * sample.x
    clipped = root * np.clip(sample.y, *np.quantile(sample.y, [0.05, 0.95]))[:, None]
    rest = less_projection(np.hstack([clipped, _offered(sample)]), x[:, sample.free])
    start = np.fromiter(_forward(sample, rest[:, 0], rest[:, 1:], cap), np.int64)
    levels = np.union1d(WHOLE, taus[(taus < 0.09) | (taus > 0.91)])
    return choose_by_score(sample, levels, np.sort(start), _FOR_RESPONSE, cap, rng).support


def for_targets(sample: Sample, model: Ints, targets: Ints, terms: Sequence[str]) -> list[Ints]:
    """For each target, the candidates that predict it, given the other columns of `model`.

    Its own interactions are not among them, since they would change what its coefficient means.
    """
    x = np.sqrt(sample.row_weights)[:, None] * sample.x[:, np.union1d(model, targets)]
    place = np.union1d(model, targets).searchsorted
    offered = _offered(sample)
    outside = less_projection(offered, x[:, place(model)])
    most = min(max(sample.n // _ROWS_FOR_EACH, _ALWAYS_ROOM), sample.n - len(model) - 3)
    controls, aliased, crowded = [], {}, []
    for j in targets.tolist():
        others = x[:, place(model[model != j])]
        own = unit_columns(less_projection(x[:, place([j])], others), 0.0)
        rest = outside + own @ (own.T @ offered) if j in model else outside.copy()
        rest[:, [j, *interactions(terms, j)]] = 0.0
        found = list(_forward(sample, own[:, 0], rest, most))
        if found and np.linalg.norm(less_projection(own, rest[:, found])) < 10 * ALIASED:
            aliased[sample.names[j]] = sample.names[found.pop()]
        elif len(found) == most > _ALWAYS_ROOM:
            crowded.append(sample.names[j])
        controls.append(np.array(found, np.int64))
    if aliased:
        warn(
            f"the controls add up exactly to {listing(list(aliased))}, as a full set of dummies "
            f"does. So the effects are those without {listing(sorted({*aliased.values()}))}, whose "
            "own effect they take up",
            SelectionWarning,
        )
    if crowded:
        warn(
            f"more than {most} controls predict {listing(crowded)}, which is too many for "
            f"{sample.n} rows: the effects may be biased by those that are left out",
            SelectionWarning,
        )
    return controls


def interactions(terms: Sequence[str], j: int) -> list[int]:
    """The columns of the terms that multiply column j's term by something else."""
    own = set(terms[j].split(":"))
    return [k for k, term in enumerate(terms) if ":" in term and own < set(term.split(":"))]


def _offered(sample: Sample) -> Floats:
    """The weighted candidates at unit length, and zero for the other columns."""
    return unit_columns(np.sqrt(sample.row_weights)[:, None] * sample.x * sample.candidates, 0.0)


def _forward(sample: Sample, y: Floats, x: Floats, most: int) -> Iterator[int]:
    """Stepwise least squares, which adds the best-fitting column of those that pass a test."""
    threshold = chdtri(1, _NOISE_COLUMNS / max(int(sample.candidates.sum()), 2))
    y, size, basis = y.copy(), float(y @ y), np.empty((len(y), 0))
    squares = np.einsum("ij,ij->j", x, x)
    while basis.shape[1] < most and y @ y > ALIASED**2 * size:
        gains = (y @ x) ** 2 / np.where(squares > ALIASED**2, squares, np.inf)
        best = np.argsort(-gains, kind="stable")[: min(_TESTED, np.count_nonzero(gains))]
        w = unit_columns(x[:, best] - basis @ (basis.T @ x[:, best]), ALIASED)
        if not len(passing := np.flatnonzero(_statistics(sample, y, w) > threshold)):
            return
        yield int(best[passing[0]])
        direction = w[:, passing[0]]
        y -= direction * (direction @ y)
        squares -= (direction @ x) ** 2
        basis = np.column_stack([basis, direction])


def _statistics(sample: Sample, y: Floats, w: Floats) -> Floats:
    """The squared t statistic of each unit column, by the jackknife over rows or clusters.

    A column that the jackknife cannot judge, since it lives in one of those, gets about 1.
    """
    from scipy.sparse import csr_array

    slopes, parts, leverages = y @ w, y[:, None] * w, w**2
    if sample.clusters is not None:
        sums = csr_array((np.ones(len(y)), (sample.clusters, np.arange(len(y)))))
        parts, leverages = sums @ parts, sums @ leverages
    changes = (slopes - parts) / np.maximum(1.0 - leverages, 1e-9) - slopes
    return np.asarray(slopes**2 / np.maximum((changes**2).sum(axis=0), 1e-300))
