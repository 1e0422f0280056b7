"""BGEN, through the library bgen."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.files.genotypes.source import (
    MISSING,
    Block,
    Reader,
    fingerprint_of,
    reading,
    variant_table,
)
from pyqrsel.files.options import require


@dataclass(frozen=True)
class BgenFile:
    path: Path

    @property
    def most_parts(self) -> int:
        """Without an index, each opening walks over all variants."""
        return 2**20 if Path(f"{self.path}.bgi").exists() else 16

    def reader(self) -> Reader:
        return self

    def fingerprint(self) -> bytes:
        return fingerprint_of(self.path)

    def _open(self) -> Any:
        self.path.open("rb").close()
        return require("bgen", "BGEN files", "genetics").BgenReader(self.path, delay_parsing=True)

    def people(self) -> pd.Index:
        """From the .sample file beside it, if there is one."""
        sample = self.path.with_suffix(".sample")
        with reading(self.path), self._open() as file:
            if not sample.exists():
                if not file.header.has_sample_ids:
                    raise InputError(f"it names no people, and there is no {sample.name} beside it")
                return pd.Index(file.samples)
            table = pd.read_csv(sample, sep=r"\s+", dtype=str, na_filter=False).iloc[1:]
            if len(table) != file.header.nsamples:
                count = file.header.nsamples
                raise InputError(f"it has {count:,} people, but {sample.name} has {len(table):,}")
        return pd.Index(table.iloc[:, int("ID_2" in table)])

    def variants(self) -> pd.DataFrame:
        with reading(self.path), self._open() as file:
            rows, end = [], 0
            for own in file:
                first, *others = own.alleles
                name = own.varid if own.rsid in ("", ".") else own.rsid
                rows.append((name, own.chrom, own.pos, ",".join(others), first))
                end = own.next_variant_offset
            if len(rows) != (count := file.header.nvariants) or end > self.path.stat().st_size:
                raise InputError(f"the file is truncated: it should have {count:,} whole variants")
        return variant_table(rows)

    def blocks(self, wanted: Iterable[Ints]) -> Iterator[Block]:
        with reading(self.path), self._open() as file:
            for variants in wanted:
                block = np.array([_dosages(file[j]) for j in variants.tolist()], np.float32)
                yield np.nan_to_num(block, copy=False, nan=MISSING)


def _dosages(variant: Any) -> Floats:
    """Of the second allele, as if everyone had two copies of the chromosome."""
    ploidy = variant.ploidy
    if not variant.is_phased and (ploidy == 2).all():
        return np.asarray(variant.alt_dosage)
    chances = variant.probabilities
    copies = np.arange(chances.shape[1]) % (2 if variant.is_phased else chances.shape[1])
    found = 2.0 * np.nan_to_num(chances) @ copies / np.maximum(ploidy, 1)
    return np.where(np.isnan(chances[:, 0]), np.nan, found)
