"""Contrasts: the columns that stand for the levels of a factor."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design.arrays import as_floats, as_matrix

# With more levels, rounding takes over R's polynomials of high degree.
_MAX_POLYNOMIAL_LEVELS = 20


@dataclass(frozen=True, eq=False)
class Indicators:
    """One 0/1 column for each level from position `first` on, named by `suffixes`.

    It stores no matrix, which for thousands of levels would be most of a saved fit.
    """

    suffixes: tuple[str, ...]
    first: int = 0

    def rows(self, codes: Ints) -> Floats:
        coded = np.arange(self.first, self.first + len(self.suffixes))
        return (codes[:, None] == coded).astype(np.float64)

    def mark(self, codes: Ints, zeros: Floats) -> None:
        """Make `rows` in place."""
        marked = np.flatnonzero((codes >= self.first) & (codes < self.first + zeros.shape[1]))
        zeros[marked, codes[marked] - self.first] = 1.0

    def sparse_matrix(self, levels: int) -> Any:
        from scipy import sparse

        return sparse.csr_array(sparse.eye(levels, len(self.suffixes), -self.first))


@dataclass(frozen=True, eq=False)
class Scores:
    """A matrix with a row for each level, and a column for each of `suffixes`."""

    suffixes: tuple[str, ...]
    matrix: Floats

    def rows(self, codes: Ints) -> Floats:
        return self.matrix[codes]

    def sparse_matrix(self, levels: int) -> Any:
        from scipy import sparse

        return sparse.csr_array(self.matrix)


Contrast = Indicators | Scores


def contrast(choice: object, levels: tuple[str, ...], variable: str) -> Contrast:
    """The contrast for a choice, which is the name of one of R's functions or a matrix."""
    name = f"contrasts[{variable!r}]"
    if isinstance(choice, str) and choice in _BY_NAME:
        if choice == "contr.poly" and len(levels) > _MAX_POLYNOMIAL_LEVELS:
            raise InputError(
                f"{variable} has {len(levels)} levels, and contr.poly is supported up to "
                f"{_MAX_POLYNOMIAL_LEVELS}; choose other contrasts, or use as.numeric()"
            )
        return _BY_NAME[choice](levels)
    if isinstance(choice, str) or callable(choice):
        raise InputError(f"{name} must be a matrix or one of {listing([*_BY_NAME])}: {choice!r}")
    return _from_matrix(choice, levels, name)


def _from_matrix(given: object, levels: Sequence[str], name: str) -> Scores:
    shape = as_floats(given, name).shape
    if len(shape) != 2 or shape[0] != len(levels):
        raise InputError(
            f"{name} has shape {shape}, but must be a matrix with a row for each of the "
            f"{len(levels)} levels in use: {listing(levels)}"
        )
    matrix = as_matrix(given, name).copy()
    if not isinstance(given, pd.DataFrame):
        return numbered(matrix)
    if not isinstance(given.index, pd.RangeIndex) and [*map(str, given.index)] != [*levels]:
        raise InputError(f"the rows of {name} must be the levels, in order: {listing(levels)}")
    if isinstance(given.columns, pd.RangeIndex):
        return numbered(matrix)
    return Scores(tuple(map(str, given.columns)), matrix)


def numbered(matrix: Floats) -> Scores:
    return Scores(tuple(str(j + 1) for j in range(matrix.shape[1])), matrix)


def _sum(levels: tuple[str, ...]) -> Scores:
    """Each level but the last, against the mean of all."""
    matrix = np.eye(len(levels), len(levels) - 1)
    matrix[-1] = -1
    return numbered(matrix)


def _helmert(levels: tuple[str, ...]) -> Scores:
    """Each level against the mean of those before it."""
    row, level = np.ogrid[: len(levels), 1 : len(levels)]
    return numbered(np.where(row == level, level, 0.0) - (row < level))


def _polynomial(levels: tuple[str, ...]) -> Scores:
    """Orthonormal polynomials on equally spaced scores, with positive leading coefficients."""
    k = len(levels)
    # Legendre polynomials span the same nested spaces as the powers, and are better conditioned.
    q, r = np.linalg.qr(np.polynomial.legendre.legvander(np.linspace(-1, 1, k), k - 1))
    suffixes = (".L", ".Q", ".C", *(f"^{degree}" for degree in range(4, k)))
    return Scores(suffixes[: k - 1], (q * np.sign(np.diag(r)))[:, 1:])


_BY_NAME: dict[str, Callable[[tuple[str, ...]], Contrast]] = {
    "contr.treatment": lambda levels: Indicators(levels[1:], first=1),
    "contr.SAS": lambda levels: Indicators(levels[:-1]),
    "contr.sum": _sum,
    "contr.helmert": _helmert,
    "contr.poly": _polynomial,
}
