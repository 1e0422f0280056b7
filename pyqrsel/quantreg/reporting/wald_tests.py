"""The joint covariance of fits at one or more levels, and Wald tests from it."""

from collections.abc import Callable, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass
from functools import reduce
from typing import Any, get_args

import numpy as np
import pandas as pd
from scipy.special import fdtrc

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.inference.clustered import cluster_covariance
from pyqrsel.inference.wald import bridge, covariance_across_levels, wald_statistic
from pyqrsel.quantreg.common.options import (
    WaldSe,
)
from pyqrsel.quantreg.reporting.anova_result import Anova, as_table
from pyqrsel.quantreg.reporting.hypotheses import Restrictions
from pyqrsel.quantreg.reporting.inference import Inference
from pyqrsel.quantreg.reporting.summary import Summarizer
from pyqrsel.quantreg.reporting.summary_result import RqSummary, require_covered
from pyqrsel.quantreg.uncertainty.resampled import draw_covariance
from pyqrsel.r_random.stream import Seed, as_stream

_METHODS = get_args(WaldSe)
#: These bootstraps treat every level alike, so the same random numbers give a joint draw.
_JOINT_BOOTSTRAPS = ("xy", "pxy", "wxy", "pwy", "jack", "cluster")


@dataclass(frozen=True, eq=False, kw_only=True)
class Joint(Inference):
    """With the covariance (m, k, m, k), at m levels, of the k coefficients that are `covered`."""

    covariance: Floats
    covered: Ints

    def require(self, needed: Ints) -> None:
        require_covered(needed, self.covered, self.names, "the test")

    def covariance_of(self, rows: Floats) -> Floats:
        rows = rows.reshape(len(rows), *self.beta.shape)
        self.require(np.flatnonzero(rows.any(axis=(0, 1))))
        rows = rows[:, :, self.covered].reshape(len(rows), -1)
        return np.asarray(rows @ self.covariance.reshape(rows.shape[1], -1) @ rows.T)


def joint_estimates(
    summarizers: Sequence[Summarizer], se: WaldSe | None, seed: Seed, options: Mapping[str, Any]
) -> Joint:
    """For fits of one model. `options` go to `summary`; `se` is "cluster" if they have one."""
    se = se or ("cluster" if options.get("cluster") is not None else "nid")
    if se not in _METHODS:
        raise InputError(f"se must be one of {listing(_METHODS)} for a Wald test, not {se!r}")
    taus, stream = np.hstack([one.fit.tau for one in summarizers]), as_stream(seed)
    bsmethod = options.get("bsmethod") or "xy"
    if se == "boot" and len(taus) > 1 and bsmethod not in _JOINT_BOOTSTRAPS:
        raise InputError(f"across levels, bsmethod must be one of {listing(_JOINT_BOOTSTRAPS)}")
    streams = iter([*(deepcopy(stream) for _ in taus[1:]), stream])
    summaries = [found for one in summarizers for found in one.each(se, True, streams, options)]
    beta = np.array([summary.params for summary in summaries])
    own, first = [summary._covered() for summary in summaries], summaries[0]
    covered, covariance = reduce(np.intersect1d, own), _covariance(summaries, taus)
    if not (shared := np.isin(np.concatenate(own), covered)).all():
        covariance = covariance[np.ix_(shared, shared)]
    covariance = covariance.reshape((len(taus), len(covered)) * 2)
    return Joint(
        beta=beta,
        names=list(first.coefficients.index),
        rdf=first.rdf,
        clusters=first.clusters,
        covariance=covariance,
        covered=covered,
    )


def _covariance(summaries: Sequence[RqSummary], taus: Floats) -> Floats:
    first = summaries[0]
    if len(summaries) == 1:
        return np.asarray(first.cov)
    if first.se == "boot":
        draws = np.hstack([np.asarray(summary.B) for summary in summaries])
        return draw_covariance(draws, tuple(first.params.index) * len(taus))
    if first.se == "cluster":
        influences = np.hstack([np.asarray(summary._influences) for summary in summaries])
        overlaps = [summary._overlaps for summary in summaries if summary._overlaps is not None]
        return cluster_covariance(influences, np.hstack(overlaps) if overlaps else None)
    between = bridge(taus)
    roots = [summary._root for summary in summaries if summary._root is not None]
    # A dense fit and a sparse one have their roots in different coordinates.
    if len(roots) == len(summaries) and len({type(root.gram) for root in roots}) == 1:
        pairs = list(enumerate(roots))
        return np.block([[between[k, m] * a.times(b) for m, b in pairs] for k, a in pairs])
    if first.se == "iid":  # each covariance is τ(1 − τ)·s²·(X'X)⁻¹, for the sparsity s = 1 / scale
        sparsities = 1.0 / np.array([summary.scale for summary in summaries], np.float64)
        shape = np.asarray(first.cov) / (taus[0] * (1.0 - taus[0]) * sparsities[0] ** 2)
        return np.kron(between * np.outer(sparsities, sparsities), shape)
    inverses = np.array([np.asarray(summary.Hinv) for summary in summaries])
    return covariance_across_levels(taus, inverses, np.asarray(first.J))


def f_test(chi_squared: float, ndf: int, ddf: int) -> tuple[int, int, float, float]:
    return ndf, ddf, chi_squared / ndf, float(fdtrc(ndf, ddf, chi_squared / ndf))


def linear_test(stated: Restrictions, infer: Callable[[], Inference], heading: str) -> Anova:
    """`infer` may be slow, so it runs only once the hypotheses are known to make sense."""
    tested, joint = stated.independent(), infer()
    beta, rows, ndf = joint.beta.ravel(), tested.rows, len(tested.rows)
    statistic = wald_statistic(rows @ beta - tested.values, joint.covariance_of(rows))
    # As in `anova`: n − p at one level, and n·m less the restrictions across m levels.
    levels = np.count_nonzero(rows.reshape(ndf, len(joint.beta), -1).any(axis=(0, 2)))
    n = joint.rdf + joint.beta.shape[1]
    ddf = joint.ddf(joint.rdf if levels == 1 else n * levels - ndf)
    errors = np.sqrt(joint.covariance_of(stated.rows).diagonal())
    differences = {"left - right": stated.rows @ beta - stated.values, "Std. Error": errors}
    return Anova(
        as_table([f_test(statistic, ndf, int(ddf))]),
        heading,
        estimates=pd.DataFrame(differences, stated.labels),
        _title="Wald Test of Linear Hypotheses",
    )
