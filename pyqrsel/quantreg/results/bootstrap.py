"""Joint draws of the coefficients at several levels, by the exponentially weighted bootstrap.

Each draw multiplies the weight of every row, or of every cluster, by a standard exponential
number, and fits all levels again (Chernozhukov, Fernández-Val and Melly 2013).
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypedDict

import numpy as np

from pyqrsel.core.checks import listing, whole_number
from pyqrsel.core.errors import InputError, warn
from pyqrsel.core.memory import require_memory
from pyqrsel.core.parallel import parallel_map
from pyqrsel.core.progress import Bar
from pyqrsel.core.types import Floats, Ints, Rows
from pyqrsel.inference.effective import effective_counts
from pyqrsel.quantreg.reporting.inference import Inference
from pyqrsel.quantreg.results.specification import Specification
from pyqrsel.r_random.stream import Seed, as_stream

DRAWS = 200
#: Draws are fitted in runs of at most this length, with about this many weights in all.
_RUN, _HELD = 50, 2**21
#: With more than this share of the draws lacking an estimate, the rest are a selected few.
_MOST_MISSING = 0.1


class BootstrapOptions(TypedDict, total=False):
    """For the weighted bootstrap. `Result.bands` describes them."""

    cluster: Rows | None
    seed: Seed
    R: int
    n_jobs: int | None
    progress: bool | None


def check_options(options: Mapping[str, object]) -> None:
    if unknown := options.keys() - (takes := BootstrapOptions.__annotations__):
        raise InputError(
            f"unknown argument {min(unknown)!r}: the bootstrap takes {listing(list(takes))}"
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Draws(Inference):
    """`deviations` (draws, levels, terms) are those of the refits from their mean."""

    deviations: Floats

    @property
    def errors(self) -> Floats:
        """The standard errors, levels by terms."""
        return np.asarray(self.deviations.std(axis=0, ddof=1))

    def covariance_of(self, rows: Floats) -> Floats:
        forms = self.deviations.reshape(len(self.deviations), -1) @ rows.T
        return np.asarray(forms.T @ forms / (len(forms) - 1))


def bootstrap(
    specification: Specification,
    beta: Floats,
    names: Sequence[str],
    units: Ints,
    clustered: bool,
    options: BootstrapOptions,
) -> Draws:
    """`beta` is levels by terms. `units` numbers each row's cluster, or the rows themselves."""
    count, groups = whole_number(options.get("R", DRAWS), "R", 20), int(units.max()) + 1
    require_memory(f"a bootstrap of {count} draws", 4 * count * beta.size)
    seeds, length = seeds_of(options).spawn(count), _HELD // len(units)
    length = min(max(length, 1), _RUN)
    runs = [seeds[first : first + length] for first in range(0, count, length)]
    with Bar(count, "draws", options.get("progress")) as bar:
        work = partial(_run, specification, units)
        fits = np.concatenate(parallel_map(work, runs, options.get("n_jobs"), bar=bar))
    fits = _complete(fits)
    even = even_clusters(units) if clustered else groups
    scale = (even / (even - 1)) ** 0.5 if clustered else 1.0
    deviations = (fits - fits.mean(axis=0)) * scale
    # Draws that differ only by rounding are equal.
    deviations *= np.ptp(fits, axis=0) > 1e-12 * np.abs(fits).max(axis=(0, 1))
    return Draws(
        beta=beta,
        names=names,
        deviations=deviations,
        rdf=even - 1 if clustered else max(groups - len(names), 1),
        clusters=groups if clustered else None,
    )


def seeds_of(options: BootstrapOptions) -> np.random.SeedSequence:
    entropy = as_stream(options.get("seed", 0)).sample(2**31 - 1, 4, replace=True)
    return np.random.SeedSequence(entropy.tolist())


def even_clusters(units: Ints) -> int:
    """So many clusters of one size would estimate the variance of a mean as well."""
    ones = np.ones(len(units))
    return max(round(effective_counts(ones[:, None], ones, units, np.zeros(1, np.int64))[0]), 2)


def _run(specification: Specification, units: Ints, seeds: list[np.random.SeedSequence]) -> Floats:
    count = int(units.max()) + 1
    factors = [np.random.default_rng(seed).standard_exponential(count)[units] for seed in seeds]
    return specification.refits(np.array(factors))


def _complete(fits: Floats) -> Floats:
    whole = ~np.isnan(fits).any(axis=(1, 2))
    lacking = f"{np.count_nonzero(~whole)} of {len(fits)} draws have no estimate at some level"
    if whole.sum() < 10:
        raise InputError(f"{lacking}: choose less extreme levels with tau")
    if whole.mean() < 1.0 - _MOST_MISSING:
        warn(f"{lacking}. They are left out, so the errors may be too small", RuntimeWarning)
    return np.asarray(fits[whole])
