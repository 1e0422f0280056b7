"""For many rows: the rounds on those near the last fit, with the others pooled into two means."""

from dataclasses import replace

import numpy as np

from pyqrsel.solvers.conic.program import Program, State
from pyqrsel.solvers.conic.rounds import optimize

_FEWEST_ROWS = 2000
#: The band reaches this many times as far as the last solve moved a residual on average.
_REACH = 6.0


def optimize_on_band(program: Program, start: State) -> State | None:
    """None where no band is small. The proof is on all rows."""
    n = len(program.y)
    if n < _FEWEST_ROWS or len(program.taus) > 1:
        return None
    tau, residuals = program.taus[0, 0], program.y - start.beta[0] @ program.xt
    distances, above = np.abs(residuals), residuals > 0.0
    size = np.count_nonzero(distances <= _REACH * start.moved + 1e-7)
    size += 200 + 3 * np.count_nonzero(start.beta)
    inside = np.zeros(n, np.bool_)
    for _ in range(8):
        if size > n / 3:
            break
        inside |= distances <= np.partition(distances, size)[size]
        shares = np.array([above, ~above]) * ~inside * program.weights
        totals, bounds = shares.sum(axis=1), np.array([tau, tau - 1.0])
        shares, bounds = shares[totals > 0.0] / totals[totals > 0.0, None], bounds[totals > 0.0]
        band = replace(
            program,
            xt=np.hstack([program.xt.compress(inside, axis=1), program.xt @ shares.T]),
            y=np.append(program.y[inside], shares @ program.y),
            weights=np.append(program.weights[inside], totals[totals > 0.0]),
        )
        found = optimize(
            band, replace(start, ranks=np.append(start.ranks[0, inside], bounds)[None])
        )
        if found is None:
            break
        now = program.y - found.beta[0] @ program.xt
        crossed = ~inside & ((now > 0.0) != above)
        if np.count_nonzero(crossed) > size / 4:
            size *= 3
        elif crossed.any():
            inside |= crossed
        else:
            ranks = (tau - ~above)[None]
            ranks[0, inside] = found.ranks[0, : -len(bounds)]
            return replace(found, ranks=ranks) if program.proves(found.beta, ranks) else None
    return None
