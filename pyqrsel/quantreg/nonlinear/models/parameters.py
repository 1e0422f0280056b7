"""The parameters of a model: their names, and their places in one vector θ."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.design.arrays import as_floats


@dataclass(frozen=True)
class Parameters:
    """`places` has a position for a single number, and a slice for a vector."""

    places: Mapping[str, int | slice]

    @property
    def labels(self) -> tuple[str, ...]:
        """As in R, the entries of a vector b are b1, b2 and so on."""
        labels: list[str] = []
        for name, place in self.places.items():
            count = self.size(name)
            labels += [name] if isinstance(place, int) else [f"{name}{k + 1}" for k in range(count)]
        return tuple(labels)

    def size(self, name: str) -> int:
        place = self.places[name]
        return 1 if isinstance(place, int) else place.stop - place.start

    def split(self, theta: Floats) -> dict[str, Any]:
        return {name: theta[place].copy() for name, place in self.places.items()}


def read_start(start: object) -> tuple[Parameters, Floats]:
    if not isinstance(start, Mapping | pd.Series) or not len(start):
        raise InputError(
            "start must give a value for each parameter by name, as in start={'a': 1, 'b': 0.5}"
        )
    places: dict[str, int | slice] = {}
    theta: list[float] = []
    for name, given in start.items():
        if not isinstance(name, str) or name in places:
            raise InputError(f"the names in start must be distinct strings, but one is {name!r}")
        if given is None:
            raise InputError(f"the start value of {name!r} is missing")
        values = as_floats(given, f"the start value of {name!r}")
        if values.ndim > 1 or not values.size:
            raise InputError(f"the start value of {name!r} must be a number or a list of numbers")
        if not np.isfinite(values).all():
            raise InputError(f"the start value of {name!r} is missing or infinite")
        first = len(theta)
        places[name] = slice(first, first + values.size) if values.ndim else first
        theta += values.ravel().tolist()
    parameters = Parameters(places)
    labels = pd.Index(parameters.labels)
    if not labels.is_unique:
        twice = labels[labels.duplicated()][0]
        raise InputError(f"two coefficients would be called {twice!r}: rename a parameter")
    return parameters, np.array(theta)
