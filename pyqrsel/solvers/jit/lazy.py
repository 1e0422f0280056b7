"""A kernel, and the rule that moves the process from the interpreter to compiled code.

It is the rule for renting skis: interpret until that has cost about what the switch would, and then
switch for good. A call that is still running at that moment is undone, and runs again compiled.
"""

import os
import threading
from collections.abc import Callable
from functools import update_wrapper
from time import thread_time
from typing import Any

from pyqrsel.core.errors import InputError
from pyqrsel.core.interrupts import check_stop, held
from pyqrsel.solvers.jit import cache, interpreter

VARIABLE = "PYQRSEL_KERNELS"
WAYS = ("auto", "compiled", "interpreted")
#: Seconds of interpreting before the switch, when it means loading and when it means compiling.
LOADING, COMPILING = 0.5, 2.0


class _Process:
    """How this process runs its kernels."""

    def __init__(self) -> None:
        disabled = os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0")
        self.way = "interpreted" if disabled else os.environ.get(VARIABLE) or "auto"
        self.spent = 0.0
        self._unlock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._unlock)

    def expect_pivots(self, entries: int) -> None:
        """Switch now for a large problem whose kernels will each see only a small part of it."""
        with self.lock:
            if self.way == "auto" and entries > interpreter.MOST_ENTRIES:
                self.way = "compiled"

    def _unlock(self) -> None:
        # Held while a call may be undone, so that no other kernel writes to its arrays meanwhile.
        self.lock = threading.RLock()


PROCESS = _Process()


class Kernel:
    """A function that numba compiles with `options`, once that is worth it."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.function, self.options = function, options
        # The sources may change on disk before the switch, so they are read now.
        self.cache_name = f"{function.__qualname__}_{cache.digest(function.__module__)}"
        # Made on demand. Python 3.11's cached_property has a lock, which could wait on numba's.
        self._dispatcher: Any = None
        self._metered: Callable[..., Any] | None = None
        self._patience: float | None = None

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        check_stop()
        if PROCESS.way == "compiled":
            return (self._dispatcher or self.compiled())(*arguments, **named)
        if interpreter.is_running():
            interpreter.check_time()
            return self._plain()(*arguments, **named)
        if PROCESS.way == "interpreted":
            return interpreter.run(self._plain(), arguments, named)
        if PROCESS.way != "auto":
            raise InputError(f"{VARIABLE} must be one of {', '.join(WAYS)}, not {PROCESS.way!r}")
        with PROCESS.lock:
            if PROCESS.way == "auto":
                start, seconds = thread_time(), self._seconds_left()
                try:
                    return interpreter.attempt(self._plain(), arguments, named, seconds)
                except Exception:
                    # Too much work, or Python refuses what compiled code allows, such as 1 / 0.0.
                    # An error that the kernel means to raise comes again.
                    PROCESS.way = "compiled"
                finally:
                    PROCESS.spent += thread_time() - start
        return self.compiled()(*arguments, **named)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    def compiled(self) -> Any:
        """numba's dispatcher. It compiles, or loads from the cache, when it is first called."""
        if self._dispatcher is None:
            with held():  # numba does not survive half an import
                from pyqrsel.solvers.jit.compiler import dispatcher

            self._dispatcher = dispatcher(self.function, self.cache_name, self.options)
            if self._dispatcher is None:
                PROCESS.way = "interpreted"
                return self
        return self._dispatcher

    @property
    def _numba_type_(self) -> Any:
        """What numba asks of an object that it meets in another kernel."""
        from pyqrsel.solvers.jit.linking import Callee

        return Callee(self.compiled())

    def _plain(self) -> Callable[..., Any]:
        if self._metered is None:
            self._metered = interpreter.metered(self.function)
        return self._metered

    def _seconds_left(self) -> float:
        if self._patience is None:
            cached = cache.holds(self.function.__code__.co_filename, self.cache_name)
            self._patience = LOADING if cached else COMPILING
        return self._patience - PROCESS.spent
