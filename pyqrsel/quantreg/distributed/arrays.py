"""Dask arrays as a source of rows."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial

import dask
import dask.array as da
import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.memory import require_memory
from pyqrsel.core.types import ArrayLike, Floats, Ints
from pyqrsel.design.arrays import as_matrix, as_vector, as_weights
from pyqrsel.quantreg.distributed import is_dask, is_dask_array
from pyqrsel.quantreg.distributed.alignment import require_one_order
from pyqrsel.quantreg.distributed.rows import Rows
from pyqrsel.quantreg.distributed.solve import collect
from pyqrsel.quantreg.distributed.source import Source


@dataclass(frozen=True, eq=False)
class Arrays:
    """x, y and any weights, in the same blocks of rows, of known sizes."""

    arrays: tuple[da.Array, ...]
    shuffled: bool  # whether each computation may give the rows in another order

    @property
    def shape(self) -> tuple[int, int]:
        return self.arrays[0].shape

    def source(self) -> Source:
        inputs = [list(array.to_delayed(optimize_graph=False).ravel()) for array in self.arrays]
        read = partial(_read_block, np.cumsum([0, *self.arrays[0].chunks[0]]))
        return Source(inputs, read, tuple(f"x{j + 1}" for j in range(self.shape[1])))

    def collected(self, given: Mapping[str, object]) -> dict[str, object]:
        """`given`, from which these arrays were read, in memory."""
        if sum(map(is_dask, given.values())) == 1:
            return {**given, "x": self.arrays[0].compute()}
        source = self.source()
        # A random step that Dask runs once for x and once for y shows only between two passes.
        source.reduce(lambda *_: None, lambda _: None)
        rows = collect(source)
        return dict(zip(given, (rows.x, rows.y, rows.weights), strict=False))

    def require_room(self, what: str) -> None:
        """For work that collects the arrays."""
        try:
            require_memory("x", self.shape[0] * self.shape[1])
        except InputError as error:
            raise InputError(
                f"{what} needs all rows at once, but {error}. Call .compute() on fewer rows or "
                "columns, and fit those"
            ) from None

    def by_row(self, values: Callable[[Rows], Floats], levels: int) -> da.Array:
        """The lazy (n, levels) array of `values`."""
        x, *vectors = self.arrays
        return da.map_blocks(
            partial(_on_block, values),
            x,
            *(vector[:, None] for vector in vectors),
            chunks=(x.chunks[0], (levels,)),
            meta=np.empty((0, 0)),
        )


def read_arrays(arguments: Mapping[str, object]) -> Arrays:
    """From x, y and any weights, by name. Unknown sizes of chunks take a pass."""
    given = {name: _as_array(value) for name, value in arguments.items()}
    shuffled = require_one_order(given)
    given |= _with_sizes({name: v for name, v in given.items() if is_dask_array(v)})
    x = given.pop("x")
    if x.ndim not in (1, 2):
        raise InputError(f"x must have 1 or 2 dimensions, not {x.ndim}")
    if not x.size:
        raise InputError(f"x has no {'rows' if x.shape[0] == 0 else 'columns'}")
    x = (x[:, None] if x.ndim == 1 else x).rechunk({1: -1})
    if 0 in x.chunks[0]:
        x = _without_empty_blocks(x)
    return Arrays((x, *(_in_blocks(v, name, x.chunks[0]) for name, v in given.items())), shuffled)


def _as_array(value: da.Array | ArrayLike) -> da.Array:
    """A Dask frame or series as a Dask array, and anything else as it is."""
    return value.to_dask_array() if hasattr(value, "to_dask_array") else value


def _with_sizes(arrays: dict[str, da.Array]) -> dict[str, da.Array]:
    unknown = {name: array for name, array in arrays.items() if np.isnan(array.size)}
    shapes = {
        name: [dask.delayed(np.shape)(block) for block in array.to_delayed(False).ravel()]
        for name, array in unknown.items()
    }
    for name, found in (dask.compute(shapes)[0] if shapes else {}).items():
        array = unknown[name]
        sizes = np.reshape(found, (*array.numblocks, array.ndim))
        chunks = [
            tuple(np.moveaxis(sizes[..., axis], axis, 0).reshape(count, -1)[:, 0].tolist())
            for axis, count in enumerate(array.numblocks)
        ]
        unknown[name] = da.Array(array.dask, array.name, tuple(chunks), meta=array)
    return unknown


def _without_empty_blocks(array: da.Array) -> da.Array:
    return array.blocks[np.flatnonzero(array.chunks[0]).tolist()]


def _in_blocks(vector: da.Array, name: str, sizes: tuple[int, ...]) -> da.Array:
    n = sum(sizes)
    if not is_dask_array(vector):
        return da.from_array(as_vector(vector, name, n), (sizes,), name=False)
    if vector.shape[1:] == (1,):
        vector = vector[:, 0]
    if vector.ndim != 1:
        raise InputError(f"{name} must be a vector of length {n}, not of shape {vector.shape}")
    if len(vector) != n:
        raise InputError(f"{name} has length {len(vector)}, but {n} values are needed")
    return (_without_empty_blocks(vector) if 0 in vector.chunks[0] else vector).rechunk((sizes,))


def _read_block(starts: Ints, number: int, *blocks: Floats) -> Rows:
    try:
        return _checked(*blocks)
    except InputError:
        import pandas as pd

        # Once more with labels, so that the message counts rows from the top of the array.
        index = pd.RangeIndex(starts[number], starts[number] + len(blocks[0]))
        _checked(pd.DataFrame(blocks[0], index), *(pd.Series(v, index) for v in blocks[1:]))
        raise


def _checked(matrix: object, response: object, weights: object = None) -> Rows:
    x = as_matrix(matrix)
    y = as_vector(response, "y", len(x))
    if weights is None:
        return Rows(x, y, np.ones(len(x)))
    if (checked := as_vector(weights, "weights", len(x))).any():
        as_weights(weights, len(x))
    return Rows(x, y, checked)


def _on_block(values: Callable[[Rows], Floats], *blocks: Floats) -> Floats:
    return values(_checked(*blocks))
