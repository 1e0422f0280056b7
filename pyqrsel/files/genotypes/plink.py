"""PLINK's bed and pgen, both through pgenlib. It decodes a bed ten times as fast as bed-reader."""

import csv
import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import takewhile
from pathlib import Path

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Ints
from pyqrsel.files.genotypes.source import Block, Reader, fingerprint_of, reading
from pyqrsel.files.options import require

#: The columns of files without a header. A fam may have more traits after these.
_FAM, _BIM = ["FID", "IID"], ["CHROM", "ID", "CM", "POS", "ALT", "REF"]
_NAMES = {"ID": "id", "CHROM": "chrom", "POS": "pos", "ALT": "counted", "REF": "other"}
_BED_MARK = b"\x6c\x1b\x01"


@dataclass(frozen=True)
class _PlinkReader:
    path: Path
    people: int
    #: For a pgen with more than two alleles somewhere: where each variant's alleles begin.
    offsets: Ints | None = None

    @property
    def most_parts(self) -> int:
        """A pgen has an index of all variants, which each opening reads."""
        return 2**20 if self.path.suffix == ".bed" else 512

    def blocks(self, wanted: Iterable[Ints]) -> Iterator[Block]:
        library = require("pgenlib", "PLINK files", "genetics")
        offsets = None if self.offsets is None else self.offsets.astype(np.uintp)
        with (
            reading(self.path),
            library.PgenReader(
                os.fsencode(self.path), self.people, allele_idx_offsets=offsets
            ) as file,
        ):
            calls = self.path.suffix == ".bed"
            for variants in wanted:
                block = np.empty((len(variants), self.people), np.int8 if calls else np.float32)
                read = file.read_list if calls else file.read_dosages_list
                read(variants.astype(np.uint32), block)
                yield block


class PlinkFiles:
    def __init__(self, path: Path) -> None:
        self._path, self._is_bed = path, path.suffix == ".bed"
        suffixes = (".fam", ".bim") if self._is_bed else (".psam", ".pvar")
        self._of_people, self._of_variants = map(path.with_suffix, suffixes)

    def fingerprint(self) -> bytes:
        return b"".join(map(fingerprint_of, (self._path, self._of_people, self._of_variants)))

    def people(self) -> pd.Index:
        return self._people

    def variants(self) -> pd.DataFrame:
        return self._variants

    @cached_property
    def _people(self) -> pd.Index:
        return pd.Index(_read_list(self._of_people, _FAM, ["IID"])["IID"])

    @cached_property
    def _variants(self) -> pd.DataFrame:
        table = _read_list(self._of_variants, _BIM, list(_NAMES))[list(_NAMES)]
        with reading(self._of_variants):
            return table.rename(columns=_NAMES).astype({"pos": np.int64})

    def reader(self) -> Reader:
        people, count = len(self._people), len(self._variants)
        lists = (
            f"{self._of_people.name} lists {people:,} people and {self._of_variants.name} "
            f"{count:,} variants"
        )
        with reading(self._path), self._path.open("rb") as file:
            head, size = file.read(11), os.fstat(file.fileno()).st_size
            if not head.startswith(_BED_MARK[: 2 + self._is_bed]):
                raise InputError(f"it does not begin as a PLINK {self._path.suffix} file does")
            if self._is_bed and size != (needed := 3 + count * -(-people // 4)):
                raise InputError(
                    f"it has {size:,} bytes, but {lists}, which need {needed:,}. A file is "
                    "truncated, or they do not belong together"
                )
            if self._is_bed and people % 4 and _has_more_people(self._path, people, count):
                raise InputError(f"it has more people than its lists: {lists}")
            held = np.frombuffer(head[3:].ljust(8, b"\0"), "<u4").tolist()
            if not self._is_bed and held != [count, people]:
                raise InputError(f"it has {held[1]:,} people and {held[0]:,} variants, but {lists}")
        alleles = 2 + self._variants["counted"].str.count(",").to_numpy(np.int64)
        several = not self._is_bed and alleles.max() > 2
        reader = _PlinkReader(self._path, people, np.r_[0, alleles.cumsum()] if several else None)
        list(reader.blocks([np.array([count - 1])]))  # a truncated file fails now, and not at last
        return reader


def _has_more_people(bed: Path, people: int, count: int) -> bool:
    """Four people share a byte, so the size can miss a lost line. Spare bits are then in use."""
    last = np.memmap(bed, np.uint8, "r", 3, (count, -(-people // 4)))[:: 1 + count // 500, -1]
    return bool(np.ptp(last >> 2 * (people % 4)))


def _read_list(path: Path, usual: list[str], needed: list[str]) -> pd.DataFrame:
    """The last line that starts with # names the columns."""
    with reading(path):
        with path.open(encoding="utf-8-sig") as file:
            comments = list(takewhile(lambda line: line.startswith("#"), file))
        has_header = bool(comments) and not comments[-1].startswith("##")
        names = comments[-1][1:].split() if has_header else usual
        if absent := set(needed) - set(names):
            raise InputError(f"its header lacks the column {min(absent)}")
        used = [j for j, name in enumerate(names) if name in needed]
        table = pd.read_csv(
            path,
            sep=r"\s+",
            header=None,
            skiprows=len(comments),
            usecols=used,
            dtype=str,
            na_filter=False,
            quoting=csv.QUOTE_NONE,
        ).set_axis([names[j] for j in used], axis=1)
        if (short := (table.iloc[:, -1] == "").to_numpy()).any():
            raise InputError(f"line {len(comments) + short.argmax() + 1} has too few columns")
        return table
