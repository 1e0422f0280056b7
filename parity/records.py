"""R's recorded answers: a gzipped JSON file for each family."""

import gzip
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from parity.case import Answer, Inputs

DIRECTORY = Path(__file__).parent / "recorded"


class StaleRecordError(Exception):
    """The record does not hold R's answer to this case as it is now."""

    def __init__(self, reason: str, family: str) -> None:
        super().__init__(f"{reason}. With R installed, run: python -m parity --record {family}")


@dataclass(frozen=True)
class Record:
    """For each case's name, the checksum of its inputs and R's answer."""

    family: str
    versions: Mapping[str, str]
    entries: Mapping[str, tuple[str, Answer]]

    @classmethod
    def load(cls, family: str) -> Self:
        file = DIRECTORY / f"{family}.json.gz"
        if not file.exists():
            raise StaleRecordError(f"{family} has no record", family)
        content = json.loads(gzip.decompress(file.read_bytes()), object_hook=_from_json)
        return cls(family, content["versions"], content["entries"])

    def save(self) -> None:
        text = json.dumps({"versions": self.versions, "entries": self.entries}, default=_to_json)
        # Without a time stamp, the same answers give the same file.
        (DIRECTORY / f"{self.family}.json.gz").write_bytes(gzip.compress(text.encode(), mtime=0))

    def answer(self, case: str, inputs: Inputs) -> Answer:
        if case not in self.entries:
            raise StaleRecordError("This case is not recorded", self.family)
        recorded, answer = self.entries[case]
        if recorded != checksum(inputs):
            raise StaleRecordError("The inputs are not those that were recorded", self.family)
        return answer


def checksum(inputs: Inputs) -> str:
    """A digest of the values, which does not depend on dtypes or on library versions."""
    text = json.dumps(dict(inputs), default=_to_json, sort_keys=True)
    # Ten digits, because the last bit of a number read from a file depends on the reader.
    text = json.dumps(json.loads(text, parse_float=lambda number: f"{float(number):.10g}"))
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _to_json(value: Any) -> Any:
    if isinstance(value, pd.DataFrame):
        return list(value.items())
    if isinstance(value, pd.Series) and isinstance(value.dtype, pd.CategoricalDtype):
        return [value.cat.categories.tolist(), value.cat.ordered, value.cat.codes.tolist()]
    if isinstance(value, np.generic):
        return value.item()
    if not isinstance(value, np.ndarray | pd.Series):
        raise TypeError(f"A value of type {type(value).__name__} cannot be recorded.")
    array = np.asarray(value)
    # Adding 0.0 turns integers into floats and -0.0 into 0.0.
    return {"__array__": (array + 0.0 if array.dtype.kind in "iuf" else array).tolist()}


def _from_json(item: dict[str, Any]) -> Any:
    return np.array(item["__array__"]) if "__array__" in item else item
