"""How often each column is selected over half-samples (Meinshausen and Bühlmann 2010)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from pyqrsel.core.checks import whole_number
from pyqrsel.core.errors import InputError, SelectionWarning, unheard, warn
from pyqrsel.core.parallel import parallel_map
from pyqrsel.core.types import Bools, Ints
from pyqrsel.design import Design
from pyqrsel.selection.common.arguments import Seed, read_seed


@dataclass(frozen=True, eq=False, kw_only=True)
class Repeatable:
    """A selection that can be made again, tuning included, on some of the rows of `design`."""

    design: Design
    offered: Bools  # the columns that are not free
    select: Callable[[Ints, np.random.Generator], list[str]]
    n_jobs: int | None
    clusters: Ints | None = None  # of the rows of positive weight; a half has whole ones

    def inclusion(
        self, R: int, seed: Seed, *, n_jobs: int | None, progress: bool | None
    ) -> pd.Series:
        """Complementary pairs of halves steady the shares (Shah and Samworth 2013)."""
        count, rng, rows = whole_number(R, "R", 1), read_seed(seed), self.design.used_rows
        seeds = [int(value) for value in rng.integers(2**62, size=(count + 1) // 2)]
        halves = [(seeds[k // 2], k % 2) for k in range(count)]
        units = np.arange(len(rows)) if self.clusters is None else self.clusters
        job = partial(_half, self.select, rows, units)
        n_jobs = self.n_jobs if n_jobs is None else n_jobs
        outcomes = parallel_map(job, halves, n_jobs, "half-samples", progress=progress)
        selections = [found for found in outcomes if isinstance(found, list)]
        if failures := [found for found in outcomes if isinstance(found, str)]:
            if not selections:
                raise InputError(f"half of the rows cannot be used: {failures[0]}")
            message = f"{len(failures)} of {count} half-samples are left out, because {failures[0]}"
            warn(message, SelectionWarning)
        names = pd.Index(self.design.columns)[self.offered]
        counts = np.sum([names.isin(selected) for selected in selections], axis=0)
        return pd.Series(counts / len(selections), names, name="inclusion")


def _half(
    select: Callable[[Ints, np.random.Generator], list[str]],
    rows: Ints,
    units: Ints,
    which: tuple[int, int],
) -> list[str] | str:
    """The selected names, or why there are none. The whole sample has given its warnings."""
    seed, side = which
    shuffled = np.random.default_rng(seed).permutation(int(units.max()) + 1)
    size = len(shuffled) // 2
    try:
        with unheard():
            half = rows[np.isin(units, shuffled[side * size : (side + 1) * size])]
            return select(half, np.random.default_rng([seed, side]))
    except InputError as error:
        return str(error)
