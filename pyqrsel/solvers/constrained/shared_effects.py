"""Several levels with their own slopes, and penalized effects that they share (Koenker 2004).

    min Σₖ Σᵢ wₖᵢ ρτₖ(yᵢ − dᵢ'α − xᵢ'βₖ) + Σⱼ λⱼ|αⱼ|

The levels' rows are stacked, and each penalty is one more row at the median. The normal equations
have a sparse block for α, bordered by dense ones for the βₖ, which BLAS fills.
"""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, sparse

from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.constrained.driver import proved_point
from pyqrsel.solvers.constrained.normal_equations import NormalEquations, Solve, kernel_parts
from pyqrsel.solvers.constrained.program import Program, typical_size


class SharedEffects:
    """`x` has full rank. Each of `sets` numbers the rows' levels from 0, without a gap."""

    def __init__(self, x: Floats, y: Floats, sets: Sequence[Ints], taus: Floats) -> None:
        (n, p), self._scale, self._taus = x.shape, typical_size(y), taus
        self.to_beta = np.linalg.inv(np.linalg.qr(x, mode="r")) * np.sqrt(n)
        self.x, ends = x @ self.to_beta, np.cumsum([0, *(codes.max() + 1 for codes in sets)])
        places, count = np.column_stack(sets) + ends[:-1], int(ends[-1])
        #: Levels of the sets by rows.
        self.members = _by_rows(np.ones(places.shape), places, count).T.tocsr()
        width, values = count + p * len(taus), np.hstack([np.ones(places.shape), self.x])
        own = np.broadcast_to(np.arange(count, width).reshape(-1, 1, p), (len(taus), n, p))
        blocks = [_by_rows(values, np.hstack([places, columns]), width) for columns in own]
        self._rows = sparse.vstack([*blocks, sparse.eye(count, width, format="csr")], "csr")
        self._targets = np.append(np.tile(y / self._scale, len(taus)), np.zeros(count))
        self._row_taus = np.append(np.repeat(taus, n), np.full(count, 0.5))
        effects = sparse.csr_array(sparse.vstack([self.members.T, sparse.identity(count)]))
        self.among = NormalEquations(effects) if sets[1:] else None

    def solve(self, weights: Floats, penalties: Floats) -> tuple[Floats, Floats]:
        """α, and β as columns by levels. `weights` are levels by rows. All are positive."""
        factors, rows = np.append(weights, 2.0 * penalties) / weights.mean(), self._rows
        entries = rows.data * np.repeat(factors, np.diff(rows.indptr))
        rows = sparse.csr_array((entries, rows.indices, rows.indptr), rows.shape)
        program = Program(rows, self._targets * factors, self._row_taus)
        found = proved_point(program, _Bordered(self, rows, factors**2)).beta
        effects, beta = np.split(found, [len(penalties)])
        effects[np.abs(effects) < 1e-11] = 0.0
        return effects * self._scale, self.to_beta @ beta.reshape(len(weights), -1).T * self._scale


def _by_rows(values: Floats, columns: Ints, width: int) -> sparse.csr_array:
    starts = np.arange(0, values.size + 1, values.shape[1])
    return sparse.csr_array((values.ravel(), columns.ravel(), starts), (len(values), width))


def _divider(diagonal: Floats) -> Solve:
    return lambda b: (b.T / diagonal).T


class _Bordered:
    def __init__(self, model: SharedEffects, rows: sparse.csr_array, squares: Floats) -> None:
        self.rows, self._model, self._squares = kernel_parts(rows), model, squares
        self._weighted, self._xt = model.members.copy(), np.array(model.x.T, order="C")

    def factor(self, q: Floats) -> tuple[Solve, Floats]:
        x, members, among = self._model.x, self._model.members, self._model.among
        count, q = members.shape[0], q * self._squares
        by_level, penalties = q[:-count].reshape(-1, len(x)), q[-count:]
        p, total = x.shape[1], by_level.sum(axis=0)
        border, corner = np.empty((count, p * len(by_level))), np.zeros((p * len(by_level),) * 2)
        for k, own in enumerate(by_level):
            block, self._weighted.data = slice(k * p, k * p + p), own[members.indices]
            border[:, block], corner[block, block] = self._weighted @ x, self._xt * own @ x
        inner = (
            _divider(members @ total + penalties)
            if among is None
            else among.factor(np.append(total, penalties))[0]
        )
        through = inner(border)
        # Where the effects nearly cover a column, rounding is all that is left of it.
        complement = corner - border.T @ through + np.diag(1e-15 * corner.diagonal())
        factor, order, _ = linalg.lapack.dgetrf(complement)

        def solve(b: Floats) -> Floats:
            beta = linalg.lapack.dgetrs(factor, order, b[count:] - b[:count] @ through)[0]
            return np.append(inner(b[:count]) - through @ beta, beta)

        return solve, factor.diagonal()
