"""The sandwich for clusters in one way or two, at one level."""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.clustered import cluster_covariance
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.uncertainty.cautions import fixed_effects
from pyqrsel.quantreg.uncertainty.clusters import intersections, used_codes
from pyqrsel.quantreg.uncertainty.standard_errors import Level


@dataclass(frozen=True, eq=False)
class Clustered:
    """`cov` covers the coefficients in `known`, or all. `count` is that of the fewer clusters."""

    cov: Floats
    known: Ints | None
    count: int
    influences: Floats
    overlaps: Floats | None
    notes: tuple[str, ...]


def clustered(level: Level, problem: LinearProblem, ways: list[Ints], hs: bool) -> Clustered:
    """`level` has the rows of `problem` times their weights, without those of weight zero."""
    ways = [used_codes(codes, problem.weights) for codes in ways]
    counts, notes = [int(codes.max()) + 1 for codes in ways], []
    fixed = np.concatenate([fixed_effects(problem.used().x, codes) for codes in ways])
    if len(fixed):
        notes.append("The standard errors of the groups' dummies and the intercept are not valid.")
    if len(ways) == 2:
        ways.append(intersections(*ways))
        notes.append(f"Clustered in two ways, with {counts[0]:,} and {counts[1]:,} clusters.")
    known, parts = level.cluster_influences(ways, problem.positive_weights, hs)
    influences, overlaps = np.vstack(parts[:2]), parts[2] if len(parts) > 2 else None
    cov = cluster_covariance(influences, overlaps)
    if overlaps is not None:
        negative = np.square(influences).sum(axis=0) < np.square(overlaps).sum(axis=0)
        columns = np.arange(len(cov)) if known is None else known
        if names := [problem.columns[j] for j in np.setdiff1d(columns[negative], fixed)]:
            warn(
                f"the two-way variance of {listing(names)} came out negative and was raised, so "
                "the standard error is too small: use the larger of the two one-way errors",
                RuntimeWarning,
            )
    return Clustered(cov, known, min(counts), influences, overlaps, tuple(notes))
