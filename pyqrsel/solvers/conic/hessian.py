"""Newton's step. The Hessian is X'WX / width over the rows on the fit, plus a block for each group.

It is solved in the space of those rows or in that of the columns, whichever is smaller.
"""

from dataclasses import dataclass
from itertools import accumulate
from typing import Self

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.solvers.conic.program import Program
from pyqrsel.solvers.jit import kernel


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
    rows = [level.nonzero()[0] for level in on_fit]
    route = _by_rows if sum(map(len, rows)) <= descent.size else _by_columns
    return route(program, curvature, rows, np.sqrt(program.weights / width), descent)


def _by_columns(
    program: Program, curvature: Curvature, rows: list[Ints], roots: Floats, descent: Floats
) -> Floats:
    levels, p = descent.shape
    hessian = np.zeros((levels * p, levels * p))
    for m, level in enumerate(rows):
        block = program.xt.take(level, axis=1) * roots[level]
        hessian[m * p : (m + 1) * p, m * p : (m + 1) * p] = block @ block.T
    if curvature.bend is not None and curvature.directions is not None:
        group = np.tile(np.arange(len(program.sizes)).repeat(program.sizes), levels)
        v = curvature.directions.ravel() * np.sqrt(curvature.bend)[group]
        hessian -= (group[:, None] == group) * np.outer(v, v)
    hessian.flat[:: len(hessian) + 1] += np.tile(curvature.diagonal, levels)
    return _solve(hessian, descent.ravel()).reshape(levels, p)


def _by_rows(
    program: Program, curvature: Curvature, rows: list[Ints], roots: Floats, descent: Floats
) -> Floats:
    """By Woodbury's identity. The penalty's inverse is D⁻¹ + uu' in each group, or LL'."""
    bend, v, scales = curvature.bend, curvature.directions, curvature.diagonal**-0.5
    u, count = np.zeros(descent.shape), 0
    if bend is not None and v is not None:
        v = v / curvature.diagonal
        rest = program.sums(v * v * (curvature.damping * curvature.diagonal)) + 1e-300
        u, count = v * program.spread(np.sqrt(bend / rest)), len(bend)
    ends, p = [0, *accumulate(map(len, rows))], len(scales)
    spans = list(map(slice, ends, ends[1:]))
    # L' times the rows on the fit: p entries for a row's own level, and then one for each group.
    lines = np.empty((ends[-1], p + count))
    for m, level in enumerate(rows):
        _lines(program.x, level, roots, scales, u[m], program.sizes[:count], lines[spans[m]])
    own, shared = descent * scales, program.sums(u * descent)[:count]
    if len(lines):
        matrix = lines @ lines.T if len(rows) == 1 else lines[:, p:] @ lines[:, p:].T
        for span in spans if len(rows) > 1 else ():
            matrix[span, span] += lines[span, :p] @ lines[span, :p].T
        matrix.flat[:: len(matrix) + 1] += 1.0
        target = [lines[span] @ np.append(own[m], shared) for m, span in enumerate(spans)]
        found = _solve(matrix, np.concatenate(target))
        back = np.array([found[span] @ lines[span] for span in spans])
        own, shared = own - back[:, :p], shared - back[:, p:].sum(axis=0)
    return own * scales + u * program.spread(shared) if count else own * scales


@kernel
def _lines(
    x: Floats, rows: Ints, roots: Floats, scales: Floats, u: Floats, sizes: Ints, out: Floats
) -> None:
    p = len(scales)
    for h in range(len(rows)):
        row, root, line, first = x[rows[h]], roots[rows[h]], out[h], 0
        for j in range(p):
            line[j] = root * row[j] * scales[j]
        for g in range(len(sizes)):
            total = 0.0
            for j in range(first, first + sizes[g]):
                total += row[np.uint64(j)] * u[np.uint64(j)]
            line[p + g], first = root * total, first + sizes[g]


def _solve(matrix: Floats, target: Floats) -> Floats:
    """Where rounding hides that the matrix is positive definite, its diagonal is raised."""
    from scipy.linalg.lapack import dposv

    for lift in (1e-14, 1e-12, 1e-10, 1e-8, 0.0):
        _, solution, failed = dposv(matrix.T, target, lower=True)
        if not failed:
            break
        matrix.flat[:: len(matrix) + 1] *= 1.0 + lift
    return np.asarray(solution)
