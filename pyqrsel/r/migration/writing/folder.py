"""The output folder: checked before the work, and then written whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path

from pyqrsel.core.errors import InputError
from pyqrsel.core.folders import is_writable

FILES = ("analysis.py", "data.json")


def check_folder(folder: str | os.PathLike[str], force: bool, how: str = "force=True") -> Path:
    path = Path(os.path.expanduser(folder))
    nearest = next(place for place in (path, *path.absolute().parents) if os.path.lexists(place))
    if not nearest.is_dir():
        raise InputError(f"{nearest} exists, and is not a folder")
    if not is_writable(nearest):
        raise InputError(f"cannot write to {nearest}")
    for file in (path / name for name in FILES):
        if file.is_dir():
            raise InputError(f"{file} is a folder")
        if os.path.lexists(file) and not force:
            raise InputError(f"{file} exists; choose another folder, or replace it with {how}")
    return path


def write_folder(path: Path, contents: Mapping[str, str]) -> None:
    """The files are drafted first. If one cannot take its place, the old ones are put back."""
    is_new = not path.exists()
    path.mkdir(parents=True, exist_ok=True)
    draft, placed = Path(tempfile.mkdtemp(prefix=".pyqrsel-", dir=path)), []
    try:
        for name, text in contents.items():
            (draft / name).write_text(text, encoding="utf-8", newline="\n")
        for name in contents:
            if os.path.lexists(path / name):
                os.replace(path / name, draft / f"{name}.old")
            placed.append(name)
            os.replace(draft / name, path / name)
    except BaseException:
        for name in placed:
            (path / name).unlink(missing_ok=True)
        for old in draft.glob("*.old"):
            os.replace(old, path / old.stem)
        shutil.rmtree(path if is_new else draft)
        raise
    shutil.rmtree(draft)
