"""A result of `rq_pen` as problems that rqPen can be given, and rqPen's answers to them."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.r.bridge.errors import REvaluationError
from pyqrsel.r.bridge.results import RPen
from pyqrsel.r.bridge.session import Session
from pyqrsel.selection.common.sample import Grouping, Sample
from pyqrsel.selection.penalized.fits import PenalizedFits
from pyqrsel.selection.penalized.group_fits import GroupFits
from pyqrsel.selection.penalized.penalties import Penalty
from pyqrsel.selection.penalized.result import PenalizedSelection
from pyqrsel.solvers.loss import check_loss

#: rqPen's smoothed algorithms stop short of their optimum unless they come down a fine path.
_STEPS = 60
_SINGLES = {"lasso": "LASSO", "scad": "SCAD", "mcp": "MCP", "enet": "ENet", "ridge": "Ridge"}
_GROUPS = {"lasso": "gLASSO", "alasso": "gAdLASSO", "scad": "gSCAD", "mcp": "gMCP"}


@dataclass(frozen=True, eq=False, kw_only=True)
class Problem:
    """One minimisation in working units: a level, or the levels that a penalty ties together."""

    sample: Sample
    penalty: Penalty
    lambda_: float
    ours: Floats  # (levels, p)

    @cached_property
    def fits(self) -> GroupFits:
        return GroupFits(self.penalty, self.sample)

    def objective(self, beta: Floats) -> float:
        sample = self.sample
        losses = check_loss(sample.y - beta @ sample.x.T, self.penalty.taus[:, None])
        loss = float((losses @ sample.row_weights).sum() / sample.n)
        return loss + self.fits.penalty_at(beta, self.lambda_)


def problems(selection: PenalizedSelection) -> list[Problem]:
    """Those that the chosen fit solved. Raises `InputError` where rqPen has no such model."""
    sample, penalty, tuned = selection._setting.sample, selection._penalty, selection._tuned
    beta, lambda_ = tuned.fit.dense(len(sample.factor)), tuned.lambda_
    if not (sample.has_intercept and sample.x[0, 0] == 1.0):
        raise InputError("rqPen always fits an intercept, so it has no model without one.")
    if penalty.name == "enet" and penalty.share == 1.0:
        penalty = replace(penalty, name="lasso")
    adaptive_l1 = penalty.kind.adaptive and penalty.grouped and penalty.norm == 1
    if (penalty.share < 1.0 or adaptive_l1) and np.ptp(sample.row_weights) > 0.0:
        raise InputError(
            "rqPen takes no weights with the elastic net, ridge, or the group adaptive lasso with "
            "norm=1, so there is nothing to compare with."
        )
    if tuned.restricted:
        sample, columns = sample.restricted(tuned.support)
        beta, penalty = beta[:, columns], replace(penalty, pilot=0.0)
    samples = [sample] * len(penalty.taus)
    if penalty.kind.adaptive and penalty.is_plain:
        # rqPen's adaptive weights come from a ridge fit, so it gets ours as the factors of a lasso.
        signals = np.broadcast_to(PenalizedFits(penalty, sample)._signal, beta.shape)
        samples = [_reweighted(sample, signal, lambda_) for signal in signals]
        penalty = replace(penalty, name="lasso")
    if penalty.joint and len(penalty.taus) > 1 and not _is_separable(penalty):
        if penalty.name != "lasso" or penalty.grouped or len(penalty.taus) < 3:
            raise InputError(
                "rqPen ties levels together only by the lasso with norm=2, without groups and at "
                "three or more levels, so there is nothing to compare with."
            )
        return [Problem(sample=sample, penalty=penalty, lambda_=lambda_, ours=beta)]
    if penalty.grouped and penalty.kind.ridged and not _is_separable(penalty):
        raise InputError("rqPen has no elastic net of groups, so there is nothing to compare with.")
    levels = [replace(penalty, taus=np.array([tau]), joint=False) for tau in penalty.taus]
    return [
        Problem(sample=own, penalty=level, lambda_=lambda_, ours=row[None])
        for own, level, row in zip(samples, levels, beta, strict=True)
    ]


def ask(session: Session, problem: Problem) -> tuple[Floats, str]:
    """rqPen's coefficients (levels, p) in working units, and the call that gave them."""
    sample, penalty = problem.sample, problem.penalty
    columns = np.flatnonzero(sample.factor < np.inf)[1:]
    if not sample.candidates.any():
        raise InputError("no penalized column is left in this fit, and rqPen needs one.")
    grouping = sample.grouping or Grouping.of_singles(len(sample.factor))
    factor = sample.factor * (grouping.weight if penalty.share > 0.0 else 1.0)
    shared: dict[str, Any] = {
        "y": sample.y,
        "tau": penalty.taus,
        "weights": sample.weights if np.ptp(sample.row_weights) > 0.0 else None,
        "scalex": False,
        "lambda_discard": False,
    }
    if len(penalty.taus) > 1:
        call = "rq.gq.pen"
        shared |= {"lambda_": _path(problem), "penalty_factor": factor[columns]}
        fit = session.rq_gq_pen(sample.x[:, columns], **shared)
    elif penalty.kind.adaptive or (penalty.grouped and not _is_separable(penalty)):
        name, alg = _GROUPS[penalty.name], "br" if penalty.norm == 1 else "huber"
        call = f'rq.group.pen(penalty = "{name}", norm = {penalty.norm}, alg = "{alg}")'
        _, first, groups = np.unique(grouping.of[columns], return_index=True, return_inverse=True)
        # rqPen's own width of the smoothing is 0 where half of the responses tie, and it fails.
        spread = np.ptp(np.quantile(sample.y, [0.25, 0.75])) or sample.y_spread
        shared |= {"penalty": name, "alg": alg, "a": _a(penalty), "lambda_": _path(problem)}
        fit = session.rq_group_pen(
            sample.x[:, columns],
            groups=groups + 1,
            norm=penalty.norm,
            group_pen_factor=factor[columns[first]],
            gamma=spread / 10,
            **shared,
        )
    else:
        name, alg = _SINGLES[penalty.name], "br" if penalty.share == 1.0 else "huber"
        call = f'rq.pen(penalty = "{name}", alg = "{alg}")'
        if alg == "br" and len(columns) == 1:  # it needs two; a copy does not move the optimum
            columns = np.repeat(columns, 2)
        lambdas = [problem.lambda_] if alg == "br" else _path(problem)
        shared |= {"penalty": name, "alg": alg, "a": _a(penalty), "lambda_": lambdas}
        fit = session.rq_pen(sample.x[:, columns], penalty_factor=factor[columns], **shared)
    return _last_fit(fit, problem, columns), call


