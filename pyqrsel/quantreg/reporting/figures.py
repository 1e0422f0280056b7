"""What the plots of fits and summaries show: the chosen terms, beside least squares."""

from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import stdtrit

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.design.text import format_name
from pyqrsel.quantreg.common.problem import LinearProblem


def nonzero_terms(values: Floats) -> list[int] | None:
    """The rows of a penalized fit that are worth a panel; None, for all, if there are none."""
    return list(np.flatnonzero(values.any(axis=1)).tolist()) or None


def least_squares(problem: LinearProblem, alpha: float) -> Floats | None:
    """(p, 3): the estimates and interval of R's `lm`, or None where it is not determined."""
    problem = problem.dense("ols=True")
    root = np.ones(len(problem.y)) if problem.weights is None else np.sqrt(problem.weights)
    x, y = problem.x * root[:, None], problem.y * root
    size, rdf = np.linalg.norm(x, axis=0), np.count_nonzero(root) - x.shape[1]
    if rdf < 1 or not size.all():
        return None
    u, values, vt = np.linalg.svd(x / size, full_matrices=False)
    if values[-1] < 1e-12 * values[0]:
        return None
    to_beta = vt.T / values / size[:, None]
    beta = to_beta @ (u.T @ y)
    errors = np.linalg.norm(y - x @ beta) / np.sqrt(rdf) * np.linalg.norm(to_beta, axis=1)
    return beta[:, None] + np.outer(stdtrit(rdf, 1.0 - alpha / 2) * errors, [0.0, -1.0, 1.0])


def term_positions(parm: Any, names: list[str], role: str = "parm") -> list[int]:
    """Where the terms in `parm`, given by name or by position, are among `names`."""
    if parm is None:
        return list(range(len(names)))
    positions = []
    for item in np.atleast_1d(np.array(parm, dtype=object)):
        if isinstance(item, str) and item in names:
            positions.append(names.index(item))
        elif isinstance(item, str) and format_name(item) in names:
            positions.append(names.index(format_name(item)))
        elif isinstance(item, Integral) and type(item) is not bool and 0 <= int(item) < len(names):
            positions.append(int(item))
        else:
            raise InputError(
                f"{role} has {item!r}, which is neither a position from 0 to {len(names) - 1} nor "
                f"one of {listing(names)}"
            )
    if not positions:
        raise InputError(f"{role} is empty, so there is nothing to show")
    return positions
