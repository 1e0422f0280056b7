"""Orthonormal bases for groups, so that no penalty sees how a factor or a spline was coded."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.common.groups import Groups

#: A direction with less than this share of its columns' length is not there.
_ALIASED = 1e-7


@dataclass(frozen=True, eq=False)
class Basis:
    """The new columns `targets` are the old columns `sources` times `matrix`."""

    targets: Ints
    sources: Ints
    matrix: Floats


def whiten(
    x: Floats, weights: Floats | None, factor: Floats, groups: Groups, intercept: bool
) -> tuple[Floats, list[Basis]]:
    """x with the new bases, whose columns have unit variance.

    A group of lower rank than size leaves columns over. They are zero, and their `factor` is set
    to infinity.
    """
    n, usable = len(x), factor < np.inf
    root = np.sqrt((np.ones(n) if weights is None else weights) / (n - 1))[:, None]
    white, bases = x.copy(), []
    for own, margins in _blocks(groups, factor, intercept):
        matrix = _orthonormal(root * x[:, own], root * x[:, margins])
        basis = Basis(own[: matrix.shape[1]], np.append(own, margins), matrix)
        white[:, own], usable[own[matrix.shape[1] :]] = 0.0, False
        white[:, basis.targets] = x[:, basis.sources] @ matrix
        bases.append(basis)
    factor[~usable] = np.inf
    key, probe = _row_keys(white, np.where(usable & (factor > 0.0), groups.of, -1))
    for basis in bases:
        block = root * white[:, basis.targets]
        turn = np.linalg.eigh(block.T @ (key[:, None] * block))[1]
        turn *= np.where(probe @ block @ turn < 0.0, -1.0, 1.0)
        white[:, basis.targets] = white[:, basis.targets] @ turn
        basis.matrix[:] = basis.matrix @ turn
    return white, bases


def _blocks(groups: Groups, factor: Floats, intercept: bool) -> Iterator[tuple[Ints, Ints]]:
    """The columns of each penalized group that gets a basis, and those to take off it."""
    usable = np.flatnonzero(factor < np.inf)
    usable = usable[np.argsort(groups.of[usable], kind="stable")]
    bounds = groups.of[usable].searchsorted(np.arange(len(groups.names) + 1))
    for group, margins in groups.whitened.items():
        own, *others = (usable[bounds[g] : bounds[g + 1]] for g in (group, *margins))
        if len(own) and factor[own[0]] > 0.0:
            yield own, np.concatenate([np.zeros(int(intercept), np.int64), *others])


def _orthonormal(own: Floats, margins: Floats) -> Floats:
    """The matrix that takes [own, margins] to a basis of what `own` adds to `margins`."""
    sizes = np.linalg.norm(margins, axis=0)
    along = np.linalg.lstsq(margins / sizes, own, rcond=1e-11)[0] / sizes[:, None]
    rest = own - margins @ along
    # A column that the margins explain is left with rounding, which must not be scaled up.
    lengths = np.maximum(np.linalg.norm(rest, axis=0), 1e-4 * np.linalg.norm(own, axis=0))
    _, values, turn = np.linalg.svd(rest / lengths, full_matrices=False)
    kept = values > _ALIASED
    matrix = turn[kept].T / values[kept] / lengths[:, None]
    return np.vstack([matrix, -along @ matrix])


def _row_keys(x: Floats, of: Ints) -> tuple[Floats, Floats]:
    """Two numbers for each row, which settle the axes of a basis and their signs.

    An L1 penalty sees those axes. The first number comes from the row's leverage in each group,
    which depends neither on the coding, nor on the order of the columns, nor on the response. The
    second breaks its ties.
    """
    probe, order = np.random.default_rng(0).uniform(-1.0, 1.0, len(x)), np.argsort(of)
    order = order[of[order] >= 0]
    starts = np.flatnonzero(np.diff(of[order], prepend=-1))
    leverages = np.add.reduceat(np.square(x[:, order]), starts, axis=1)
    # Groups count differently, so that equal sums of leverages are rare.
    shares = 1.5 + 0.5 * np.sin(np.square(leverages).mean(axis=0))
    return np.log1p(leverages @ shares) + 1e-6 * probe, probe
