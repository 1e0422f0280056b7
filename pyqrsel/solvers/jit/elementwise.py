"""Loops that the interpreter runs as one operation on whole arrays.

In `for i in each(n)`, compiled code counts as with `range`, while the interpreter runs the body
once with the slice of all n entries as `i`. So no step may depend on another. The body branches
only through `choose`, and gathers its results only through `summed` and `greatest`.
"""

from typing import Any

from pyqrsel.solvers.jit import inner

each = range


@inner
def choose(condition: Any, first: Any, second: Any) -> Any:
    return first if condition else second


@inner
def summed(value: Any) -> Any:
    return value


@inner
def greatest(value: Any) -> Any:
    return value
