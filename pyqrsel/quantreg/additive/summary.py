"""Inference for an additive fit at one level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc, stdtrit

from pyqrsel.core.checks import as_fraction
from pyqrsel.core.errors import InputError
from pyqrsel.quantreg.additive.covariance import Covariance
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.quantreg.additive.significance import rank_test
from pyqrsel.quantreg.common.tables import format_html, format_table
from pyqrsel.quantreg.reporting.summary_result import wald_table


@dataclass(frozen=True, eq=False, kw_only=True)
class RqssSummary:
    """What `RqssFit.summary` returns at one level. It takes each λ as given.

    Attributes
    ----------
    coefficients
        The linear terms, with standard errors and t tests.
    qsstab
        A row for each smooth term: its number of bends (EDF), λ, its total variation (Penalty),
        and a test that it is constant, on Df degrees of freedom.
    cov
        The covariance of the linear terms.
    tau
        The level.
    fidelity
        The loss, without weights.
    edf
        The number of rows on the fit.
    n
        The number of rows of positive weight.
    rdf
        The degrees of freedom of the t tests.
    """

    coefficients: pd.DataFrame
    qsstab: pd.DataFrame
    cov: pd.DataFrame
    tau: float
    fidelity: float
    edf: int
    n: int
    rdf: int
    _heading: str

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row a term, with broom's columns. A smooth term has only its test."""
        names = ["estimate", "std_error", "statistic", "p_value"]
        table = self.coefficients.set_axis(names, axis=1)
        half = stdtrit(self.rdf, 1.0 - as_fraction(alpha, "alpha") / 2) * table.std_error
        table = table.assign(conf_low=table.estimate - half, conf_high=table.estimate + half)
        tests = self.qsstab[["F value", "Pr(>F)"]].set_axis(names[2:], axis=1)
        parts = [part for part in (table, tests.rename("qss({})".format)) if len(part)]
        table = pd.concat(parts).reindex(columns=table.columns)
        return table.assign(tau=self.tau).rename_axis("term").reset_index()

    def _footer(self) -> str:
        return f"tau = {self.tau:g}: fidelity {self.fidelity:.7g}, edf {self.edf}, {self.n} rows"

    def _parts(self) -> list[tuple[str, pd.DataFrame]]:
        parts = [("Linear terms:", self.coefficients), ("Smooth terms:", self.qsstab)]
        return [(title, table) for title, table in parts if len(table)]

    def _text(self) -> str:
        tables = [f"{title}\n{format_table(table)}" for title, table in self._parts()]
        return "\n\n".join([self._footer(), *tables])

    def __repr__(self) -> str:
        return f"Call: {self._heading}\n\n{self._text()}"

    def _repr_html_(self) -> str:
        top = f"{self._heading}; {self._footer()}"
        parts = zip((top, ""), self._parts(), strict=False)
        return "".join(format_html(above or title, table, ()) for above, (title, table) in parts)


class RqssSummaries(tuple[RqssSummary, ...]):
    """The summaries at several levels, in increasing order of τ."""

    def tidy(self, alpha: float = 0.05) -> pd.DataFrame:
        """A row for each term and level; see `RqssSummary.tidy`."""
        return pd.concat([summary.tidy(alpha) for summary in self], ignore_index=True)

    def __repr__(self) -> str:
        return "\n\n".join([f"Call: {self[0]._heading}", *(summary._text() for summary in self)])

    def _repr_html_(self) -> str:
        return "".join(summary._repr_html_() for summary in self)


def residual_df(model: Model, level: Level, edf: int, like_r: bool) -> int:
    """Tied rows on the fit use up no degrees of freedom, though R counts them."""
    rdf = len(model.design.used_rows) - (edf if like_r else level.solution.dimension)
    if rdf < 1:
        raise InputError("the fit passes through every row, so it has no errors: raise lambda")
    return rdf


def summarize(model: Model, level: Level, edf: int, like_r: bool, heading: str) -> RqssSummary:
    solution, rdf = level.solution, residual_df(model, level, edf, like_r)
    covariance, rows = Covariance(model, level, like_r), []
    roots = covariance.roots(np.eye(len(model.names)), {})
    for j, bends in enumerate(solution.bends):
        if like_r:
            statistic, df = covariance.wald(j, solution.values[j]), len(bends)
        else:
            statistic, df = rank_test(model, level, j)
        F = statistic / df if df else np.nan
        p = fdtrc(df, rdf, F) if like_r else chdtrc(df, statistic)
        rows.append((len(bends), level.lambdas[j], solution.roughness[j], df, F, p))
    columns = ["EDF", "Lambda", "Penalty", "Df", "F value", "Pr(>F)"]
    return RqssSummary(
        coefficients=wald_table(
            solution.coefficients, np.linalg.norm(roots, axis=1), rdf, model.names
        ),
        qsstab=pd.DataFrame(rows, [smooth.name for smooth in model.smooths], columns),
        cov=pd.DataFrame(roots @ roots.T, model.names, model.names),
        tau=level.tau,
        fidelity=level.fidelity,
        edf=edf,
        n=len(model.design.used_rows),
        rdf=rdf,
        _heading=heading,
    )
