"""The kinds of value in a saved model: how each is written, and how it is checked when read.

Reading raises ValueError or TypeError for anything that writing could not have made.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from importlib import import_module
from typing import Any, TypeAlias

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.design.language.parser import parse_expression
from pyqrsel.design.language.syntax import exact_text

Json: TypeAlias = "bool | int | float | str | list[Json] | dict[str, Json] | None"

_NOT_FINITE = {"NaN": math.nan, "Inf": math.inf, "-Inf": -math.inf}


@dataclass(frozen=True)
class Field:
    write: Callable[[Any], Json]
    read: Callable[[Any], Any]


def _checked(value: Any, *kinds: type) -> Any:
    if type(value) not in kinds:
        raise ValueError(f"it has {repr(value)[:40]} where a {kinds[0].__name__} belongs")
    return value


def _write_number(value: float) -> Json:
    if math.isfinite(value):
        return float(value)
    return "NaN" if math.isnan(value) else "Inf" if value > 0 else "-Inf"


def _read_number(value: Any) -> float:
    if isinstance(value, str) and value in _NOT_FINITE:
        return _NOT_FINITE[value]
    return float(_checked(value, float, int))


TEXT = Field(str, lambda value: _checked(value, str))
FLAG = Field(bool, lambda value: _checked(value, bool))
NUMBER = Field(_write_number, _read_number)
EXPRESSION = Field(exact_text, lambda text: parse_expression(TEXT.read(text), "a stored term"))


def whole(least: float = 0, most: float = 2**63) -> Field:
    def read(value: Any) -> int:
        if not least <= _checked(value, int) <= most:
            raise ValueError(f"{value} is out of range")
        return int(value)

    return Field(int, read)


def choice(*words: str) -> Field:
    def read(value: Any) -> str:
        if value not in words:
            raise ValueError(f"{repr(value)[:40]} is not one of {', '.join(words)}")
        return str(value)

    return Field(str, read)


def optional(field: Field) -> Field:
    return Field(
        lambda value: None if value is None else field.write(value),
        lambda value: None if value is None else field.read(value),
    )


def several(field: Field) -> Field:
    return Field(
        lambda values: [field.write(value) for value in values],
        lambda values: tuple(map(field.read, _checked(values, list))),
    )


def row(*fields: Field) -> Field:
    """A list with one value of each kind."""
    return Field(
        lambda values: [f.write(v) for f, v in zip(fields, values, strict=True)],
        lambda values: tuple(
            f.read(v) for f, v in zip(fields, _checked(values, list), strict=True)
        ),
    )


def mapping(key: Field, value: Field) -> Field:
    """A list of pairs, since JSON does not promise the order of an object's keys."""
    pairs = several(row(key, value))
    return Field(lambda items: pairs.write(items.items()), lambda items: dict(pairs.read(items)))


def array(*dimensions: int, entry: Field = NUMBER) -> Field:
    """Its `shape`, and its `values` row by row."""
    dtype, shapes = np.float64 if entry is NUMBER else np.int64, several(whole())

    def write(values: Any) -> Json:
        flat = np.asarray(values, dtype).ravel()
        plain: Json = [*flat.tolist()] if np.isfinite(flat).all() else several(entry).write(flat)
        return {"shape": list(np.shape(values)), "values": plain}

    def read(stored: Any) -> Any:
        shape = shapes.read(_checked(stored, dict).get("shape"))
        if len(shape) not in dimensions:
            raise ValueError(f"an array has the shape {shape}")
        return np.array(several(entry).read(stored.get("values")), dtype).reshape(shape)

    return Field(write, read)


class Record:
    """An object with these keys, for the class `home` of the package.

    A key stands for the attribute of its name, with or without an underscore before it. `check`
    says whether the attributes agree with each other.
    """

    def __init__(
        self, home: str, check: Callable[[Any], object] = lambda _: True, /, **fields: Field
    ) -> None:
        self.home, self.check, self.fields = f"pyqrsel.{home}", check, fields

    def write(self, thing: object) -> dict[str, Json]:
        return {name.lstrip("_"): f.write(getattr(thing, name)) for name, f in self.fields.items()}

    def read(self, stored: Any) -> Any:
        keys = {name.lstrip("_"): name for name in self.fields}
        if absent := keys.keys() - _checked(stored, dict).keys():
            raise ValueError(f"it lacks {min(absent)!r}")
        values = {name: self.fields[name].read(stored[key]) for key, name in keys.items()}
        module, _, name = self.home.rpartition(".")
        thing = getattr(import_module(module), name)(**values)
        if not self.check(thing):
            raise ValueError(f"its {', '.join(keys)} do not agree")
        return thing

    @property
    def field(self) -> Field:
        return Field(self.write, self.read)


def one_of(records: Mapping[str, Record]) -> Field:
    """Any of these records, with its name under "type". They may be added later."""

    def write(thing: object) -> Json:
        home = f"{type(thing).__module__}.{type(thing).__qualname__}"
        for name, record in records.items():
            if record.home == home:
                return {"type": name, **record.write(thing)}
        raise InputError(
            "a model that is a Python function cannot be saved, since a saved model holds no code: "
            "write it as a formula"
        )

    def read(stored: Any) -> Any:
        return records[choice(*records).read(_checked(stored, dict).get("type"))].read(stored)

    return Field(write, read)
