"""VCF and BCF, through cyvcf2."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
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

#: The empty block that ends every file from bgzip
_BGZF_END = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")


@dataclass(frozen=True)
class VcfFile:
    path: Path
    #: A variant is reached only by parsing all before it.
    most_parts = 1

    def reader(self) -> Reader:
        """htslib reads a file that was cut between two of bgzip's blocks as whole."""
        with reading(self.path), self.path.open("rb") as file:
            head = file.read(14)
            file.seek(max(self.path.stat().st_size - len(_BGZF_END), 0))
            if head[:4] + head[12:] == _BGZF_END[:4] + b"BC" and file.read() != _BGZF_END:
                raise InputError("the file is truncated: its end is missing")
        return self

    def fingerprint(self) -> bytes:
        return fingerprint_of(self.path)

    def _open(self, **options: Any) -> Any:
        self.path.open("rb").close()
        return closing(require("cyvcf2", "VCF files", "genetics").VCF(str(self.path), **options))

    def people(self) -> pd.Index:
        with reading(self.path), self._open() as file:
            return pd.Index(file.samples)

    def variants(self) -> pd.DataFrame:
        with reading(self.path), self._open(samples=[]) as file:
            return variant_table(
                (own.ID or ".", own.CHROM, own.POS, ",".join(own.ALT) or ".", own.REF)
                for own in file
            )

    def blocks(self, wanted: Iterable[Ints]) -> Iterator[Block]:
        with reading(self.path), self._open() as file:
            place = 0
            for variants in wanted:
                block = np.empty((len(variants), len(file.samples)), np.float32)
                for row, j in zip(block, variants.tolist(), strict=True):
                    row[:], place = _dosages(next(islice(file, j - place, None))), j + 1
                yield block


def _dosages(variant: Any) -> Floats:
    """DS where it is given, and otherwise GT. A haploid call or dosage counts twice."""
    found, ploidy = np.array(float(MISSING)), np.array(2)
    if "GT" in variant.FORMAT:
        alleles = variant.genotype.array()[:, :-1]  # −1 is unknown, and −2 pads a haploid call
        ploidy = np.count_nonzero(alleles != -2, axis=1)
        copies = 2.0 * np.count_nonzero(alleles > 0, axis=1) / np.maximum(ploidy, 1)
        found = np.where((alleles == -1).any(axis=1), MISSING, copies)
    if "DS" in variant.FORMAT:
        dosages = variant.format("DS")[:, 0]
        doubled = (ploidy == 1) & (dosages <= 1.0).all(where=(ploidy == 1) & (dosages >= 0.0))
        return np.where(dosages >= 0.0, dosages * (1 + (doubled & (found >= 0.0))), found)
    if not found.ndim:
        raise InputError(f"the variant at {variant.CHROM}:{variant.POS} has neither GT nor DS")
    return found
