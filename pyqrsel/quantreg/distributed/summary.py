"""`summary` for a fit to a Dask frame."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, get_args

import numpy as np
import pandas as pd

from pyqrsel.core.checks import as_flag, one_of
from pyqrsel.core.errors import InputError, warn
from pyqrsel.design import Design
from pyqrsel.inference.covariances import Covariance
from pyqrsel.inference.density import DensityError
from pyqrsel.quantreg.common.array_fit import ArrayFit
from pyqrsel.quantreg.common.options import Se
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.distributed.model import Model, refusal
from pyqrsel.quantreg.distributed.sandwiches import covariances
from pyqrsel.quantreg.distributed.solve import Optimum
from pyqrsel.quantreg.reporting.summary_result import RqSummary, wald_table
from pyqrsel.quantreg.uncertainty.cautions import are_many_ties
from pyqrsel.quantreg.uncertainty.uneven_weights import TRIM, warn_of_weights, warn_of_zero_weights


class RowlessFit(ArrayFit):
    """The fields that need no rows. The others are refused."""

    def __init__(self, model: Model) -> None:
        vars(self).update(model.attributes())

    def __getattr__(self, name: str) -> NoReturn:
        if name in ("residuals", "fitted_values", "dual", "_problem"):
            raise refusal("this")
        raise AttributeError(name)


@dataclass(frozen=True, eq=False)
class DaskSummarizer:
    """Has what Wald tests and intervals use of a `Summarizer`."""

    model: Model
    fit: RowlessFit
    design: Design
    heading: str

    def each(
        self, se: Any, covariance: Any, streams: Iterator[Any], options: Mapping[str, Any]
    ) -> list[RqSummary]:
        options = dict(options)
        for name in [name for name in options if len(name) > 2 and "covariance".startswith(name)]:
            covariance = options.pop(name)
        as_flag(covariance, "covariance")
        hs = as_flag(options.pop("hs", True), "hs")
        if options.pop("cluster", None) is not None:
            raise refusal("cluster")
        se = "nid" if se is None else se
        one_of(se, "se", get_args(Se))
        if se not in ("nid", "ker"):
            raise refusal(f"se={se!r}", "Use se='nid' or se='ker'")
        if options:
            name = next(iter(options))
            raise InputError(f"unknown argument {name!r}: se={se!r} takes none of its own")
        if self.model.survey.used < self.model.survey.count:
            warn_of_zero_weights()
        try:
            found = covariances(self.model, se, hs)
        except DensityError as error:
            other = "se='ker', or " * (se == "nid")
            raise InputError(f"{error}. Try {other}a less extreme tau") from None
        return [self._at_level(*pair, se) for pair in zip(self.model.optima, found, strict=True)]

    def _at_level(self, optimum: Optimum, found: Covariance, se: Se) -> RqSummary:
        names, n = list(self.design.columns), self.model.survey.used
        if are_many_ties(on_fit := int(optimum.tally.on_fit), n, len(names)):
            warn(
                f"the response is discrete: {on_fit} of {n} rows lie on the fit at tau = "
                f"{optimum.tau:g}. se={se!r} assumes a continuous response, and can be far too "
                "small or too large",
                RuntimeWarning,
            )
        rows, copies = self.model.survey.sample, 1.0 / self.model.survey.chances
        sample = LinearProblem(rows.x, rows.y, rows.weights, names=tuple(names))
        advice = f"{TRIM}, or use se='nid'" if se == "ker" else TRIM
        warn_of_weights(sample, optimum.coefficients, optimum.tau, se, advice, copies)
        errors, rdf = np.sqrt(found.cov.diagonal()), n - len(names)
        fields: dict[str, Any] = {
            name: pd.DataFrame(getattr(found, name), names, names, copy=True)
            for name in ("cov", "Hinv", "J")
        }
        fields |= {"_heading": self.heading, "_problem": None, "_nobs": n}
        table = wald_table(optimum.coefficients, errors, rdf, names)
        return RqSummary(
            coefficients=table, tau=optimum.tau, rdf=rdf, se=se, scale=found.scale, **fields
        )
