"""The data of a migrated analysis; docs/reference/stored-formats.md gives the format."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.r_random.stream import SavedState

_NAME, _VERSION = "pyqrsel-data", 1
_WORDS = {None: np.nan, "Inf": np.inf, "-Inf": -np.inf}


@dataclass(frozen=True, eq=False)
class RandomState:
    """R's `.Random.seed`, which is read back as an `RRandom`."""

    words: Floats


def read_migrated(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The tables and arrays that `pyqrsel migrate --output` saved in `data.json`, by name.

    Factors come as Categoricals with R's levels, and numbers with every digit. R is not needed.
    """
    try:
        document = json.loads(Path(path).read_text(encoding="utf-8-sig"))
    except FileNotFoundError:
        raise InputError(f"there is no file {path}; it belongs beside the script") from None
    except ValueError as error:
        raise InputError(f"{path} is damaged, or is not JSON: {error}") from None
    if not isinstance(document, dict) or document.get("format") != _NAME:
        raise InputError(f"{path} was not written by pyqrsel migrate")
    if (version := document.get("version")) != _VERSION:
        raise InputError(f"{path} has format version {version!r}: upgrade pyqrsel to read it")
    try:
        return {name: _decoded(value) for name, value in document["values"].items()}
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}") from None


def as_json(values: Mapping[str, object]) -> str:
    """A line for each value."""
    lines = (
        f"{json.dumps(name)}: {json.dumps(encoded(value), allow_nan=False)}"
        for name, value in values.items()
    )
    body = ",\n".join(lines)
    return f'{{"format": "{_NAME}", "version": {_VERSION}, "values": {{\n{body}\n}}}}\n'


def encoded(value: Any) -> object:
    if isinstance(value, RandomState):
        return {"type": "random", "values": _numbers(value.words)}
    if isinstance(value, pd.DataFrame):
        columns = [[str(name), _column(column)] for name, column in value.items()]
        index = None if isinstance(value.index, pd.RangeIndex) else _column(value.index.to_series())
        return {"type": "table", "columns": columns, "index": index}
    if isinstance(value, Mapping):
        items = {str(key): encoded(item) for key, item in value.items()}
        keys = {} if all(isinstance(key, str) for key in value) else {"keys": encoded(list(value))}
        return {"type": "dict", "items": items, **keys}
    if isinstance(value, list | tuple):
        return [encoded(item) for item in value]
    if isinstance(value, np.ndarray) and value.ndim > 1:
        return {**_column(pd.Series(value.ravel())), "shape": list(value.shape)}
    if np.ndim(value) == 1:
        return _column(pd.Series(value))
    value = value.item() if isinstance(value, np.generic | np.ndarray) else value
    if isinstance(value, float) and not np.isfinite(value):
        return {**_column(pd.Series([value])), "shape": []}
    return value


def _numbers(values: Floats) -> list[float | str | None]:
    found = np.array(values, dtype=object)
    for word, test in ((None, np.isnan), ("Inf", np.isposinf), ("-Inf", np.isneginf)):
        found[test(values)] = word
    return list(found.tolist())


def _column(column: pd.Series) -> dict[str, object]:
    def texts(values: pd.Series | pd.Index) -> list[str | None]:
        return [None if pd.isna(value) else str(value) for value in values]

    dtype: Any = column.dtype
    if isinstance(dtype, pd.CategoricalDtype):
        levels = {"levels": texts(dtype.categories), "ordered": bool(dtype.ordered)}
        return {"type": "factor", **levels, "values": texts(column)}
    if isinstance(dtype, pd.PeriodDtype):
        return {"type": "period", "frequency": dtype.name[7:-1], "values": texts(column)}
    if dtype.kind == "M":
        zone = getattr(dtype, "tz", None)
        plain = column if zone is None else column.dt.tz_convert("UTC").dt.tz_localize(None)
        return {"type": "time", "zone": zone and str(zone), "values": texts(plain)}
    if dtype.kind == "m":
        return {"type": "duration", "values": _numbers(column.dt.total_seconds().to_numpy())}
    if dtype.kind == "f":
        return {"type": "double", "values": _numbers(column.to_numpy())}
    if dtype.kind in "iub":
        return {"type": "logical" if dtype.kind == "b" else "integer", "values": column.tolist()}
    if pd.api.types.infer_dtype(column) == "boolean":
        return {"type": "logical", "values": [None if pd.isna(v) else bool(v) for v in column]}
    return {"type": "text", "values": texts(column)}


def _decoded(value: Any) -> Any:
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    if value["type"] == "dict":
        items = value["items"]
        return dict(zip(value.get("keys") or items, map(_decoded, items.values()), strict=True))
    if value["type"] == "table":
        table = pd.DataFrame(
            {k: _decoded(column) for k, (_, column) in enumerate(value["columns"])}
        )
        table = table.set_axis([name for name, _ in value["columns"]], axis=1)
        return table if value["index"] is None else table.set_axis(_decoded(value["index"]))
    column = _decoded_column(value, value["values"])
    return column.reshape(value["shape"])[()] if "shape" in value else column


def _decoded_column(about: Mapping[str, Any], values: list[Any]) -> Any:
    match about["type"]:
        case "double" | "duration" | "random" as kind:
            numbers = np.array([_WORDS.get(value, value) for value in values], np.float64)
            if kind == "random":
                return SavedState(numbers)
            return numbers if kind == "double" else pd.to_timedelta(numbers, unit="s").array
        case "integer":
            return np.array(values, np.int64)
        case "logical":
            return np.array(values, object if None in values else bool)
        case "text":
            return np.array(values, object)
        case "factor":
            if unknown := set(values) - {None, *about["levels"]}:
                raise ValueError(f"{unknown.pop()!r} is not among the levels of its factor")
            return pd.Categorical(values, about["levels"], about["ordered"])
        case "period":
            return pd.PeriodIndex(values, freq=about["frequency"]).array
        case "time":
            times, zone = pd.to_datetime(values, format="ISO8601"), about["zone"]
            return (times if zone is None else times.tz_localize("UTC").tz_convert(zone)).array
    raise ValueError(f"unknown type {about['type']!r}")
