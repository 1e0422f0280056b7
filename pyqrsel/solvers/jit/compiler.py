"""Kernels under numba. Only this module, `inlining` and `linking` import it."""

import gc
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import FunctionType
from typing import Any

from numba import config, njit
from numba.core import event
from numba.core.compiler_lock import global_compiler_lock

from pyqrsel.core.interrupts import held
from pyqrsel.core.notice import COMPILING
from pyqrsel.solvers.jit.cache import root_for
from pyqrsel.solvers.jit.inlining import InnerCompiler


class _Announcer(event.Listener):
    """Loading from the cache is not a compilation, so a warm start is silent."""

    def on_start(self, compilation: Any) -> None:
        # It hears every compilation in the process, and others' code can have any shape.
        dispatcher = (compilation.data or {}).get("dispatcher")
        module = getattr(getattr(dispatcher, "py_func", None), "__module__", None)
        if isinstance(module, str) and module.startswith("pyqrsel."):
            COMPILING.say()

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())

_MADE: dict[Callable[..., Any], Any] = {}


def is_disabled() -> bool:
    return bool(config.DISABLE_JIT)


def cached() -> tuple[int, str]:
    """How many kernels this process has cached or loaded, and the folder that holds them all."""
    folders = [made.stats.cache_path for made in _MADE.values() if made.signatures]
    folders = [os.path.abspath(folder) for folder in folders if folder]
    return len(folders), os.path.commonpath(folders)


def dispatcher(function: Callable[..., Any], name: str, options: dict[str, Any]) -> Any:
    """The function under numba, cached as `name`; None if numba's settings forbid compiling."""
    if is_disabled():
        return None
    with global_compiler_lock:
        if function not in _MADE:
            made = _jit(_renamed(function, name), options)
            made.compile = partial(_undisturbed, made.compile)
            _MADE[function] = made
        return _MADE[function]


def _undisturbed(compile_or_load: Callable[[Any], Any], signature: Any) -> Any:
    """LLVM calls back into Python, where Ctrl-C would be lost and would break the compilation.

    The garbage collector would spend a tenth of the time on numba's many small objects.
    """
    with global_compiler_lock, held():
        collecting = gc.isenabled()
        gc.disable()
        try:
            return compile_or_load(signature)
        finally:
            if collecting:
                gc.enable()


def _renamed(function: Callable[..., Any], name: str) -> Callable[..., Any]:
    """numba names the cache file after the function."""
    copy = FunctionType(
        function.__code__, function.__globals__, None, function.__defaults__, function.__closure__
    )
    copy.__qualname__ = name
    return copy


def _jit(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    if options.get("forceinline"):
        options = options | {"pipeline_class": InnerCompiler}
    # numba settles a function's folder here, so its own setting can be put back at once.
    theirs = config.CACHE_DIR
    try:
        if options.get("cache"):
            sources = Path(os.path.abspath(function.__code__.co_filename)).parent
            config.CACHE_DIR = root_for(sources, theirs)
        return njit(**options)(function)
    finally:
        config.CACHE_DIR = theirs
