"""The `cluster` argument: from a column's name or labels to a number for each fitted row."""

from typing import TYPE_CHECKING, Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints

if TYPE_CHECKING:
    from pyqrsel.design import Design

#: A list of this many strings or more holds labels, and not the names of columns.
_MOST_NAMES = 5
_ONE_WAY_ONLY = (
    "two-way clusters are only for the sandwich of a linear fit, se='cluster'. Here, and in any "
    "bootstrap, cluster must be one column"
)


def cluster_ways(cluster: Any, design: "Design", data: Any) -> list[Ints]:
    """A number for each fitted row, in one array for each way of clustering: one or two."""
    ways = _split(cluster, len(design.y))
    if not 1 <= len(ways) <= 2:
        raise InputError(f"cluster must be one column of labels or two, not {len(ways)}")
    return [cluster_codes(fitted_labels(way, design, data), len(design.y)) for way in ways]


def read_ways(cluster: Any, design: "Design", data: Any) -> list[Ints]:
    """As `cluster_ways`, for the rows of positive weight."""
    return [used_codes(codes, design.weights) for codes in cluster_ways(cluster, design, data)]


def intersections(first: Ints, second: Ints) -> Ints:
    """The clusters of rows that share theirs in both ways."""
    return cluster_codes(first * (second.max() + 1) + second, len(first))


def one_way(ways: list[Ints]) -> Ints:
    """The codes for a bootstrap."""
    if len(ways) > 1:
        raise InputError(_ONE_WAY_ONLY)
    return ways[0]


def used_codes(codes: Ints, weights: Floats | None) -> Ints:
    """For the rows of positive weight, without a gap for the clusters that have none."""
    kept = codes if weights is None else codes[weights > 0.0]
    return cluster_codes(kept, len(kept))


def _split(cluster: Any, n: int) -> list[Any]:
    """The columns of a table or a matrix, or the entries of a short list of names or columns."""
    import pandas as pd

    from pyqrsel.design.foreign import to_pandas

    if isinstance(cluster, pd.DataFrame):
        return [column for _, column in cluster.items()]
    if hasattr(cluster, "columns"):  # Polars or Arrow, whose rows have no labels
        return [column.to_numpy(object) for _, column in to_pandas(cluster).items()]
    short = isinstance(cluster, list | tuple) and len(cluster) < min(n, _MOST_NAMES)
    if short and all(isinstance(way, str) or np.ndim(way) == 1 for way in cluster):
        return list(cluster)
    if np.ndim(cluster) == 2:
        return list(np.asarray(cluster, dtype=object).T)
    return [cluster]


def fitted_labels(cluster: Any, design: "Design", data: Any) -> Any:
    """The labels of the fitted rows: from a column of `data`, or labels for these or all rows."""
    import pandas as pd

    from pyqrsel.design.language.table import Table

    if len(_split(cluster, len(design.y))) == 2:
        raise InputError(_ONE_WAY_ONLY)
    if isinstance(cluster, str):
        if data is None:
            raise InputError(
                f"cluster names the column {cluster!r}, but this fit has not kept its data: pass "
                "the labels themselves"
            )
        return design.from_given_rows(Table(data, "data").column(cluster).to_numpy(object))
    if np.ndim(cluster) != 1:
        return cluster
    labels, fitted = np.asarray(cluster, dtype=object), design.index
    if isinstance(cluster, pd.Series):
        if cluster.index.equals(fitted):
            return labels
        if not (isinstance(data, pd.DataFrame) and cluster.index.equals(data.index)):
            return labels[_by_index(cluster.index, fitted)]
    if (found := design.from_given_rows(labels)) is not None:
        return found
    if design.padding is not None and len(labels) == len(design.padding.kept):
        return labels[design.padding.kept]
    raise InputError(
        f"cluster has {len(labels)} labels, and {len(fitted)} rows were fitted: name a column, or "
        "pass a Series with the index of the data"
    )


def _by_index(index: Any, fitted: Any) -> Ints:
    if not index.is_unique or (rows := index.get_indexer(fitted)).min() < 0:
        raise InputError(
            "cluster cannot be matched to the fitted rows: its index must be that of the data, "
            "with no label repeated"
        )
    return np.asarray(rows)


def cluster_codes(cluster: Any, n: int) -> Ints:
    """Clusters are numbered in the order in which they first appear."""
    import pandas as pd

    labels = np.asarray(cluster, dtype=object)
    if labels.shape == (n, 2):
        raise InputError(_ONE_WAY_ONLY)
    if labels.shape != (n,):
        given = repr(cluster) if labels.ndim == 0 else f"shape {labels.shape}"
        raise InputError(f"cluster needs a label for each of the {n} rows, not {given}")
    codes, distinct = pd.factorize(labels)
    if codes.min() < 0:
        raise InputError(f"cluster has a missing label in row {codes.argmin()} of those fitted")
    if len(distinct) < 2:
        raise InputError("cluster has one label only; inference needs several clusters")
    return np.asarray(codes, np.int64)
