"""Newton's step. The Hessian is X'WX / width over the rows on the fit, plus a block for each group.

It is solved in the space of those rows or in that of the columns, whichever is smaller.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from pyqrsel.core.types import Bools, Floats
from pyqrsel.solvers.conic.program import Program


@dataclass(frozen=True, eq=False)
class Curvature:
    """Of the penalty: diag(`diagonal`) less `bend`·vv' for each group, with v along its force."""

    diagonal: Floats  # (p,)
    damping: Floats  # (p,) the part of the diagonal that is not from a norm
    bend: Floats | None = None  # for each group
    directions: Floats | None = None  # (levels, p): the unit vectors v

    @classmethod
    def of(
        cls, program: Program, forces: Floats, lengths: Floats, slopes: Floats, at_zero: Bools,
        damping: Floats,
    ) -> Self:  # fmt: skip
        """Away from zero a norm is straight along its force, and curved across it."""
        if program.is_separable:
            return cls(damping + slopes * at_zero, damping)
        slopes = slopes * (at_zero | (program.sizes * len(forces) > 1))
        directions = forces / program.spread(lengths)
        return cls(damping + program.spread(slopes), damping, slopes * ~at_zero, directions)


def newton_step(
    program: Program, curvature: Curvature, on_fit: Bools, width: float, descent: Floats
) -> Floats:
    rows = [np.flatnonzero(level) for level in on_fit]
    blocks = [program.xt.take(i, axis=1) * np.sqrt(program.weights[i] / width) for i in rows]
    if sum(map(len, rows)) <= descent.size:
        return _by_rows(program, curvature, blocks, descent)
    return _by_columns(program, curvature, blocks, descent)


def _by_columns(
    program: Program, curvature: Curvature, blocks: list[Floats], descent: Floats
) -> Floats:
    levels, p = descent.shape
    hessian = np.zeros((levels * p, levels * p))
    for m, block in enumerate(blocks):
        hessian[m * p : (m + 1) * p, m * p : (m + 1) * p] = block @ block.T
    if curvature.bend is not None and curvature.directions is not None:
        group = np.tile(np.arange(len(program.sizes)).repeat(program.sizes), levels)
        v = curvature.directions.ravel() * np.sqrt(curvature.bend)[group]
        hessian -= (group[:, None] == group) * np.outer(v, v)
    hessian.flat[:: len(hessian) + 1] += np.tile(curvature.diagonal, levels)
    return _solve(hessian, descent.ravel()).reshape(levels, p)


def _by_rows(
    program: Program, curvature: Curvature, blocks: list[Floats], descent: Floats
) -> Floats:
    """By Woodbury's identity. A group's block has the inverse D⁻¹ + uu'."""
    diagonal, bend, v, u = curvature.diagonal, curvature.bend, curvature.directions, None
    if bend is not None and v is not None:
        rest = program.sums(v * v * (curvature.damping / diagonal)) + 1e-300
        u = v / diagonal * program.spread(np.sqrt(bend / np.where(bend > 0.0, rest, 1.0)))

    def inverse(values: Floats) -> Floats:
        if u is None:
            return values / diagonal
        return values / diagonal + u * program.spread(program.sums(u * values))

    ends = np.cumsum([0, *(block.shape[1] for block in blocks)]).tolist()
    if not ends[-1]:
        return inverse(descent)
    spans, root = list(map(slice, ends, ends[1:])), diagonal[:, None] ** -0.5
    if u is None:
        matrix = np.zeros((ends[-1], ends[-1]))
    else:
        along = [np.add.reduceat(b * u[m, :, None], program.starts) for m, b in enumerate(blocks)]
        matrix = (joined := np.hstack(along)).T @ joined
    for span, block in zip(spans, blocks, strict=True):
        matrix[span, span] += (scaled := block * root).T @ scaled
    matrix.flat[:: len(matrix) + 1] += 1.0
    first = inverse(descent)
    found = _solve(matrix, np.concatenate([first[m] @ block for m, block in enumerate(blocks)]))
    return inverse(descent - np.array([b @ found[s] for s, b in zip(spans, blocks, strict=True)]))


def _solve(matrix: Floats, target: Floats) -> Floats:
    """Where rounding hides that the matrix is positive definite, its diagonal is raised."""
    from scipy.linalg.lapack import dposv

    for lift in (1e-14, 1e-12, 1e-10, 1e-8, 0.0):
        _, solution, failed = dposv(matrix.T, target, lower=True)
        if not failed:
            break
        matrix.flat[:: len(matrix) + 1] *= 1.0 + lift
    return np.asarray(solution)
