"""Results whose call has set the clusters, and that may have a sandwich over all their levels."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Protocol, Unpack, cast, overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import whole_number
from pyqrsel.core.errors import InputError
from pyqrsel.core.memory import require_memory
from pyqrsel.core.types import Floats, Ints, Rows, TableLike
from pyqrsel.inference.clustered import cluster_covariance
from pyqrsel.quantreg.common.tables import Values
from pyqrsel.quantreg.reporting.inference import Inference
from pyqrsel.quantreg.reporting.summaries import LevelSummary, Summaries, wald_table
from pyqrsel.quantreg.reporting.wald_tests import Joint
from pyqrsel.quantreg.results.bootstrap import (
    BootstrapOptions,
    Draws,
    check_options,
    even_clusters,
    seeds_of,
)
from pyqrsel.quantreg.results.result import Result
from pyqrsel.quantreg.uncertainty.clusters import intersections, one_way, read_ways

#: Draws from a normal law cost next to nothing.
_NORMAL_DRAWS = 2000


class Sandwich(Protocol):
    """It is picklable."""

    def influences(self, codes: Ints) -> Floats:
        """(clusters, levels, terms): each cluster's share of the error in the estimates."""

    def unclustered(self) -> Floats:
        """The covariance (levels, terms, levels, terms), asked for only without any clusters."""


def cluster_name(cluster: object) -> str:
    """For a printout."""
    names = list(cluster[:3]) if isinstance(cluster, list | tuple) else [cluster]
    named = len(names) < 3 and all(isinstance(name, str) for name in names)
    return " and ".join(map(str, names)) if named else "the labels given"


def joint_covariance(sandwich: Sandwich, ways: list[Ints]) -> Floats:
    """(levels, terms, levels, terms)."""
    if not ways:
        return sandwich.unclustered()
    if len(ways) == 2:
        ways = [*ways, intersections(*ways)]
    parts = []
    for codes in ways:
        shares, even = sandwich.influences(codes), even_clusters(codes)
        shares *= (even / (even - 1)) ** 0.5
        parts.append(shares.reshape(len(shares), -1))
    known, added = np.isfinite(parts[0][0]), np.vstack(parts[:2]) if parts[1:] else parts[0]
    covariance = np.full((len(known), len(known)), np.nan)
    if known.any():
        own = slice(None) if known.all() else known
        overlaps = parts[2][:, own] if parts[2:] else None
        covariance[np.ix_(known, known)] = cluster_covariance(added[:, own], overlaps)
    return covariance.reshape(shares.shape[1:] * 2)


