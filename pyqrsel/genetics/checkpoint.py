"""The finished parts of a scan, kept in a folder until all are done."""

import hashlib
import io
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pyqrsel.core.atomic import write_whole
from pyqrsel.core.errors import InputError
from pyqrsel.core.folders import is_writable
from pyqrsel.core.types import Floats
from pyqrsel.core.version import VERSION


@dataclass(frozen=True)
class Checkpoint:
    """The `key` stands for all that a scan depends on, so that no other scan takes its parts."""

    folder: Path
    key: str

    @classmethod
    def open(cls, folder: Path, inputs: Iterable[bytes]) -> "Checkpoint":
        with suppress(OSError):
            folder.mkdir(exist_ok=True)
        if not is_writable(folder):
            raise InputError(f"the checkpoint folder {folder} cannot be written to")
        digest = hashlib.sha256(VERSION.encode())
        for own in inputs:
            digest.update(hashlib.sha256(own).digest())
        return cls(folder.absolute(), digest.hexdigest()[:24])

    def recall(self, first: int, compute: Callable[[], Floats]) -> Floats:
        """The results of the part that begins with this variant."""
        path = self.folder / f"{self.key}-{first}.npy"
        with suppress(OSError, ValueError, EOFError):
            return np.asarray(np.load(path))
        np.save(content := io.BytesIO(), found := compute())
        write_whole(path, content.getvalue())
        return found

    def clear(self) -> None:
        for path in self.folder.glob(f"{self.key}-*.npy"):
            path.unlink(missing_ok=True)
        with suppress(OSError):  # it has other files
            self.folder.rmdir()


@dataclass
class KeptFolder:
    """A folder whose parts outlast the scan, so that the caller can first store the results."""

    path: str
    used: Checkpoint | None = None

    def __fspath__(self) -> str:
        return self.path
