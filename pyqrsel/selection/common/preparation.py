"""From a design to a `Sample`: its units, and the columns that would mislead a selection."""

from dataclasses import replace

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError, SelectionWarning, warn
from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.design import Design
from pyqrsel.design.language.table import row_label
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.uncertainty.clusters import used_codes
from pyqrsel.selection.common.groups import Groups
from pyqrsel.selection.common.options import Columns
from pyqrsel.selection.common.sample import Grouping, Sample, Scaling, robust_centre_and_spread
from pyqrsel.selection.common.whitening import whiten

#: In fewer rows an ordinary value can carry most of the variance. Far values are rarer than one in
#: so many.
_FEWEST_ROWS = 20
_MOST_NAMED = 3
#: Several far values may be a long tail, so they must be this many times as far as a single one.
_FURTHER = 3.0
#: Standardized columns this close are copies.
_TOLERANCE = 1e-10


def prepare(
    design: Design, columns: Columns, clusters: Ints | None = None
) -> tuple[Sample, Scaling]:
    """Settle the units, and remove the columns that can add nothing."""
    problem, standardize, groups = LinearProblem.of(design), columns.standardize, columns.groups
    x, y, weights, factor = problem.x, problem.y, problem.weights, columns.factor.copy()
    if weights is not None:
        kept = weights > 0.0
        x, y, weights = x[kept], y[kept], weights[kept] / weights[kept].mean()
    _check_size(y, factor)

    scaling = _scaling(x, y, weights, design.intercept)
    standard, response = scaling.working(x, y)
    # The penalty that a standardized unit of each column costs.
    cost = factor if standardize else factor / scaling.scale
    # A copy has a part of its own in a group, and a ridge shares an effect evenly among copies.
    alone = groups is None or np.bincount(groups.of)[groups.of] == 1
    cost = np.where(alone & (not columns.ridged), cost, np.inf)
    copies = _remove_redundant(standard, np.isinf(scaling.scale), cost, factor, design.columns)
    warn_of_leverage(design, factor < np.inf)
    x_scale = np.ones(len(factor))
    if not standardize:
        standard, response, x_scale = x, y, np.where(factor < np.inf, scaling.scale, 1.0)
        scaling = Scaling(
            centre=np.zeros(len(factor)), scale=np.ones(len(factor)), y_centre=0.0, y_scale=1.0
        )
    grouping = None
    if groups is not None:
        standard, bases = whiten(standard, weights, factor, groups, design.intercept)
        scaling = replace(scaling, bases=bases)
        for basis in bases:
            x_scale[basis.targets] = 1.0
        grouping = _grouping(groups, standard, factor)
        factor = np.where(np.isnan(groups.factor), factor, factor / grouping.weight)
    middle, spread = robust_centre_and_spread(response)
    sample = Sample(
        x=standard,
        y=response,
        weights=weights,
        factor=factor,
        names=design.columns,
        x_scale=x_scale,
        y_median=middle,
        y_spread=spread,
        grouping=grouping,
        clusters=None if clusters is None else used_codes(clusters, design.weights),
        copies=copies,
    )
    return sample, scaling


def _grouping(groups: Groups, x: Floats, factor: Floats) -> Grouping:
    """In the L2 norm a group's weight is the root of its size, or of its rank if it has a basis."""
    usable = np.flatnonzero(factor < np.inf)
    if not (factor[usable] > 0.0).any():
        raise InputError("every penalized term is aliased or removed: none can be selected")
    sizes, counts = np.bincount(groups.of), np.bincount(groups.of[usable], None, len(groups.names))
    white, ranks = list(groups.whitened), counts.astype(np.float64)
    sizes[white] = np.maximum(counts[white], 1)
    for group in np.setdiff1d(np.flatnonzero(counts > 1), white):
        block = x[:, usable[groups.of[usable] == group]]
        block = block - block.mean(axis=0) * (factor[0] == 0.0 and np.ptp(x[:, 0]) == 0.0)
        ranks[group] = np.linalg.matrix_rank(block / np.linalg.norm(block, axis=0), 1e-7)
    weight = np.sqrt(sizes) if groups.norm == 2 else np.ones(len(sizes))
    share = ranks / np.maximum(counts, 1)
    return Grouping(of=groups.of, weight=weight[groups.of], share=share[groups.of])


def _check_size(y: Floats, factor: Floats) -> None:
    if not factor.any():
        raise InputError("there is no penalized column to select from")
    least = np.count_nonzero(factor == 0.0) + 4
    if len(y) < least:
        raise InputError(f"selection needs at least {least} rows here, but there are {len(y)}")
    if np.ptp(y) <= 1e-14 * np.abs(y).max():
        raise InputError("the response is constant, so there is nothing to select")


def _scaling(x: Floats, y: Floats, weights: Floats | None, intercept: bool) -> Scaling:
    """Standard deviations (divisor n − 1); a constant column gets an infinite scale."""
    n = len(y)
    shares = (np.ones(n) if weights is None else weights) / n

    def moments(values: Floats) -> tuple[Floats, Floats]:
        # A first pass around a data value keeps large offsets from costing digits.
        deviations = values - values[0] if intercept else values.copy()
        shift = shares @ deviations * intercept
        deviations -= shift
        centre = (values[0] + shift) * intercept
        scale = np.sqrt(shares @ np.square(deviations, out=deviations) * n / (n - 1))
        return centre, np.where(scale > 1e-15 * np.abs(centre), scale, np.inf)

    (centre, scale), (_, y_scale) = moments(x), moments(y)
    if intercept:
        centre[0], scale[0] = 0.0, 1.0
    # The mean of y would follow an outlier, and taking it off would cost the rest their digits.
    y_centre = robust_centre_and_spread(y)[0] * intercept
    return Scaling(centre=centre, scale=scale, y_centre=y_centre, y_scale=float(y_scale))


