"""The variants of all genotype files, and their values for the people of an analysis."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import DTypeLike, NDArray

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.files.genotypes.source import Block, Reader, Source

#: Genotypes in a block, which stays in the processor's cache, and in a part, which is one job.
_BLOCK, _PART = 2**21, 2**28


@dataclass(frozen=True, eq=False)
class Centred:
    """A block less each variant's mean. A missing genotype is 0, as if it were the mean."""

    values: NDArray[np.floating]
    means: Floats
    called: Ints
    #: Whether every genotype is 0, 1 or 2.
    are_calls: bool

    @classmethod
    def of(cls, block: Block, dtype: DTypeLike) -> "Centred":
        (count, n), values = block.shape, block.astype(dtype, order="C")
        gaps = np.flatnonzero(block < 0) if block.min() < 0 else np.zeros(0, np.int64)
        called = n - np.diff(gaps.searchsorted(n * np.arange(count + 1)))
        values.put(gaps, 0.0)
        are_calls = block.dtype == np.int8
        # Sums of calls are exact in single precision.
        sums = values @ np.ones(n, dtype) if are_calls else values.sum(axis=1, dtype=np.float64)
        means = sums / np.maximum(called, 1)
        values -= means.astype(dtype)[:, None]
        values.put(gaps, 0.0)
        return cls(values, means, called, are_calls)

    @property
    def minor_counts(self) -> Floats:
        return np.asarray(np.minimum(self.means, 2.0 - self.means) * self.called)


@dataclass(frozen=True, eq=False)
class Part:
    """Some variants of one file. It has `width` people, and `people` are those of the analysis."""

    reader: Reader
    variants: Ints
    people: Ints
    width: int

    def blocks(self, cells: int = _BLOCK) -> Iterator[Block]:
        size = max(cells // self.width, 8)
        wanted = (self.variants[j : j + size] for j in range(0, len(self.variants), size))
        in_order = np.array_equal(self.people, np.arange(len(self.people)))
        for block in self.reader.blocks(wanted):
            yield block[:, : len(self.people)] if in_order else block.take(self.people, axis=1)


class Genome:
    """Variants are numbered across the files. `people` and `widths` are by file, as in `Part`."""

    def __init__(
        self, sources: Sequence[Source], people: Sequence[Ints], widths: Sequence[int]
    ) -> None:
        self._sources, self._people, self._widths = sources, people, widths
        self._readers = [source.reader() for source in sources]
        tables = [source.variants() for source in sources]
        self._starts = np.cumsum([0, *map(len, tables)])
        table = pd.concat(tables, ignore_index=True)
        if not len(table):
            raise InputError("the genotypes have no variants")
        chrom = table["chrom"].str.replace(r"(?i)^chr", "", regex=True)
        table["chrom"] = pd.Categorical(chrom, chrom.unique())
        self.variants = table.set_index(_unique_names(table)).drop(columns="id")

    @cached_property
    def biallelic(self) -> Ints:
        return np.flatnonzero(~self.variants["counted"].str.contains(",", regex=False))

    def fingerprints(self) -> Iterator[bytes]:
        for source, people in zip(self._sources, self._people, strict=True):
            yield from (source.fingerprint(), people.tobytes())

    def by_chromosome(self, variants: Ints) -> dict[str, Ints]:
        groups = pd.Series(variants).groupby(self.variants["chrom"].array[variants], observed=True)
        return {str(name): own.to_numpy() for name, own in groups}

    def parts(self, variants: Ints) -> list[Part]:
        """In the order of the increasing `variants`. They do not depend on the workers."""
        found, by_file = [], np.split(variants, variants.searchsorted(self._starts[1:-1]))
        for reader, people, width, start, own in zip(
            self._readers, self._people, self._widths, self._starts[:-1], by_file, strict=True
        ):
            size = np.clip(_PART // len(people), 256, 8192)
            if count := min(-(-len(own) // size), reader.most_parts):
                found += [
                    Part(reader, run, people, width) for run in np.array_split(own - start, count)
                ]
        return found

    def dosages(self, variants: Ints, rows: Ints) -> Floats:
        """Those people by variants, in any order: the counted allele, or its mean if missing."""
        distinct, places = np.unique(variants, return_inverse=True)
        found = [np.zeros((0, len(rows)))]
        for part in self.parts(distinct):
            for block in part.blocks():
                own = block[:, rows].astype(np.float64)
                found.append(np.where(own < 0.0, Centred.of(own, np.float64).means[:, None], own))
        return np.concatenate(found)[places].T


def _unique_names(table: pd.DataFrame) -> pd.Index:
    """A variant with no ID, or a shared one, is named by its place and its alleles."""
    names = table["id"].copy()
    if len(own := table[names.duplicated(keep=False) | names.isin(["", "."])]):
        alleles = np.sort(own[["counted", "other"]].to_numpy(object), axis=1)
        place = own["chrom"].astype(str) + ":" + own["pos"].astype(str)
        names[own.index] = place + ":" + alleles[:, 0] + ":" + alleles[:, 1]
        repeats = names[names.duplicated()]
        names[repeats.index] += "#" + (repeats.groupby(repeats).cumcount() + 2).astype(str)
    return pd.Index(names, name="variant")
