"""`pareto_test`: a tail index and its interval in one call."""

from __future__ import annotations

from pyqrsel.core.checks import as_fraction, one_of
from pyqrsel.core.types import TableLike
from pyqrsel.quantreg.derived.tails import Flavor, TailLaw, TailSummary, hill, pickands
from pyqrsel.r_random.stream import Seed


def pareto_test(
    formula: str,
    tau: float = 0.1,
    data: TableLike | None = None,
    flavor: Flavor = "Hill",
    m: float = 2,
    cicov: float = 0.9,
    *,
    B: int = 200,
    law: TailLaw | None = None,
    seed: Seed = None,
    n_jobs: int | None = None,
) -> TailSummary:
    """The summary of `hill` or `pickands`, as quantreg's `ParetoTest`.

    Parameters
    ----------
    formula, tau, data, m
        As in `pickands`.
    flavor
        "Hill" or "Pickands".
    cicov
        The coverage of the interval.
    B, law, seed, n_jobs
        As in the estimate's `summary`.

    Returns
    -------
    TailSummary
    """
    is_hill = one_of(flavor, "flavor", ("Hill", "Pickands")) == "Hill"
    cicov = as_fraction(cicov, "cicov")
    estimate = hill(formula, tau, data) if is_hill else pickands(formula, tau, data, m)
    return estimate.summary(B=B, m=m, ci=cicov, law=law, seed=seed, n_jobs=n_jobs)
