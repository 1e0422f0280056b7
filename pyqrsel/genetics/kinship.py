"""Relatives: a linear mixed model for each column of scores, with variance h·K + (1 − h)·I."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.linalg import eigh

from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.genetics.genome import Centred, Genome
from pyqrsel.genetics.null_model import Projections, Scores, Unrelated
from pyqrsel.genetics.people import People

#: Each chromosome takes an eigendecomposition, and each variant a product, of this order.
MOST_PEOPLE = 10_000
#: K comes from at most so many variants, evenly spaced, of those with this frequency or more.
_MOST_VARIANTS, _LEAST_FREQUENCY = 100_000, 0.01
_SHARES = np.linspace(0.0, 0.98, 99)
#: Decompositions are kept for later scans up to so many numbers.
_KEPT = 2**27
_NO_AUTOSOMES = ("0", "X", "Y", "XY", "MT", "M")


@dataclass(frozen=True, eq=False)
class Spectrum:
    """Of K, scaled so that the values have the mean 1."""

    values: Floats
    vectors: NDArray[np.float32]

    @classmethod
    def of(cls, matrix: NDArray[np.floating]) -> "Spectrum":
        values, vectors = eigh(matrix.astype(np.float32), overwrite_a=True, driver="evd")
        if values[-1] <= 0.0:
            raise InputError(
                "the kinship matrix is zero, or there is no common variant to give one"
            )
        values = np.maximum(values.astype(np.float64), 0.0)
        return cls(values / values.mean(), vectors)


class Related(Unrelated):
    """Generalized least squares. Each column has its own h, by restricted maximum likelihood."""

    def __init__(self, scores: Scores, spectrum: Spectrum) -> None:
        self.dtype, self._vectors = np.float32, spectrum.vectors
        both = np.hstack([scores.columns, scores.basis]).astype(np.float32)
        a, x = np.split((spectrum.vectors.T @ both).astype(np.float64), [len(scores.columns.T)], 1)
        fits = [_whitened(a, x, spectrum.values, share) for share in _SHARES]
        best = np.argmin([deviance for *_, deviance in fits], axis=0)
        roots, bases, residuals = [], [], []
        for j, (root, basis, _) in enumerate(fits[k] for k in best):
            own = root * a[:, j]
            residuals.append(own - basis @ (basis.T @ own))
            roots.append(root)
            bases.append(root[:, None] * basis)
        self.variances = np.square(residuals).sum(axis=1) / (len(x) - x.shape[1])
        turned = (np.array(roots) * residuals).T.astype(np.float32)
        self.residuals = (spectrum.vectors @ turned).astype(np.float64)
        self._weights = np.square(roots, dtype=np.float32).T
        self._onto = np.hstack([turned, *bases], dtype=np.float32)

    def project(self, values: NDArray[np.floating], squares: Floats) -> Projections:
        turned, count = values @ self._vectors, len(self.variances)
        products, along = np.split((turned @ self._onto).astype(np.float64), [count], axis=1)
        along = (along.reshape(len(values), count, -1) ** 2).sum(axis=2)
        return Projections(products, turned**2 @ self._weights - along)


def _whitened(a: Floats, x: Floats, values: Floats, share: float) -> tuple[Floats, Floats, Floats]:
    """V^(−1/2), an orthonormal basis of the whitened covariates, and each column's deviance."""
    root = (share * values + 1.0 - share) ** -0.5
    (basis, triangle), own = np.linalg.qr(root[:, None] * x), root[:, None] * a
    squares = np.maximum((own**2).sum(axis=0) - ((basis.T @ own) ** 2).sum(axis=0), 1e-12)
    logs = np.log(np.abs(np.diag(triangle))).sum() - np.log(root).sum()
    return root, basis, (len(x) - x.shape[1]) * np.log(squares) + 2.0 * logs


def read_matrix(given: object, people: People) -> tuple[Floats, Ints]:
    """The matrix, and the place in it of each row of the data, or −1."""
    try:
        matrix = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.ndim != 2 or len(matrix) != matrix.shape[1] or not np.isfinite(matrix).all():
        raise InputError("kinship must be True, or a square matrix of finite numbers")
    if np.abs(matrix - matrix.T).max() > 1e-5 * np.abs(matrix).max():
        raise InputError("the kinship matrix is not symmetric")
    if isinstance(given, pd.DataFrame) and not isinstance(given.index, pd.RangeIndex):
        return matrix, people.places_in(given.index, "the kinship matrix")
    if len(matrix) != len(people.table):
        raise InputError(
            f"the kinship matrix has {len(matrix)} rows and data has {len(people.table)}: give it "
            "in the order of data, or as a DataFrame with the IDs as its index"
        )
    return matrix, np.arange(len(matrix))


class Kinship:
    """K for the people of an analysis: a given one, or else from the other chromosomes."""

    def __init__(self, genome: Genome, people: int, matrix: Floats | None) -> None:
        if people > MOST_PEOPLE:
            raise InputError(
                f"kinship takes at most {MOST_PEOPLE:,} people, and there are {people:,}. For "
                "more, give offsets: the predictions of regenie's step 1"
            )
        self._genome, self._people, self._whole = genome, people, matrix
        self._kept: dict[tuple[str | None, bytes], Spectrum] = {}
        self._sources: dict[str, Ints] = {}
        if matrix is None:
            every = genome.by_chromosome(genome.biallelic)
            autosomes = [own for name, own in every.items() if name not in _NO_AUTOSOMES]
            used = np.sort(np.concatenate(autosomes or [genome.biallelic]))
            self._sources = genome.by_chromosome(used[:: -(-len(used) // _MOST_VARIANTS)])
            if len(self._sources) == 1:
                warn(
                    "there is one chromosome, so the kinship includes the tested variants. That "
                    "makes the tests weaker and the p-values too large",
                    RuntimeWarning,
                )

    @property
    def leaves_out(self) -> bool:
        return len(self._sources) > 1

    def spectra(self, chromosome: str | None, groups: list[Ints]) -> Iterator[Spectrum]:
        """For each group of people."""
        matrix = None
        for rows in groups:
            if (found := self._kept.get(key := (chromosome, rows.tobytes()))) is None:
                matrix = self._without(chromosome) if matrix is None else matrix
                found = Spectrum.of(matrix[np.ix_(rows, rows)])
                if (len(self._kept) + 1) * self._people**2 <= _KEPT:
                    self._kept[key] = found
            yield found

    def _without(self, chromosome: str | None) -> Floats:
        if self._whole is None:
            self._whole = self._sum(np.sort(np.concatenate(list(self._sources.values()))))
        if chromosome is None or chromosome not in self._sources:
            return self._whole
        return self._whole - self._sum(self._sources[chromosome])

    def _sum(self, variants: Ints) -> Floats:
        total = np.zeros((self._people, self._people))
        for part in self._genome.parts(variants):
            for block in part.blocks(2**24):
                own = Centred.of(block, np.float32)
                common = own.minor_counts >= np.maximum(2.0 * _LEAST_FREQUENCY * own.called, 1.0)
                scales = np.sqrt(own.means * (1.0 - own.means / 2))[common, None]
                standard = own.values[common] / scales.astype(np.float32)
                total += standard.T @ standard
        return total
