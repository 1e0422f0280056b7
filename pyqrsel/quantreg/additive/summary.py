"""Inference for an additive fit at one level."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, fdtrc

from pyqrsel.core.errors import InputError
from pyqrsel.quantreg.additive.covariance import Covariance
from pyqrsel.quantreg.additive.model import Level, Model
from pyqrsel.quantreg.additive.significance import rank_test
from pyqrsel.quantreg.reporting.summaries import LevelSummary, Summaries, wald_table


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RqssSummary(LevelSummary):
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

    qsstab: pd.DataFrame
    cov: pd.DataFrame
    fidelity: float
    edf: int
    n: int
    rdf: int

    def tidy(self, alpha: float | None = 0.05) -> pd.DataFrame:
        """A row a term, with broom's columns. A smooth term has only its test."""
        table = super().tidy(alpha).set_index("term")
        tests = self.qsstab[["F value", "Pr(>F)"]].set_axis(["statistic", "p_value"], axis=1)
        parts = [part for part in (table, tests.rename("qss({})".format)) if len(part)]
        table = pd.concat(parts).reindex(columns=table.columns)
        return table.assign(tau=self.tau).rename_axis("term").reset_index()

    def _title(self) -> str:
        return f"tau = {self.tau:g}: fidelity {self.fidelity:.7g}, edf {self.edf}, {self.n} rows"

    def _tables(self) -> dict[str, pd.DataFrame]:
        parts = {"Linear terms:": self.coefficients, "Smooth terms:": self.qsstab}
        return {title: table for title, table in parts.items() if len(table)}


class RqssSummaries(Summaries[RqssSummary]):
    """The summaries at several levels, in increasing order of τ."""

    def tidy(self, alpha: float | None = 0.05) -> pd.DataFrame:
        """A row for each term and level; see `RqssSummary.tidy`."""
        return super().tidy(alpha)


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
        _by="ker",
        _nobs=len(model.weights),
    )
