"""Independent jobs through joblib."""

import os
import sys
import threading
from collections.abc import Callable, Iterable, Sequence, Sized
from functools import lru_cache
from numbers import Integral
from typing import Any, TypeVar, cast

from pyqrsel.core.errors import InputError
from pyqrsel.core.interrupts import Crew
from pyqrsel.core.progress import Bar, with_progress

T = TypeVar("T")
U = TypeVar("U")


def check_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be None, a count, or -1 for all cores, not {n_jobs!r}")


def jobs_for_large_data() -> int | None:
    """Two workers, unless joblib has been configured. More would each hold copies of the rows."""
    import joblib

    backend, configured = joblib.parallel.get_active_backend()
    if configured is not None or backend.nesting_level or joblib.effective_n_jobs(None) > 1:
        return None
    return min(2, int(joblib.cpu_count()))


def parallel_map(
    function: Callable[[T], U],
    items: Sequence[T],
    n_jobs: int | None,
    label: str = "jobs",
    progress: bool | None = None,
    bar: Bar | None = None,
) -> list[U]:
    """The results in order. Threads by default, since the kernels release the GIL.

    `function` must be picklable for other backends, and must report trouble by its result: a
    warning raised in another process would be lost. Where each item is a run of steps, a `bar`
    counts those in place of the items.
    """
    check_jobs(n_jobs)

    def collect(results: Iterable[U]) -> list[U]:
        if bar is None:
            return list(with_progress(results, len(items), label, progress))
        found = []
        for result, item in zip(results, items, strict=True):
            found.append(result)
            bar.advance(len(cast(Sized, item)))
        return found

    # Only joblib, if the caller has loaded it, can know of a surrounding `parallel_config`.
    if n_jobs == 1 or len(items) == 1 or (n_jobs is None and not _configured()):
        return collect(map(function, items))
    from joblib import Parallel, delayed

    try:
        jobs = Parallel(n_jobs, prefer="threads", return_as="generator")
    except ValueError:  # the multiprocessing backend hands back all results at once
        jobs = Parallel(n_jobs, prefer="threads")
    with ONE_BLAS_THREAD, Crew() as crew:
        return collect(jobs(delayed(_run)(crew, function, item) for item in items))


class _SharedLimit:
    """One BLAS thread while any call is inside. Calls can overlap, and end in any order."""

    def __init__(self) -> None:
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock, self._inside = threading.Lock(), 0
        self._limits: dict[str, Any] = {}

    def __enter__(self) -> None:
        with self._lock:
            self._inside += 1
            self._lower()

    def __exit__(self, *exception: object) -> None:
        with self._lock:
            self._inside -= 1
            while self._limits and not self._inside:
                self._limits.popitem()[1].restore_original_limits()

    def _lower(self) -> None:
        """Each library's first count is the one to restore. More can be loaded at any time."""
        blas = _blas(len(sys.modules))
        for pool in blas.info():
            if pool["num_threads"] != 1:
                limit = blas.select(filepath=pool["filepath"]).limit(limits=1)
                self._limits.setdefault(pool["filepath"], limit)


ONE_BLAS_THREAD = _SharedLimit()


def _run(crew: Crew, function: Callable[[T], U], item: T) -> U | None:
    """The caller's limit reaches neither another process nor a BLAS that counts by thread."""
    with ONE_BLAS_THREAD:
        return crew.run(function, item)


@lru_cache(maxsize=1)
def _blas(modules: int) -> Any:
    """Finding the libraries takes milliseconds, so it is repeated only after new imports."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _configured() -> bool:
    joblib = sys.modules.get("joblib")
    return joblib is not None and joblib.effective_n_jobs(None) > 1
