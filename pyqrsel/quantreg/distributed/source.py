"""Passes over the partitions of a problem.

A pass is one Dask graph of pure tasks, and the workers keep nothing between passes. So Dask repeats
the tasks of a worker that is lost, and the answer is the same.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from pyqrsel.core.errors import InputError, unheard
from pyqrsel.core.types import Floats
from pyqrsel.quantreg.distributed.rows import Rows

T = TypeVar("T")
#: The number of a partition, and the first row of a slice of it.
Place = tuple[int, int]
Notes = list[tuple[str, type[Warning]]]

CHANGED = (
    "the data changed between two passes: Dask must give the same rows each time, with the same "
    "x, y and weight in each. Seed any random step, or call persist() first"
)
_FAN_IN = 8
#: A partition is worked on in slices of about this many numbers.
_SLICE = 1 << 20


def reduce_partitions(
    inputs: Sequence[Sequence[Any]], work: Callable[..., Any], merge: Callable[[list[Any]], Any]
) -> Any:
    """`work(number, *partitions)` for each number, merged in order on the workers.

    Each of `inputs` is the `to_delayed()` of one collection. Results that are None are left out.
    """
    name = f"pyqrsel-{uuid4().hex}"
    layer: dict[Any, Any] = {
        (name, number): (partial(work, number), *(one.key for one in partitions))
        for number, partitions in enumerate(zip(*inputs, strict=True))
    }
    keys = list(layer)
    while len(keys) > 1:
        groups = [keys[first : first + _FAN_IN] for first in range(0, len(keys), _FAN_IN)]
        keys = [(name, len(layer) + k) for k in range(len(groups))]
        layer |= {key: (partial(_merge, merge), g) for key, g in zip(keys, groups, strict=True)}
    graph = HighLevelGraph.from_collections(name, layer, [delayed[0] for delayed in inputs])
    return Delayed(keys[0], graph, layer=name).compute()


def _merge(merge: Callable[[list[T]], T], results: list[T | None]) -> T | None:
    found = [result for result in results if result is not None]
    return merge(found) if len(found) > 1 else next(iter(found), None)


@dataclass(eq=False)
class Source:
    """`read(number, *partitions)` gives a partition's rows, or None if it has none.

    `notes` has the warnings of the first partition that gave any.
    """

    inputs: Sequence[Sequence[Any]]
    read: Callable[..., Rows | None]
    columns: tuple[str, ...]
    notes: Notes = field(default_factory=list)
    _sums: Floats | None = None

    def reduce(self, work: Callable[[Rows, Place], T], merge: Callable[[list[T]], T]) -> T:
        """One pass. `work` gets slices that are not empty, with any rows of weight zero."""
        visit = partial(_visit, self.read, work, merge)
        found = reduce_partitions(self.inputs, visit, partial(_merge_visits, merge))
        if found is None:
            raise InputError(CHANGED)
        result, sums, self.notes = found
        if self._sums is not None and not _agree(sums, self._sums):
            raise InputError(CHANGED)
        self._sums = sums
        return result


def _visit(
    read: Callable[..., Rows | None],
    work: Callable[[Rows, Place], T],
    merge: Callable[[list[T]], T],
    number: int,
    *partitions: Any,
) -> tuple[Any, Floats, Notes] | None:
    with unheard() as dropped:
        rows = read(number, *partitions)
    if rows is None:
        return None
    n, p = rows.x.shape
    step = max(_SLICE // (p + 12), 200 * p)
    results: list[T | None] = [work(rows[i : i + step], (number, i)) for i in range(0, n, step)]
    # A formula's terms are computed as for new data, whose own warnings do not apply.
    notes = [(f"in partition {number}, {m}", kind) for m, kind in dropped if "newdata" not in m]
    return _merge(merge, results), _sums(rows), notes


def _sums(rows: Rows) -> Floats:
    """(4, p + 3): for each column of (1, y, w, x), its products with 1, y and w, and with itself.

    They do not depend on the order of the rows, and they change if a row gets another's y or w.
    """
    first = np.array([np.ones(len(rows)), rows.y, rows.weights])
    products = np.hstack([first @ first.T, first @ rows.x])
    squares = np.append(products.diagonal(), np.einsum("ij,ij->j", rows.x, rows.x))
    return np.vstack([products, squares])


def _agree(sums: Floats, earlier: Floats) -> bool:
    """Up to rounding, which for a product is in proportion to the lengths of its two columns."""
    lengths = np.sqrt(earlier[-1])
    sizes = np.vstack([np.outer(lengths[:3], lengths), earlier[-1]])
    return not (np.abs(sums - earlier) > 1e-10 * sizes).any()


def _merge_visits(
    merge: Callable[[list[T]], T], visits: list[tuple[T, Floats, Notes]]
) -> tuple[Any, Floats, Notes]:
    results, sums, notes = zip(*visits, strict=True)
    return _merge(merge, list(results)), np.sum(sums, axis=0), next(filter(None, notes), [])
