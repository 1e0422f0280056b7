"""What every reader of genotypes provides."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Protocol, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Ints

#: Variants by people: copies of the counted allele from 0 to 2, and `MISSING` where unknown.
Block: TypeAlias = NDArray[np.int8] | NDArray[np.floating]
MISSING = -9


class Reader(Protocol):
    """It is small and picklable, and opens its file only while it reads."""

    @property
    def most_parts(self) -> int:
        """Reaching a variant has a cost. So many readings of parts of the file are worth that."""

    def blocks(self, wanted: Iterable[Ints]) -> Iterator[Block]:
        """One for each list of variants. The numbers increase throughout."""


class Source(Protocol):
    """A reader, with what it needs only once."""

    def reader(self) -> Reader: ...

    def people(self) -> pd.Index | None:
        """Their IDs, without those of their families. None where people go by position."""

    def variants(self) -> pd.DataFrame:
        """The columns id, chrom, pos, counted and other. Several counted alleles have commas."""

    def fingerprint(self) -> bytes:
        """It changes with the data."""


def fingerprint_of(path: Path) -> bytes:
    status = path.stat()
    return repr((path.name, status.st_size, status.st_mtime_ns)).encode()


def variant_table(rows: Iterable[tuple[str, str, int, str, str]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=["id", "chrom", "pos", "counted", "other"])


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name the file in any failure. cyvcf2 raises a bare `Exception` for a damaged one."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(path.parent)):
            raise
        raise InputError(f"{path}: {error}") from error.__cause__
    except MemoryError:
        raise
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    except Exception as error:
        said = error.args[0] if error.args else error
        cause = (said.decode(errors="replace") if isinstance(said, bytes) else str(error)).strip()
        raise InputError(f"{path}: the file is truncated or damaged: {cause}") from error
