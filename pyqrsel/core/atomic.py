"""Files that are written whole or not at all."""

import errno
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


def write_whole(path: Path, content: bytes) -> None:
    with writing_whole(path) as stream:
        stream.write(content)


@contextmanager
def writing_whole(path: Path) -> Iterator[BinaryIO]:
    """A stream that replaces the file only if the block ends without an error."""
    with draft_of(path) as (draft, target):
        with draft.open("xb") as stream:
            if target.exists():
                shutil.copymode(target, draft)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        draft.replace(target)


@contextmanager
def draft_of(path: Path) -> Iterator[tuple[Path, Path]]:
    """A temporary name, and the file behind `path` that it lies beside."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".pyqrsel-{secrets.token_hex(8)}.tmp")
    try:
        if target.exists() and not target.is_file():
            raise OSError(errno.EINVAL, "it is not an ordinary file")
        # Replacing a file needs no right to write to it, but a read-only one is meant to stay.
        if target.exists() and not os.access(target, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        yield draft, target
    except OSError as error:
        reason = error.strerror if target.parent.is_dir() else "its folder does not exist"
        raise OSError(f"cannot write {path}: {reason}") from error
    finally:
        if os.path.exists(draft):
            draft.unlink()
