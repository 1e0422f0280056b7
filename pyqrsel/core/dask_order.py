"""Whether Dask gives a collection's rows in the same order each time.

A shuffle sends rows to other partitions, where they stand in the order in which they arrive. Dask
shuffles to merge, sort, set an index and drop duplicates. It also prunes unused columns before the
shuffle, so two columns of one frame, computed apart, come from two shuffles with two orders.
"""

from collections.abc import Hashable, Mapping
from typing import Protocol

#: Dask's functions that deliver rows after a shuffle (on disk, by tasks, or from worker to worker)
#: or a join. Even a join without a shuffle orders its rows by how they were partitioned.
_REORDERING = frozenset(
    {"collect", "shuffle_group", "_shuffle_group", "shuffle_group_2", "shuffle_unpack"}
    | {"merge_unpack", "merge_chunk", "_merge_chunk_wrapper"}
)


class HasGraph(Protocol):
    def __dask_graph__(self) -> Mapping[Hashable, object]: ...


def shuffles(collection: HasGraph) -> frozenset[Hashable]:
    """The names of the steps that reorder its rows. A persisted collection has none.

    Collections with the same such steps get one order, if they are computed in one graph.
    """
    return frozenset(
        key[0]
        for key, task in dict(collection.__dask_graph__()).items()
        # The tasks that feed a shuffle on disk get a new name each time.
        if isinstance(key, tuple) and "shuffle-partition" not in str(key[0]) and _reorders(task)
    )


def _reorders(task: object) -> bool:
    """A task is an object with `func` and `args`, or a tuple. Fused tasks are nested in it."""
    if isinstance(task, dict):
        return any(map(_reorders, task.values()))
    if isinstance(task, tuple | list):
        return any(map(_reorders, task))
    if not callable(task):
        return False
    if hasattr(task, "func"):
        return _reorders((task.func, getattr(task, "args", ())))
    library = str(getattr(task, "__module__", "")).partition(".")[0]
    return library in ("dask", "distributed") and getattr(task, "__name__", "") in _REORDERING
