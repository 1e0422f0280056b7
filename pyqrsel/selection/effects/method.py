"""Effects after double selection (Belloni, Chernozhukov and Kato 2019)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TypedDict, Unpack, overload

import numpy as np
import pandas as pd

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError, SelectionWarning, unheard, warn
from pyqrsel.core.parallel import jobs_for_large_data
from pyqrsel.core.types import Floats, Ints, Levels, NaAction, Rows, TableLike
from pyqrsel.design import Design
from pyqrsel.quantreg.common.aliases import aliased_columns
from pyqrsel.quantreg.common.options import Terms
from pyqrsel.quantreg.results.bootstrap import BootstrapOptions
from pyqrsel.selection.common.arguments import (
    Matrix,
    Seed,
    read_clusters,
    read_columns,
    read_design,
    read_levels,
    table_of,
)
from pyqrsel.selection.common.options import Columns, Work
from pyqrsel.selection.common.preparation import prepare
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.common.setting import Setting
from pyqrsel.selection.effects.controls import for_response, for_targets, interactions
from pyqrsel.selection.effects.result import Effects, Regression

#: Targets share a regression while that adds at most one column for so many rows or clusters.
_ROWS_FOR_EACH, _CLUSTERS_FOR_EACH = 20, 8


@dataclass(frozen=True, eq=False, kw_only=True)
class DoubleSelection:
    """`sample` has the columns of `design` one by one, and `clusters` are for the design's rows."""

    design: Design
    sample: Sample
    clusters: Ints | None
    data: TableLike | None
    work: Work

    @classmethod
    def after(cls, setting: Setting, clusters: Ints | None, seed: int) -> DoubleSelection:
        """On the data of a selection, with its clusters unless others are given."""
        design, options, sample = setting.design, setting.options, setting.sample
        if clusters is not None or sample.grouping is not None or not options.columns.standardize:
            clusters = options.holdout.clusters if clusters is None else clusters
            with unheard():  # the selection has given these warnings
                columns = Columns(standardize=True, factor=options.columns.factor)
                sample = prepare(design, columns, clusters)[0]
        return cls(
            design=design,
            sample=sample,
            clusters=options.holdout.clusters if clusters is None else clusters,
            data=options.holdout.data,
            work=replace(options.work, rng=np.random.default_rng(seed)),
        )

    def __call__(self, targets: Ints, tau: float | Floats, chosen: Ints | None = None) -> Effects:
        """`chosen` are the controls for the response, if they are known already."""
        sample, taus = self.sample, np.array(tau, ndmin=1)
        if chosen is None:
            chosen = for_response(sample, taus, self.work.rng)  # step 1
        model = self._independent(
            np.flatnonzero(sample.free), np.intersect1d(chosen, targets), chosen
        )
        self._check_identified(targets, model)
        controls = for_targets(sample, model, targets, self.design.terms)  # step 2
        regressions = [  # step 3
            Regression.fit(self.design, np.sort(columns), own, taus)
            for own, columns in self._shared(model, targets, controls)
        ]
        return Effects(self.design, regressions, tau, options=self._options(), data=self.data)

    def _shared(
        self, model: Ints, targets: Ints, controls: list[Ints]
    ) -> Iterator[tuple[Ints, Ints]]:
        """Runs of targets, each with the columns of one regression that serves them all."""
        room, clusters = self.sample.n // _ROWS_FOR_EACH, self.sample.clusters
        if clusters is not None:
            room = min(room, (int(clusters.max()) + 1) // _CLUSTERS_FOR_EACH)
        barred = {
            j: np.setdiff1d(interactions(self.design.terms, j), model) for j in targets.tolist()
        }
        own, columns = list[int](), model
        for j, needed in zip(targets.tolist(), controls, strict=True):
            needed = np.append(j, needed)
            more = np.union1d(columns, needed)
            too_many = len(more) > max(len(model) + room, len(columns))
            changed = any(np.isin(barred[k], more).any() for k in (*own, j))
            if own and (too_many or changed or len(self._independent(more)) < len(more)):
                yield np.array(own), columns
                own, columns = [], model
            own, columns = [*own, j], self._independent(columns, needed)
        yield np.array(own), columns

    def _independent(self, *parts: Ints) -> Ints:
        """These columns, without each one that is aliased with those before it."""
        columns = np.asarray(pd.unique(np.concatenate(parts)), np.int64)
        if not len(columns):
            return columns
        x = self.design.x[:, columns]
        return columns[~aliased_columns(replace(self.design, x=x))]

    def _check_identified(self, targets: Ints, model: Ints) -> None:
        outside = np.setdiff1d(targets, model)
        if aliased := [j for j in outside if j not in self._independent(model, np.array([j]))]:
            names = listing([self.design.columns[j] for j in aliased])
            raise InputError(
                f"{names} is constant, or a linear combination of the other columns in the model, "
                "so it has no effect of its own"
            )

    def _options(self) -> BootstrapOptions:
        work = self.work
        n_jobs = (
            jobs_for_large_data() if work.n_jobs is None and self.sample.n > 5000 else work.n_jobs
        )
        seed = int(work.rng.integers(2**31 - 1))
        options = BootstrapOptions(seed=seed, n_jobs=n_jobs, progress=work.progress)
        if self.clusters is not None:
            options["cluster"] = self.clusters
        return options


class _Keywords(TypedDict, total=False):
    data: TableLike | None
    keep: Terms | None
    cluster: Rows | None
    block: int | None
    weights: Rows | None
    subset: Rows | None
    na_action: NaAction | None
    seed: Seed
    n_jobs: int | None
    progress: bool | None


@overload
def rq_effect(
    x: str | Matrix,
    y: Matrix | None = None,
    target: Terms | None = None,
    tau: float = ...,
    **keywords: Unpack[_Keywords],
) -> Effects[pd.Series]: ...
@overload
def rq_effect(
    x: str | Matrix,
    y: Matrix | None = None,
    target: Terms | None = None,
    tau: Levels = ...,
    **keywords: Unpack[_Keywords],
) -> Effects[pd.DataFrame]: ...
def rq_effect(
    x: str | Matrix,
    y: Matrix | None = None,
    target: Terms | None = None,
    tau: float | Levels = 0.5,
    *,
    data: TableLike | None = None,
    keep: Terms | None = None,
    cluster: Rows | None = None,
    block: int | None = None,
    weights: Rows | None = None,
    subset: Rows | None = None,
    na_action: NaAction | None = None,
    seed: Seed = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Effects:
    """The effects of chosen terms among many controls, which may be more than the rows.

    The regression has the controls that predict the response, and also those that predict a
    target. Its intervals hold if few controls matter much for either.

    Parameters
    ----------
    x, y, data
        A matrix without an intercept column and a response, or a formula and `data`. They hold the
        targets and all possible controls.
    target
        The name of a column or of a term, such as a factor, or a list of them.
    tau
        A level, or several. Bands and tests over τ need several.
    keep
        Controls that are always in the regression.
    cluster, block
        For dependent rows, as in `rq_global`. The selection and the errors both use them.
    weights, subset, na_action, seed, n_jobs, progress
        As in every selection method; see docs/reference/selection.md.
    """
    if target is None:
        raise InputError(
            "rq_effect needs target: the name of the column or term whose effect you want"
        )
    taus = read_levels(tau)
    design = read_design(x, y, data, weights=weights, subset=subset, na_action=na_action)
    targets, table = read_columns(target, design, "target"), table_of(x, y, data)
    factor = np.ones(len(design.columns))
    factor[: design.intercept], factor[targets] = 0.0, 0.0
    if keep is not None:
        factor[read_columns(keep, design, "keep")] = 0.0
    if not factor.any():
        raise InputError("every column is a target or is kept, so none is left to select: use rq")
    clusters = read_clusters(design, table, cluster, block)
    sample = prepare(design, Columns(standardize=True, factor=factor), clusters)[0]
    sample.check_rank()
    work = Work.read(seed=seed, n_jobs=n_jobs, progress=progress)
    method = DoubleSelection(design=design, sample=sample, clusters=clusters, data=table, work=work)
    effects = method(targets, taus if np.ndim(tau) else float(taus[0]))
    for j in targets.tolist():
        name, own = design.columns[j], np.setdiff1d(interactions(design.terms, j), targets)
        if used := [design.columns[k] for k in own if design.columns[k] in effects.controls[name]]:
            warn(
                f"the controls of {name!r} include its interactions {listing(used)}, so its effect "
                "is only that where their other factors are 0. Make those targets too, or leave "
                "them out",
                SelectionWarning,
            )
    return effects
