"""A predictor as a JSON file. docs/reference/saved-models.md describes the format."""

import hashlib
import json
import os
from pathlib import Path
from typing import TypeVar

from pyqrsel.core import version as release
from pyqrsel.core.atomic import write_whole
from pyqrsel.core.errors import InputError
from pyqrsel.quantreg.prediction.stored.fields import Json
from pyqrsel.quantreg.prediction.stored.schema import MODEL

T = TypeVar("T")

FORMAT, VERSION = "pyqrsel-model", 1
_MOST_BYTES = 10**9


def write_model(predictor: object, path: str | os.PathLike[str]) -> None:
    write_whole(_as_path(path), as_json(predictor))


def as_json(predictor: object) -> bytes:
    model = json.dumps(MODEL.write(predictor), allow_nan=False)
    head = {"format": FORMAT, "version": VERSION, "written_by": release.VERSION}
    text = f'{json.dumps(head | {"sha256": _digest(model)})[:-1]},\n"model": {model}}}\n'
    if len(text) > _MOST_BYTES:
        raise InputError("the model would take more than 1 GB: save a fit at fewer levels")
    return text.encode()


def read_model(path: str | os.PathLike[str], kind: type[T]) -> T:
    document = _document(file := _as_path(path))
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"{file} has version {version} of the format, and this pyqrsel reads up to {VERSION}: "
            "upgrade pyqrsel"
        )
    try:
        if type(version) is not int or version != VERSION:
            raise ValueError(f"its version is {version!r}")
        if _digest(json.dumps(document.get("model"))) != document.get("sha256"):
            raise ValueError("its contents do not match its checksum")
        found = MODEL.read(document["model"])
    except (ValueError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{file} is damaged, or has been edited: {error}") from None
    assert isinstance(found, kind)
    return found


def _as_path(path: str | os.PathLike[str]) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file, not {type(path).__name__}")
    return Path(path).expanduser()


def _document(file: Path) -> dict[str, Json]:
    try:
        if file.stat().st_size > _MOST_BYTES:
            raise InputError(f"{file} is larger than 1 GB, so save did not write it")
        with file.open("rb") as stream:
            content = stream.read(_MOST_BYTES)
    except OSError as error:
        raise InputError(f"cannot read {file}: {error.strerror}") from None
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file} is damaged, or is not a saved model: {error}") from None
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f"{file} is not a saved model: write one with save(), or with --save")
    return document


def _digest(model: str) -> str:
    """Of the values, so that it outlives a change of layout, of key order, or from 1.0 to 1."""
    plain = json.loads(model, parse_int=_number, parse_float=_number)
    return hashlib.sha256(json.dumps(plain, sort_keys=True).encode()).hexdigest()


def _number(text: str) -> float:
    return float(text) + 0.0
