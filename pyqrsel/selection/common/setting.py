"""What a method works on, and `run`, which prepares that and applies the method."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Protocol, TypeVar

import numpy as np

from pyqrsel.core.types import Floats, Ints
from pyqrsel.design import Design
from pyqrsel.design.model import with_rows
from pyqrsel.selection.common.fences import noise_level, with_fences
from pyqrsel.selection.common.holdout import Scorer, cross_validate
from pyqrsel.selection.common.inclusion import Repeatable
from pyqrsel.selection.common.options import Options, Work
from pyqrsel.selection.common.preparation import prepare
from pyqrsel.selection.common.sample import Sample, Scaling


class _Result(Protocol):
    selected: list[str]


S = TypeVar("S", bound=_Result)


@dataclass(frozen=True, eq=False, kw_only=True)
class Setting:
    """What a method works on. `sample` and `validation` are in working units."""

    design: Design
    options: Options
    sample: Sample
    scaling: Scaling
    validation: Sample | None
    repeatable: Repeatable

    @property
    def rng(self) -> np.random.Generator:
        return self.options.work.rng

    def cross_validate(self, score: Scorer) -> tuple[Floats, Floats]:
        """The held-out loss of each candidate and its standard error, in working units."""
        return self.cross_validator()(score)

    def cross_validator(self) -> Callable[[Scorer], tuple[Floats, Floats]]:
        """`cross_validate` on one draw of the folds, for candidates that come in stages."""
        folds, work = self.options.holdout.fold_numbers(self.design, self.rng), self.options.work
        return partial(
            cross_validate,
            sample=self.sample,
            folds=folds,
            n_jobs=work.n_jobs,
            progress=work.progress,
        )

    def with_fences(self, taus: Floats) -> Setting:
        return replace(self, sample=with_fences(self.sample, taus))

    def in_noise_units(self, multiple: float = 1.0) -> Setting:
        """With the working response in units of its noise, for penalties that have a scale.

        The standard deviation of y grows with the signal, and would set that scale too high.
        """
        return self._in_units_of(multiple * noise_level(self.sample))

    def in_given_units(self) -> Setting:
        """With the working response centred, but not scaled."""
        return self._in_units_of(1.0 / self.scaling.y_scale)

    def _in_units_of(self, unit: float) -> Setting:
        return replace(
            self,
            sample=self.sample.in_units_of(unit),
            scaling=replace(self.scaling, y_scale=self.scaling.y_scale * unit),
            validation=self.validation and self.validation.in_units_of(unit),
        )


def run(method: Callable[[Setting], S], design: Design, options: Options) -> S:
    """Apply a method. Its result gets the means to apply it again to some of the rows."""
    sample, scaling = prepare(design, options.columns, options.holdout.clusters)
    validation = None
    if options.holdout.validation is not None:
        x, y = scaling.working(*options.holdout.validation)
        validation = replace(sample, x=x, y=y, weights=None, clusters=None)
    again = partial(_on_rows, method, design=design, options=options)
    repeatable = Repeatable(
        design=design,
        offered=~sample.free,
        select=again,
        n_jobs=options.work.n_jobs,
        clusters=sample.clusters,
    )
    setting = Setting(
        design=design,
        options=options,
        sample=sample,
        scaling=scaling,
        validation=validation,
        repeatable=repeatable,
    )
    return method(setting)


def _on_rows(
    method: Callable[[Setting], _Result],
    rows: Ints,
    rng: np.random.Generator,
    *,
    design: Design,
    options: Options,
) -> list[str]:
    quietly = Work(rng=rng, n_jobs=1, progress=False)
    own = replace(options, holdout=options.holdout.on_rows(design, rows), work=quietly)
    return run(method, with_rows(design, rows), own).selected
