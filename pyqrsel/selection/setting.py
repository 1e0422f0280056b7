"""The arguments that every selection method takes, read once."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pyqrsel._parallel import check_jobs
from pyqrsel._types import Bools, Floats, Ints
from pyqrsel.design import Design
from pyqrsel.selection.arguments import read_candidates, read_seed
from pyqrsel.selection.holdout import read_folds, read_validation
from pyqrsel.selection.noise import noise_level
from pyqrsel.selection.sample import Sample, Scaling, prepare


@dataclass(frozen=True, eq=False)
class Setting:
    design: Design
    sample: Sample
    scaling: Scaling
    standardized: bool
    given: Floats | None  # the caller's values of the tuning parameter
    max_size: Any
    validation: Sample | None
    rng: np.random.Generator
    n_jobs: int | None
    progress: bool | None
    _folds: Any

    @classmethod
    def read(
        cls,
        x: Any,
        design: Design,
        candidates: Any,
        standardize: bool,
        penalty_factor: Any,
        max_size: Any,
        folds: Any,
        validation: Any,
        seed: Any,
        n_jobs: int | None,
        progress: bool | None,
        *,
        free: Bools | None = None,
        name: str = "lambda_",
    ) -> "Setting":
        """`x` is the caller's first argument, a formula or a matrix, that gave `design`."""
        check_jobs(n_jobs)
        given, rng = read_candidates(candidates, name), read_seed(seed)
        sample, scaling = prepare(design, standardize, penalty_factor, free)
        if validation is not None:
            validation = read_validation(validation, x, design, sample, scaling)
        return cls(
            design,
            sample,
            scaling,
            bool(standardize),
            given,
            max_size,
            validation,
            rng,
            n_jobs,
            progress,
            folds,
        )

    def folds(self) -> Ints:
        return read_folds(self._folds, self.design, self.rng)

    def in_noise_units(self, multiple: float = 1.0) -> "Setting":
        """With the working response in units of its noise, for penalties that have a scale.

        The standard deviation of y grows with the signal, and would set that scale too high.
        """
        unit = multiple * noise_level(self.sample)

        def rescaled(sample: Sample) -> Sample:
            return replace(sample, y=sample.y / unit)

        return replace(
            self,
            sample=rescaled(self.sample),
            scaling=replace(self.scaling, y_scale=self.scaling.y_scale * unit),
            validation=self.validation and rescaled(self.validation),
        )
