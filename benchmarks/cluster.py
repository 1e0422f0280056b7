"""A small Dask cluster on this machine, for benchmarks and tests."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def local_client() -> Iterator[Any]:
    """Two worker processes of one thread each."""
    from distributed import Client, LocalCluster

    # Without a dashboard the scheduler still serves HTTP, and its usual port may be taken.
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs=options,
        ) as cluster,
        Client(cluster) as client,
    ):
        yield client
