"""Fits to Dask data on a local cluster: the passes, and the bytes that reach the client.

The peer collects the same data, and fits them in memory.
"""

import pickle
import tempfile
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

import pyqrsel as qr
from benchmarks.cluster import local_client
from benchmarks.contenders import Run, stopwatch
from benchmarks.data import regression
from benchmarks.report import Row, size
from pyqrsel import r

_PARTITIONS = 16
_LEVELS = [0.1, 0.5, 0.9]


def _measured(name: str, client: Any, work: Callable[[], Any]) -> tuple[Run, list[int]]:
    """The run, and the pickled size of the result of each pass."""
    import dask

    results, answer = [], []

    def scheduler(graph: Any, keys: Any, **options: Any) -> Any:
        results.append(client.get(graph, keys, **options))
        return results[-1]

    with dask.config.set(scheduler=scheduler):
        seconds = stopwatch(lambda: answer.append(work()))
    return Run(name, seconds, 1, np.nan, answer[0]), [len(pickle.dumps(one)) for one in results]


def _row(title: str, client: Any, fit: Callable[..., Any], data: list[Any], most: int) -> Row:
    import dask

    ours, sent = _measured("pyqrsel", client, lambda: fit(*data))
    peer, whole = _measured("collected", client, lambda: fit(*dask.compute(*data)))
    return Row(
        title,
        ours,
        f"at most {most} passes",
        len(sent) <= most,
        peer,
        f"{len(sent)} passes; {size(sum(sent))} of {size(sum(whole))} reach the client",
        "bytes by pass: " + ", ".join(f"{count:,}" for count in sent),
        "" if np.allclose(ours.answer, peer.answer, 1e-7, 1e-10) else "it differs from the peer",
    )


def beyond_one_machine(session: r.Session, scale: float) -> Iterator[Row]:
    import dask.array as da
    import dask.dataframe as dd
    from distributed import wait

    n = max(round(2_000_000 * scale), 120_000)
    x, y = regression(n, 10)
    rng = np.random.default_rng(1)
    table = pd.DataFrame(x[:, 1:], columns=[f"x{j}" for j in range(1, 10)])
    table = table.assign(y=y, region=rng.choice(list("abcdefgh"), n), w=rng.uniform(1, 3, n))
    with (
        tempfile.TemporaryDirectory() as folder,
        local_client() as client,
    ):
        for k, rows in enumerate(np.array_split(np.arange(n), _PARTITIONS)):
            table.iloc[rows].to_parquet(f"{folder}/{k:02}.parquet", index=False)
        frame = dd.read_parquet(folder)
        arrays = [
            da.concatenate(
                [
                    da.from_delayed(client.scatter(part), part.shape, float)
                    for part in np.array_split(values, _PARTITIONS)
                ]
            ).persist()
            for values in (x, y)
        ]
        wait(arrays)

        def model(data: Any) -> qr.RqFit:
            return qr.rq("y ~ . - w", 0.5, data, weights="w")

        model(frame.partitions[:2]).summary()  # the workers import, and the client compiles
        qr.rq_fit(x[:120_000], y[:120_000])
        work: list[tuple[str, Callable[..., Any], list[Any], int]] = [
            (f"Dask array, n={n:,}, p=10", lambda x, y: qr.rq_fit(x, y).coefficients, arrays, 4),
            ("The same at 3 levels", lambda x, y: qr.rq_fit(x, y, _LEVELS).rho, arrays, 4),
            ("Parquet files, a factor and weights", lambda d: model(d).params, [frame], 5),
            ("The same with `nid` errors", lambda d: model(d).summary("nid").bse, [frame], 9),
            ("The same with `ker` errors", lambda d: model(d).summary("ker").bse, [frame], 7),
        ]
        for title, fit, data, most in work:
            yield _row(title, client, fit, data, most)