class ClusteredResult(Result[Values]):
    """`_ways` are the call's clusters, as `read_ways` gives them. A method may be given others."""

    _ways: list[Ints]
    _data: TableLike
    #: Without one, the errors come from the bootstrap.
    _sandwich: Sandwich | None
    _own_covariance: Floats | None = None

    @overload
    def summary(
        self: ClusteredResult[pd.Series], **options: Unpack[BootstrapOptions]
    ) -> LevelSummary: ...
    @overload
    def summary(
        self: ClusteredResult[pd.DataFrame], **options: Unpack[BootstrapOptions]
    ) -> Summaries: ...
    @overload
    def summary(self, **options: Unpack[BootstrapOptions]) -> LevelSummary | Summaries: ...
    def summary(self, **options: Unpack[BootstrapOptions]) -> LevelSummary | Summaries:
        """A printable table of standard errors and tests, or one for each of several levels.

        `options` are those of `bands`. `cluster` replaces the clusters of the call.
        """
        *first, last = self._tables(None, None, options)
        last = replace(last, _notes=("", *self._notes()))
        return last if self._predictor._single else Summaries([*first, last])

    def _notes(self) -> list[str]:
        """What a reader must know beside the estimates."""
        raise NotImplementedError

    def _caution(self, taus: Floats, errors: Floats, ways: list[Ints]) -> None:
        """Warn if intervals with these errors (levels, terms) would mislead."""

    def _given_data(self) -> TableLike | None:
        return self._data

    def _ways_for(self, cluster: Rows | None) -> list[Ints]:
        return self._ways if cluster is None else read_ways(cluster, self._design, self._data)

    def _clusters(self, cluster: Rows | None) -> Ints | None:
        return one_way(ways) if (ways := self._ways_for(cluster)) else None

    def _inference(self, taus: Floats, options: dict[str, Any]) -> Inference:
        return self._draws(taus, options) if self._sandwich is None else self._joint(taus, options)

    def _joint(self, taus: Floats, options: Mapping[str, Any]) -> Joint:
        check_options(options)
        assert self._sandwich is not None
        at, ways = self._positions(taus), self._ways_for(options.get("cluster"))
        if ways is not self._ways:
            whole = joint_covariance(self._sandwich, ways)
        elif (kept := self._own_covariance) is None:
            whole = self._own_covariance = joint_covariance(self._sandwich, ways)
        else:
            whole = kept
        covariance, names = whole[at][:, :, at], self._predictor._names
        self._caution(taus, np.sqrt(np.einsum("ljlj->lj", covariance)), ways)
        return Joint(
            beta=self._predictor._table(taus).T,
            names=names,
            rdf=min(map(even_clusters, ways)) - 1 if ways else max(self._nobs - len(names), 1),
            clusters=min(int(codes.max()) + 1 for codes in ways) if ways else None,
            covariance=covariance,
            covered=np.arange(len(names)),
        )

    def _summaries(self, taus: Floats, alpha: float | None, options: dict[str, Any]) -> Summaries:
        if self._sandwich is None:
            return super()._summaries(taus, alpha, options)
        joint = self._joint(taus, options)
        names, blocks = list(joint.names), np.einsum("ljlk->ljk", joint.covariance)
        return Summaries(
            LevelSummary(
                coefficients=wald_table(beta, np.sqrt(own.diagonal()), joint.rdf, names),
                tau=level,
                rdf=joint.rdf,
                cov=pd.DataFrame(own, names, names, copy=True),
                clusters=joint.clusters,
                _heading=self._heading,
                _by="sandwich",
                _nobs=self._nobs,
            )
            for level, beta, own in zip(taus.tolist(), joint.beta, blocks, strict=True)
        )

    def _draws(self, taus: Floats, options: Mapping[str, Any]) -> Draws:
        """A sandwich gives normal draws, which are scaled to have just its standard errors."""
        if self._sandwich is None:
            draws = super()._draws(taus, options)
            self._caution(taus, draws.errors, self._ways_for(options.get("cluster")))
            return draws
        joint = self._joint(taus, options)
        if np.isnan(joint.covariance).any():
            raise InputError("tau has a level at which there is no estimate, or no standard error")
        count, size = whole_number(options.get("R", _NORMAL_DRAWS), "R", 20), joint.beta.size
        require_memory(f"a bootstrap of {count} draws", 4 * count * size)
        covariance = joint.covariance.reshape(size, size)
        errors = np.sqrt(covariance.diagonal())
        values, vectors = np.linalg.eigh(covariance / (np.outer(errors, errors) + 1e-300))
        root = vectors * np.sqrt(np.maximum(values, 0.0)) @ vectors.T
        rng = np.random.default_rng(seeds_of(cast(BootstrapOptions, options)))
        normal = rng.standard_normal((count, size)) @ root
        normal -= normal.mean(axis=0)
        normal *= errors / (normal.std(axis=0, ddof=1) + 1e-300)
        return Draws(
            beta=joint.beta,
            names=joint.names,
            rdf=joint.rdf,
            clusters=joint.clusters,
            deviations=normal.reshape(count, *joint.beta.shape),
        )

    def _printed(self) -> tuple[pd.DataFrame, list[str]]:
        return self._predictor._printed()[0], self._notes()
