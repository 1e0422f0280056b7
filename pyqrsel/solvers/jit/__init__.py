"""The decorators of the kernels, which run as plain Python until the work justifies numba.

A kernel must mean the same both ways: Python's own integers never overflow, and the sum of two of
numpy's flags is their `or`. The interpreter looks at the clock in `range` and in calls of other
kernels, so a long loop needs one of those. A loop that `elementwise` describes is not slow in it.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from pyqrsel.solvers.jit.lazy import Kernel

F = TypeVar("F", bound=Callable[..., Any])


def _decorator(**options: Any) -> Callable[[F], F]:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}

    def decorate(function: F) -> F:
        return cast(F, Kernel(function, options))

    return decorate


# Sums may be reordered, so that loops vectorize; infinities keep their meaning.
_VECTOR = {"reassoc", "contract", "nsz"}
_INNER = {"_nrt": False, "no_cpython_wrapper": True, "forceinline": True}

#: Called from Python. It allocates nothing, so reference counting is switched off.
kernel = _decorator(cache=True, fastmath=_VECTOR, _nrt=False)
#: Called from kernels only, and cached as part of them.
inner = _decorator(fastmath=_VECTOR, **_INNER)
#: A kernel that makes its own arrays.
allocating_kernel = _decorator(cache=True, fastmath=_VECTOR)
#: For code whose meaning depends on each rounding. It may allocate.
strict_kernel = _decorator(cache=True, fastmath=False)
#: An `inner` with that arithmetic.
strict_inner = _decorator(fastmath=False, **_INNER)
