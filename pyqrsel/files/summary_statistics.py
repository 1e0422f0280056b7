"""A scan's table as TSV or Parquet, written whole or not at all."""

import os
from pathlib import Path

import pandas as pd
from pandas.api.types import is_numeric_dtype

from pyqrsel.core.atomic import writing_whole
from pyqrsel.core.errors import InputError
from pyqrsel.files.options import require

SUFFIXES = ".tsv", ".tsv.gz", ".parquet"


def write_statistics(table: pd.DataFrame, path: str | os.PathLike[str]) -> None:
    path = Path(path).expanduser()
    if not (name := path.name.lower()).endswith(SUFFIXES):
        raise InputError(f"{path} must end in one of {', '.join(SUFFIXES)}")
    with writing_whole(path) as stream:
        if name.endswith(".parquet"):
            require("pyarrow", "or writing Parquet")
            table.to_parquet(stream, index=False)
        else:
            texts = {k: _as_text(v) for k, v in table.items() if not is_numeric_dtype(v)}
            table.assign(**{str(k): v for k, v in texts.items()}).to_csv(
                stream,
                sep="\t",
                na_rep="NA",
                float_format="%.6g",
                index=False,
                lineterminator="\n",
                compression="gzip" if name.endswith(".gz") else None,
            )


def _as_text(column: pd.Series) -> pd.Series:
    """A spreadsheet would run a cell that begins as a formula. A lone - is a deletion's allele."""
    return column.astype(str).str.replace(r"^([=+\-@].)", r"'\1", regex=True)