def _a(penalty: Penalty) -> float | None:
    if penalty.kind.adaptive:
        return penalty.gamma
    return None if penalty.name in ("lasso", "ridge") else penalty.a


def _path(problem: Problem) -> Floats:
    """From the empty model down to the problem's λ."""
    grid, lambda_ = problem.fits.grid(), problem.lambda_
    if lambda_ == 0.0:
        return np.append(np.geomspace(grid[0], grid[-1] / 100, _STEPS), 0.0)
    return np.geomspace(max(grid[0], 2.0 * lambda_), lambda_, _STEPS)


def _last_fit(fit: RPen, problem: Problem, columns: Ints) -> Floats:
    values = fit.coefficients[:, -1].reshape(len(columns) + 1, -1)
    if abs(fit.lambda_[-1] - problem.lambda_) > 1e-12 * problem.lambda_:
        raise REvaluationError(f"rqPen stopped before it reached lambda = {problem.lambda_:g}.")
    if not np.isfinite(values).all():
        raise REvaluationError("rqPen's coefficients are not finite.")
    beta = np.zeros(problem.ours.shape)
    np.add.at(beta.T, np.append(0, columns), values)
    return beta


def _reweighted(sample: Sample, signal: Floats, lambda_: float) -> Sample:
    if lambda_ == 0.0:
        return sample
    return replace(sample, factor=sample.weighted_l1(1.0, signal) / sample.n)


def _is_separable(penalty: Penalty) -> bool:
    """Whether it is a sum over single coefficients, however they are grouped."""
    linear = penalty.kind.slope is None and not penalty.kind.adaptive
    return linear and (penalty.norm == 1 or penalty.share == 0.0)
