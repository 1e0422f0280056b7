"""Ctrl-C: passing it on to worker threads, and holding it back from code that it would break.

Python raises KeyboardInterrupt in the main thread only. The threads of `parallel_map` are told by a
flag, which they read at each call of a kernel, in HiGHS, and wherever a loop calls `check_stop`.
"""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from types import FrameType
from typing import Self, TypeVar

T = TypeVar("T")
U = TypeVar("U")


class _Stopped(BaseException):
    """What KeyboardInterrupt is to the main thread."""


class _Thread(threading.local):
    #: The flag of the crew that this thread works for, and those of any crews around that one.
    flags: tuple[threading.Event, ...] = ()
    holding = False
    #: The handler of a Ctrl-C that `held` has put off.
    pending: Callable[[], object] | None = None


_THREAD = _Thread()


def check_stop() -> None:
    """End this thread's job if its caller has left. Call it in a long loop that calls no kernel."""
    for flag in _THREAD.flags:
        if flag.is_set():
            raise _Stopped


def is_waiting() -> bool:
    """Whether this thread will be interrupted at the end of its `held` block."""
    return _THREAD.pending is not None or any(flag.is_set() for flag in _THREAD.flags)


@contextmanager
def held() -> Iterator[None]:
    """An interrupt waits for the end of this block, or of one that is nested in it."""
    handler = signal.getsignal(signal.SIGINT)
    is_main = threading.current_thread() is threading.main_thread()
    if _THREAD.holding or not (is_main and callable(handler)):
        yield
        _deliver()
        return

    def put_off(number: int, frame: FrameType | None) -> None:
        _THREAD.pending = partial(handler, number, frame)

    try:
        _THREAD.holding = True
        signal.signal(signal.SIGINT, put_off)
        yield
    finally:
        _THREAD.holding = False
        signal.signal(signal.SIGINT, handler)
        _deliver()


def _deliver() -> None:
    pending, _THREAD.pending = _THREAD.pending, None
    if pending is not None:
        pending()
    check_stop()


class Crew:
    """The threads at work for one caller. Their jobs stop once it has left the `with` block."""

    def __init__(self, flags: tuple[threading.Event, ...] | None = None) -> None:
        self._flags = (*_THREAD.flags, threading.Event()) if flags is None else flags

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Crew, ((),)  # another process is for its backend to stop

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._flags[-1].set()
        check_stop()  # if a crew around this one was stopped, some of the results are missing

    def run(self, function: Callable[[T], U], item: T) -> U | None:
        """None if the job was stopped, in which case nobody will look."""
        before, _THREAD.flags = _THREAD.flags, self._flags
        try:
            check_stop()
            return function(item)
        except _Stopped:
            return None
        finally:
            _THREAD.flags = before
