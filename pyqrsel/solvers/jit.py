"""The decorators that compile and cache the numba kernels."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])


def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:8]


_DIGEST = _source_digest()


def _compiler(**options: Any) -> Callable[[F], F]:
    def decorate(function: F) -> F:
        # numba notices edits to a kernel's own file only, and would keep running stale copies of
        # the kernels it calls. The cache file is named after the function, so the name carries a
        # digest of them all.
        function.__qualname__ += f"_{_DIGEST}"
        jit = njit(nogil=True, error_model="numpy", no_cfunc_wrapper=True, **options)
        return cast(F, jit(function))

    return decorate


# Sums may be reordered, so that loops vectorize; infinities keep their meaning.
_VECTOR = {"reassoc", "contract", "nsz"}

#: Called from Python. It allocates nothing, so reference counting is switched off.
kernel = _compiler(cache=True, fastmath=_VECTOR, _nrt=False)
#: Called from kernels only, and cached as part of them.
inner = _compiler(fastmath=_VECTOR, _nrt=False, no_cpython_wrapper=True, forceinline=True)
#: For code whose meaning depends on each rounding. It may allocate.
strict_kernel = _compiler(cache=True, fastmath=False)
