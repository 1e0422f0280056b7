"""Polygenic predictions that each leave out one chromosome, as regenie's step 1 writes them."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.files.genotypes.source import reading
from pyqrsel.genetics.people import People, as_ids

_NUMBERS = {"X": "23", "XY": "23", "Y": "23", "PAR1": "23", "PAR2": "23"}


@dataclass(frozen=True, eq=False)
class Offsets:
    """`table` is rows of the data by chromosomes, with NaN for a person who has none."""

    table: pd.DataFrame

    def of(self, chromosome: str) -> Floats:
        for name in (chromosome, _NUMBERS.get(chromosome)):
            if name in self.table:
                return np.asarray(self.table[name])
        known = listing(list(self.table.columns), 30)
        raise InputError(f"offsets has no chromosome {chromosome!r}, but only {known}")


def read_offsets(given: object, traits: Sequence[str], people: People) -> list[Offsets]:
    """One for each trait."""
    if isinstance(given, str | os.PathLike) and Path(given).suffix == ".list":
        with reading(path := Path(given).expanduser()):
            lines = [line.split(None, 1) for line in path.read_text().splitlines() if line.strip()]
            given = {trait: name.strip() for trait, name in lines}
    if not isinstance(given, Mapping):
        if len(traits) > 1:
            raise InputError("for several traits, offsets is a dict by trait or regenie's .list")
        given = {traits[0]: given}
    if absent := [name for name in traits if name not in given]:
        raise InputError(
            f"offsets has nothing for {listing(absent)}: it has {listing(list(given))}"
        )
    return [_aligned(given[name], people) for name in traits]


def _aligned(given: object, people: People) -> Offsets:
    if isinstance(given, str | os.PathLike):
        with reading(path := Path(given).expanduser()):
            # People are columns, and too many for a header of pandas.
            lines = pd.read_csv(path, sep="\x01", header=None, dtype=str)[0].str.split()
            (first, *ids), *rows = lines
            if first != "FID_IID" or any(len(row) != len(ids) + 1 for row in rows):
                raise InputError("it is not a whole .loco file, whose first line begins FID_IID")
            columns = {
                own: [np.nan if v == "NA" else float(v) for v in rest] for own, *rest in rows
            }
        given = pd.DataFrame(columns, ids)
    if not isinstance(given, pd.DataFrame):
        raise InputError("offsets must be a .loco file, or a DataFrame of IDs by chromosomes")
    places = people.places_in(given.index, "offsets")
    values = np.where(places[:, None] >= 0, given.to_numpy(np.float64)[places], np.nan)
    names = as_ids(given.columns).str.replace(r"(?i)^chr", "", regex=True)
    return Offsets(pd.DataFrame(values, columns=names))