def _remove_redundant(
    standard: Floats, constant: Bools, cost: Floats, factor: Floats, names: tuple[str, ...]
) -> dict[int, int]:
    """Give an infinite `factor` to penalized columns that can add nothing. Returns the copies."""
    if (constant & (factor == 0.0)).any():
        name = names[np.argmax(constant & (factor == 0.0))]
        raise InputError(f"the unpenalized column {name!r} is constant")
    factor[constant] = np.inf
    if not ((factor > 0.0) & (factor < np.inf)).any():
        raise InputError("every penalized column is constant or removed: none can be selected")
    copies = _duplicate_columns(standard, np.where(factor < np.inf, cost, np.inf))
    copies = {j: kept for j, kept in copies.items() if factor[j] > 0.0}
    if copies:
        factor[list(copies)] = np.inf
        pairs = [f"{names[j]} = {names[kept]}" for j, kept in copies.items()]
        message = f"columns that repeat another, up to units, are left out: {listing(pairs)}"
        warn(message, SelectionWarning)
    return copies


def _duplicate_columns(x: Floats, cost: Floats) -> dict[int, int]:
    """{copy: the column kept} among the standardized columns of finite cost, up to sign.

    A penalized fit splits an effect between copies arbitrarily, and differently from level to
    level, so only one can stay: the cheapest, and of equally cheap ones the first.
    """
    probe = np.random.default_rng(0).uniform(-1.0, 1.0, len(x)) / len(x)
    usable = np.flatnonzero(cost < np.inf)
    keys = np.abs(probe @ x)[usable]
    order = np.argsort(keys)
    close = np.diff(keys[order]) <= _TOLERANCE
    starts, ends = np.flatnonzero(np.diff(np.r_[False, close, False])).reshape(-1, 2).T
    copies = {}
    for start, end in zip(starts, ends, strict=True):
        group = np.sort(usable[order[start : end + 1]])
        kept: list[int] = []
        for j in group[np.argsort(cost[group].astype(np.float32), kind="stable")].tolist():
            twin = next((m for m in kept if _same(x[:, j], x[:, m])), None)
            if twin is None:
                kept.append(j)
            else:
                copies[j] = twin
    return dict(sorted(copies.items()))


def _same(a: Floats, b: Floats) -> bool:
    return bool(min(np.abs(a - b).max(), np.abs(a + b).max()) <= _TOLERANCE)


def warn_of_leverage(design: Design, used: Bools) -> None:
    """Of a few far values that carry most of the variance of a column marked as `used`.

    They must also be further from the others than those are from each other. That leaves out rare
    categories, such as a dummy with a single 1 or a genotype with a single 2.
    """
    rows, found, several = design.used_rows, [], False
    if len(rows) < _FEWEST_ROWS:
        return
    x = design.x if len(rows) == len(design.y) else design.x[rows]
    middle, most = np.fmin.reduce(x) / 2 + np.fmax.reduce(x) / 2, len(x) // _FEWEST_ROWS
    # A fifth of the rows clears most columns, by having too many values on either side.
    # Below a few high values, one at the middle leaves too small a gap, as in a rare genotype.
    counts, halfway = np.count_nonzero(x[::5] > middle, axis=0), (x[::5] == middle).any(axis=0)
    few = ((counts <= most) & ~halfway) | (len(x[::5]) - counts <= most)
    suspects = np.flatnonzero(used & few)
    upper = x.take(suspects, axis=1) > middle[suspects]
    counts = np.count_nonzero(upper, axis=0)
    fewer = np.minimum(counts, len(x) - counts)
    for j in np.flatnonzero((fewer > 0) & (fewer <= most)):
        values, far = x[:, suspects[j]], upper[:, j] == (counts[j] == fewer[j])
        others, squares = values[~far], np.square(values - values.mean())
        gap = max(values[far].min() - others.max(), others.min() - values[far].max())
        gap /= 1.0 if fewer[j] == 1 else _FURTHER
        if 0.0 < np.ptp(others) < gap and squares[far].sum() > 0.5 * squares.sum():
            i = int(np.argmax(squares))
            where = row_label(design.index, rows[i])
            if fewer[j] > 1:
                where, several = f"{where}, and about as far out in {fewer[j] - 1} more", True
            found.append(f"{design.columns[suspects[j]]!r} is {values[i]:g} in {where}")
    if found:
        more = f"; and {len(found) - _MOST_NAMED} more" if len(found) > _MOST_NAMED else ""
        warn(
            f"{'a few values carry' if several else 'one value carries'} most of a column's "
            f"variance: {'; '.join(found[:_MOST_NAMED])}{more}. No quantile fit is robust to that. "
            "The column's effect may be missed, and it then fails as a control, even if it is "
            "kept: the effect of a target or any other column that is correlated with it may be "
            "biased, and its interval wrong. Check the value, or transform the column",
            SelectionWarning,
        )
