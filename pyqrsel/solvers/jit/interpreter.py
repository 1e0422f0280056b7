"""Kernels as plain Python, with the arithmetic of compiled code and a limit on their time."""

import math
import threading
from collections.abc import Callable, Iterable, Iterator
from time import perf_counter, thread_time
from types import FunctionType
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

#: Arguments with more entries than this, or a loop with more steps, belong to a large problem.
MOST_ENTRIES, _MOST_STEPS = 500_000, 10_000
#: The first limit, for a kernel whose loops are `elementwise`.
MOST_AT_ONCE = 4_000_000


class TooMuchWork(Exception):
    """The call was not made, or was undone."""


class _Call(threading.local):
    running = False
    #: The limit is on this thread's processor time. The wall clock is cheaper to read, and cannot
    #: run slower, so it tells when to look.
    deadline = next_look = math.inf


_CALL = _Call()


def is_running() -> bool:
    """Whether the caller is itself an interpreted kernel."""
    return _CALL.running


def metered(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy of the function in which each `range` first checks the limits."""
    names = function.__globals__ | {"range": _range}
    if _is_elementwise(function):
        names |= {"each": _at_once, "choose": np.where, "summed": np.sum, "greatest": np.max}
    return FunctionType(function.__code__, names, None, function.__defaults__, function.__closure__)


def _is_elementwise(function: Callable[..., Any]) -> bool:
    return "each" in function.__code__.co_names


def _at_once(count: int) -> tuple[slice, ...]:
    return (slice(count),) if count > 0 else ()


def check_time() -> None:
    if perf_counter() > _CALL.next_look:
        if (left := _CALL.deadline - thread_time()) <= 0.0:
            raise TooMuchWork
        _CALL.next_look = perf_counter() + left


def _range(*bounds: int) -> range:
    steps = range(*bounds)
    if len(steps) > _MOST_STEPS and _CALL.next_look < math.inf:
        raise TooMuchWork
    check_time()
    return steps


def run(
    function: Callable[..., Any], arguments: tuple[Any, ...], named: dict[str, Any],
    overflow: Literal["ignore", "raise"] = "ignore",
) -> Any:  # fmt: skip
    """Kernels rely on infinities and NaN, where Python's floats raise and numpy's warn."""
    arguments = tuple(np.float64(value) if type(value) is float else value for value in arguments)
    try:
        _CALL.running = True
        with np.errstate(all="ignore", over=overflow):
            return _native(function(*arguments, **named))
    finally:
        _CALL.running = False


def attempt(
    function: Callable[..., Any], arguments: tuple[Any, ...], named: dict[str, Any], seconds: float
) -> Any:
    """`run` within the limits. If anything stops it, the arguments are left as they were."""
    arrays = list(_arrays((*arguments, *named.values())))
    # In single precision, the rounding that compiled code does otherwise would show in results.
    single = any(array.dtype == np.float32 for array in arrays)
    most = MOST_AT_ONCE if _is_elementwise(function) else MOST_ENTRIES
    if seconds <= 0.0 or single or sum(array.size for array in arrays) > most:
        raise TooMuchWork
    saved = [(array, array.copy()) for array in arrays if array.flags.writeable]
    try:
        _CALL.deadline, _CALL.next_look = thread_time() + seconds, perf_counter() + seconds
        # Compiled code widens narrow integers, where numpy would wrap around.
        return run(function, arguments, named, "raise")
    except BaseException:
        for array, before in saved:
            if array.tobytes() != before.tobytes():  # the caller's own data is never written to
                array[...] = before
        raise
    finally:
        _CALL.next_look = math.inf


def _arrays(values: Iterable[Any]) -> Iterator[NDArray[Any]]:
    for value in values:
        if isinstance(value, np.ndarray):
            yield value
        elif isinstance(value, tuple):
            yield from _arrays(value)
        elif not (value is None or np.isscalar(value)):
            raise TooMuchWork  # a change to it could not be undone


def _native(result: Any) -> Any:
    """Compiled code returns Python's numbers, not numpy's."""
    if type(result) is tuple:
        return tuple(map(_native, result))
    return result.item() if isinstance(result, np.number | np.bool_) else result
