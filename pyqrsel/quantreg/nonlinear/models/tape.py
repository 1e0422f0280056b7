"""A model as a list of operations on rows, and its exact Jacobian by the chain rule."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.quantreg.nonlinear.models.operations import OPERATIONS
from pyqrsel.solvers.nonlinear.objective import EPSILON

#: What an instruction can be apart from an operation. Its one argument is a position in the inputs.
INPUT, PARAMETER, LEVEL = "<input>", "<parameter>", "<level>"


class Instruction(NamedTuple):
    """The arguments of an operation are the results of earlier instructions, by position."""

    name: str
    arguments: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class Tape:
    """The last instruction gives the model on `count` rows.

    An input is a number or has one a row. That of a `PARAMETER` holds positions in θ.
    """

    instructions: Sequence[Instruction]
    inputs: Sequence[Any]
    count: int

    def curve(self, tau: float) -> "TapeCurve":
        return TapeCurve(self, tau)

    def take(self, rows: Ints) -> "Tape":
        inputs = [values[rows] if np.ndim(values) else values for values in self.inputs]
        return Tape(self.instructions, inputs, len(rows))


class TapeCurve:
    """A tape at one level. What does not depend on θ is computed once."""

    precision = EPSILON

    def __init__(self, tape: Tape, tau: float) -> None:
        self._tape = tape
        self._fixed: list[Any] = []  # None where the result depends on θ
        for name, arguments in tape.instructions:
            value: Any = np.float64(tau) if name == LEVEL else None
            if name == INPUT:
                value = tape.inputs[arguments[0]]
            elif name in OPERATIONS and all(self._fixed[k] is not None for k in arguments):
                with np.errstate(all="ignore"):
                    value = OPERATIONS[name].value(*(self._fixed[k] for k in arguments))
            self._fixed.append(value)
        self._varying = [k for k, value in enumerate(self._fixed) if value is None]
        self._last: tuple[bytes, list[Any]] = (b"", [])

    def values(self, theta: Floats) -> Floats:
        return np.broadcast_to(self._results(theta)[-1], self._tape.count)

    def jacobian(self, theta: Floats) -> Floats:
        results = self._results(theta)
        with np.errstate(all="ignore"):
            slopes = self._backwards(results, len(theta), careful=False)
            if not np.isfinite(slopes.sum()):
                slopes = self._backwards(results, len(theta), careful=True)
        return slopes.T

    def _results(self, theta: Floats) -> list[Any]:
        if self._last[0] != theta.tobytes():
            results = list(self._fixed)
            with np.errstate(all="ignore"):
                for k in self._varying:
                    name, arguments = self._tape.instructions[k]
                    if name == PARAMETER:
                        results[k] = theta[self._tape.inputs[arguments[0]]]
                    else:
                        results[k] = OPERATIONS[name].value(*(results[a] for a in arguments))
            self._last = theta.tobytes(), results
        return self._last[1]

    def _backwards(self, results: list[Any], p: int, careful: bool) -> Floats:
        """If `careful`, 0·inf and 0·NaN are 0: a branch not taken, or an overflow far out."""
        slopes = np.zeros((p, self._tape.count))
        effects: dict[int, Any] = {len(results) - 1: 1.0}
        for k in reversed(self._varying):
            if (effect := effects.pop(k, None)) is None:
                continue
            name, arguments = self._tape.instructions[k]
            if name == PARAMETER:
                place = self._tape.inputs[arguments[0]]
                slopes[(place, np.arange(len(place))) if np.ndim(place) else place] += effect
                continue
            for a, slope in zip(arguments, OPERATIONS[name].slopes, strict=True):
                if slope is None or self._fixed[a] is not None:
                    continue
                factor = slope(results[k], *(results[b] for b in arguments))
                product = effect * factor
                if careful:
                    product = np.where((effect == 0.0) | (factor == 0.0), 0.0, product)
                effects[a] = effects[a] + product if a in effects else product
        return slopes
