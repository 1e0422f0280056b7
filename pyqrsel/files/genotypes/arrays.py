"""Genotypes in memory: people by variants."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Ints
from pyqrsel.design.foreign import to_pandas
from pyqrsel.files.genotypes.source import MISSING, Block, Reader

#: Stands for the allele that an array counts, which has no name.
COUNTED = "counted"


@dataclass(frozen=True, eq=False)
class InMemory:
    values: NDArray[np.generic]
    names: pd.Index
    #: The labels of a table's rows.
    index: pd.Index | None
    #: Other processes get a copy with each part.
    most_parts = 16

    @classmethod
    def of(cls, given: object) -> "InMemory":
        table = to_pandas(given)
        is_table = isinstance(table, pd.DataFrame)
        try:
            values = np.asarray(table)
            if values.dtype.kind not in "biuf":
                values = pd.DataFrame(values).astype("Float64").to_numpy(float, na_value=np.nan)
        except (TypeError, ValueError):
            values = np.empty(0)
        if values.ndim != 2 or not values.size:
            raise InputError(
                "genotypes must be a file's name, a list of them, or numbers with a row for each "
                "person and a column for each variant"
            )
        names = table.columns if is_table else [f"x{j + 1}" for j in range(values.shape[1])]
        return cls(values, pd.Index(names).astype(str), table.index if is_table else None)

    def reader(self) -> Reader:
        return self

    def people(self) -> None:
        return None

    def variants(self) -> pd.DataFrame:
        places = np.arange(1, len(self.names) + 1)
        return pd.DataFrame(
            {"id": self.names, "chrom": "0", "pos": places, "counted": COUNTED, "other": "other"}
        )

    def fingerprint(self) -> bytes:
        digest = hashlib.sha256()
        for row in self.values:
            digest.update(row.tobytes())
        return digest.digest()

    def blocks(self, wanted: Iterable[Ints]) -> Iterator[Block]:
        for variants in wanted:
            block = self.values[:, variants].T.astype(np.float64, order="C")
            if (wrong := (block < 0.0) | (block > 2.0 + 1e-6)).any():
                j, i = np.argwhere(wrong)[0]
                raise InputError(
                    f"the genotype {self.names[variants[j]]!r} is {block[j, i]:g} in row {i + 1}, "
                    "but it must be from 0 to 2, or NaN where it is missing"
                )
            yield np.nan_to_num(block, copy=False, nan=MISSING)
