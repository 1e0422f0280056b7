"""The inference of a linear fit or path, which has R's standard errors beside the bootstrap."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any, Unpack

import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import ArrayLike, Floats, Ints, Levels
from pyqrsel.quantreg.common.options import Se, WaldSe
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.common.tables import Values
from pyqrsel.quantreg.reporting.anova_result import Anova
from pyqrsel.quantreg.reporting.inference import Inference
from pyqrsel.quantreg.reporting.options import PredictOptions, TidyOptions, WaldOptions
from pyqrsel.quantreg.reporting.summary import Summarizer
from pyqrsel.quantreg.reporting.summary_result import RqSummaries
from pyqrsel.quantreg.reporting.wald_tests import joint_estimates
from pyqrsel.quantreg.results.result import Result
from pyqrsel.quantreg.results.specification import LinearSpecification, Specification
from pyqrsel.r_random.stream import Seed, as_stream


class LinearResult(Result[Values]):
    _OPTIONS = frozenset(PredictOptions.__annotations__)
    _problem: LinearProblem

    @abstractmethod
    def _summarizer_at(self, taus: Floats) -> tuple[Summarizer, Ints]:
        """One whose levels include these, and their positions among its own."""

    def tidy(  # type: ignore[override]
        self,
        alpha: float = 0.05,
        *,
        se: Se | None = None,
        tau: float | Levels | None = None,
        **options: Unpack[TidyOptions],
    ) -> pd.DataFrame:
        """A row for each term and level, with its standard error, test and interval.

        `se` and `options` are those of `RqFit.summary`. `se` is "nid", or "cluster" if a `cluster`
        is given. A path is shown at the multiples of 0.1, unless `tau` is given.
        """
        return self._tables(tau, alpha, _given(se=se) | options).tidy(alpha)

    def conf_int(  # type: ignore[override]
        self,
        alpha: float = 0.05,
        *,
        se: Se | None = None,
        tau: float | Levels | None = None,
        **options: Unpack[TidyOptions],
    ) -> pd.DataFrame:
        """The intervals of `tidy`, as the columns lower and upper under each level."""
        return self._intervals(tau, alpha, _given(se=se) | options)

    def test(  # type: ignore[override]
        self,
        hypothesis: str | Sequence[str] | ArrayLike,
        value: ArrayLike | None = None,
        *,
        se: WaldSe | None = None,
        seed: Seed = None,
        tau: float | Levels | None = None,
        **options: Unpack[WaldOptions],
    ) -> Anova:
        """A Wald test of linear hypotheses, at one level or across the fit's levels.

        Parameters
        ----------
        hypothesis
            Equations in the names of the coefficients, tested jointly: "x1 = x2, x3 = 0", or a
            list of them. `"x1[0.9] = x1[0.1]"` names levels; an equation without any is meant
            at every level. Also a matrix, with a column for each coefficient.
        value
            The right side for a matrix; 0 by default.
        se
            "nid" (the default), "ker", "iid", "boot" or "cluster".
        seed
            As in `summary`.
        tau
            The levels, as in `tidy`.
        **options
            Those of `summary` for that `se`.
        """
        return self._wald_test(hypothesis, value, tau, {"se": se, "seed": seed, **options})

    def _summaries(self, taus: Floats, alpha: float | None, options: dict[str, Any]) -> RqSummaries:
        summarizer, positions = self._summarizer_at(taus)
        method, se = summarizer.fit.method, options.pop("se", None)
        se = usual_se(options.pop("se_type", se), method, options)  # broom's name for it
        if alpha is not None and (se in ("rank", "extreme", "conquer") or method == "lasso"):
            options["alpha"] = alpha
        covariance, stream = options.pop("covariance", False), as_stream(options.pop("seed", None))
        found = summarizer.each(se, covariance, repeat(stream), options)
        return RqSummaries(found[k] for k in positions)

    def _inference(self, taus: Floats, options: dict[str, Any]) -> Inference:
        summarizer, at = self._summarizer_at(taus)
        if summarizer.fit.lambda_ is not None:
            raise InputError(
                "a penalized fit has no Wald test: fit the selected columns without one"
            )
        joint = joint_estimates([summarizer], options.pop("se"), options.pop("seed"), options)
        return replace(joint, beta=joint.beta[at], covariance=joint.covariance[at][:, :, at])

    def _specification(self, taus: Floats) -> Specification:
        if self._problem.constraints is not None:
            raise InputError("the bootstrap is not valid where a constraint may bind: fit without")
        return LinearSpecification.of(self._problem, taus, self._predictor._table(taus))


def usual_se(se: Se | None, method: str, options: dict[str, Any]) -> Se:
    """For tables, which want standard errors where there are any."""
    if se is not None or method == "lasso":
        return se or "boot"
    return "nid" if options.get("cluster") is None else "cluster"


def _given(**named: object) -> dict[str, Any]:
    return {name: value for name, value in named.items() if value is not None}
