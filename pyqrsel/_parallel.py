"""Independent jobs through joblib, and progress bars."""

import sys
from collections.abc import Callable, Iterable, Sequence
from functools import lru_cache
from numbers import Integral
from typing import Any, TypeVar

from pyqrsel._errors import InputError

T = TypeVar("T")
U = TypeVar("U")


def check_jobs(n_jobs: object) -> None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise InputError(f"n_jobs must be None, a count, or -1 for all cores, not {n_jobs!r}")


def with_progress(
    items: Iterable[T], total: int | None, label: str, show: bool | None
) -> Iterable[T]:
    """`show=None` draws a bar on a terminal's stderr only, once the work has taken a second."""
    if show is False or (show is None and not (sys.stderr and sys.stderr.isatty())):
        return items
    from tqdm.auto import tqdm

    return tqdm(iter(items), total=total, desc=label, leave=False, delay=0.0 if show else 1.0)


def parallel_map(
    function: Callable[[T], U],
    items: Sequence[T],
    n_jobs: int | None,
    label: str = "",
    progress: bool | None = False,
) -> list[U]:
    """The results in order. Threads by default, since the kernels release the GIL.

    `function` must be picklable for other backends, and must report trouble by its result: a
    warning raised in another process would be lost.
    """
    check_jobs(n_jobs)
    # Only joblib, if the caller has loaded it, can know of a surrounding `parallel_config`.
    if n_jobs == 1 or len(items) == 1 or (n_jobs is None and not _configured()):
        return list(with_progress(map(function, items), len(items), label, progress))
    from joblib import Parallel, delayed
    from threadpoolctl import threadpool_limits

    with threadpool_limits(1):
        jobs = Parallel(n_jobs, prefer="threads", return_as="generator")
        results = jobs(delayed(_run)(function, item) for item in items)
        return list(with_progress(results, len(items), label, progress))


def _run(function: Callable[[T], U], item: T) -> U:
    """The caller's limit reaches neither another process nor a BLAS that counts by thread."""
    blas = _blas(len(sys.modules))
    # A job can outlive an interrupted call, and must not then "restore" the caller's limit of 1.
    if all(pool["num_threads"] == 1 for pool in blas.info()):
        return function(item)
    with blas.limit(limits=1):
        return function(item)


@lru_cache(maxsize=1)
def _blas(modules: int) -> Any:
    """Finding the libraries takes milliseconds, so it is repeated only after new imports."""
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def _configured() -> bool:
    joblib = sys.modules.get("joblib")
    return joblib is not None and joblib.effective_n_jobs(None) > 1
