"""The table of traits and covariates, and how its people are found in other files."""

import os
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.types import is_numeric_dtype

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Ints
from pyqrsel.design.foreign import to_pandas
from pyqrsel.design.language.hints import suggestion
from pyqrsel.files.read import read_table

_PLINK_NAMES = {"#FID": "FID", "#IID": "IID"}


def read_people(path: str | os.PathLike[str], id: str | None, **reading: object) -> pd.DataFrame:
    """A file, with its IDs as text, so that 007 stays 007."""
    read: Callable[..., pd.DataFrame] = read_table
    table = read(path, **reading)
    names = [name for name in (id, "FID", "IID", *_PLINK_NAMES) if name in table]
    if (numeric := [name for name in names if is_numeric_dtype(table[name])]) and path != "-":
        others = np.ravel(np.array(reading.get("text", []), object)).tolist()
        table = read(path, **reading | {"text": [*others, *numeric]})
    return table


@dataclass(frozen=True, eq=False)
class People:
    """`table` has no column of IDs, so that `y ~ .` takes none. Without `ids`, rows go by place."""

    table: pd.DataFrame
    ids: pd.Index | None = None
    families: pd.Index | None = None
    were_numbers: bool = False

    @classmethod
    def of(cls, data: object, id: str | None, by_id: bool) -> "People":
        given = read_people(data, id) if isinstance(data, str | os.PathLike) else to_pandas(data)
        if not isinstance(given, pd.DataFrame | dict):
            raise InputError("data must be a table of traits and covariates, or the name of a file")
        table = pd.DataFrame(given).rename(columns=_PLINK_NAMES)
        name = "IID" if id is None else _PLINK_NAMES.get(id, id)
        rest = table.drop(columns=[name, "FID", "IID"], errors="ignore")
        if "IID" in table:  # PLINK's code for a missing value
            rest = rest.mask(rest.isin([-9, "-9"]))
        if name not in table and name not in table.index.names:
            if not by_id and id is None:
                return cls(rest)
            raise InputError(
                f"data has no column {name!r} with the IDs of the people"
                f"{suggestion(name, list(map(str, table)))}; name it with id="
            )
        column = pd.Index(table[name] if name in table else table.index.get_level_values(name))
        if column.hasnans:
            raise InputError(f"the ID {name!r} is missing in row {column.isna().argmax() + 1}")
        ids = _distinct(as_ids(column), f"the column {name!r} of data")
        families = as_ids(pd.Index(table["FID"])) if "FID" in table else None
        return cls(rest, ids, families, is_numeric_dtype(column))

    def places_in(self, others: pd.Index, where: str) -> Ints:
        """Of each row among `others`, or −1. Some programs join FID and IID into one ID."""
        if self.ids is None:
            raise InputError(f"{where} names people, but data does not: name its IDs with id=")
        theirs = _distinct(as_ids(others), where)
        spellings = [(theirs, self.ids), (theirs, self.ids + "_" + self.ids)]
        spellings.append((theirs, "0_" + self.ids))
        if self.families is not None:
            spellings.append((theirs, self.families + "_" + self.ids))
        if self.were_numbers:  # which have lost their leading zeros
            spellings.append((theirs.str.replace(r"^0+(?=\d+$)", "", regex=True), self.ids))
        found = (known.get_indexer(ours) for known, ours in spellings if known.is_unique)
        places = max(found, key=lambda own: np.count_nonzero(own >= 0))
        if (places < 0).all():
            raise InputError(
                f"no ID of data is in {where}: data has {listing(list(self.ids), 3)}, and that has "
                f"{listing(list(theirs), 3)}"
            )
        return np.asarray(places, np.int64)


def as_ids(column: pd.Index) -> pd.Index:
    if column.dtype.kind == "f" and (column == np.round(column)).all():
        column = column.astype(np.int64)
    return pd.Index([str(value).strip() for value in column], dtype=object)


def _distinct(ids: pd.Index, where: str) -> pd.Index:
    if not ids.is_unique:
        repeated = list(ids[ids.duplicated()].unique())
        raise InputError(
            f"{where} has repeated IDs, so people cannot be matched: {listing(repeated)}"
        )
    return ids
