"""The inner loop of Portnoy's method: refit until the fit reaches no more censored rows."""

from pyqrsel.core.types import Bools, Floats
from pyqrsel.solvers.censored.band import WORK, Band, Whole, optimize, settle
from pyqrsel.solvers.censored.walker import ZERO
from pyqrsel.solvers.jit import kernel
from pyqrsel.solvers.simplex.state import DONE, PAUSED
from pyqrsel.solvers.simplex.vectors import abs_sum, add_rows, add_scaled, fill


@kernel
def refit(
    whole: Whole, band: Band, pull: Floats, beta: Floats, masses: Floats, pending: Bools,
    kept: float, release: float,
) -> int:  # fmt: skip
    """A `Solver` that settles on each proved fit, and lightens the `pending` rows that it reaches.

    Each keeps the share `kept` of its mass, and the pull loses `release` times its mass·x.
    """
    data, fitted, size, p = band.data, band.basis.rate, len(band.rows), len(beta)
    for _ in range(1 + WORK // size):
        code, changed = optimize(whole, band, pull, beta), False
        if code != DONE:
            return code
        settle(whole, band, beta)
        fill(fitted, 0.0, size)
        add_rows(fitted, data.xt, whole.columns, beta, p)
        zero = ZERO * abs_sum(beta, p)
        for i in range(size):
            row, now = band.rows[i], data.y[i] - fitted[i]
            if pending[row] & (now <= zero * band.basis.reach[i]):
                add_scaled(pull, -release * masses[row], data.x[i], p)
                masses[row] *= kept
                data.weights[i], pending[row], changed = masses[row], False, True
        if not changed:
            return DONE
    return PAUSED
