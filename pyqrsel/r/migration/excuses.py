"""Why a summary differs from R's. Each reason is tried on the call, where R allows that."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pyqrsel.core.types import Floats
from pyqrsel.inference.resampling.bootstraps import wild
from pyqrsel.inference.resampling.refits import FullFit
from pyqrsel.inference.resampling.replication import Replication
from pyqrsel.quantreg.reporting.summary import TIED_NOTE
from pyqrsel.quantreg.uncertainty.boot_rq import resampled_rows
from pyqrsel.quantreg.uncertainty.standard_errors import Level, rank_table, unweighted
from pyqrsel.r.migration.code import Slot
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.following import value_of
from pyqrsel.r.migration.notes import Tie
from pyqrsel.r.migration.plans import EXACT, difference
from pyqrsel.r_random.stream import RRandom, as_stream
from pyqrsel.solvers.loss import check_loss

TIED_INTERVALS = "R's rank intervals miscount rows that tie; here the test is inverted exactly."
_TIED_STEPS = (
    "The rank test rejects where R's does. It meets ties, as with dummies, so R can interpolate "
    "an end from another step."
)
_UNREPEATABLE = {
    "mcmb": "R's chain magnifies rounding errors, so the draws agree only in distribution.",
    "pwxy": "R's pwxy approximates its draws, so they agree only in distribution.",
    "pxy": "R's pxy approximates the draws of xy, which are exact here.",
    "extreme": "R's se='extreme' centres its subsamples wrongly.",
}
_ROUNDING = 1e-11
_NO_SPREAD = (
    "Some standard errors are 0. R has rounding errors there, and takes t values from them."
)
_PLAIN_BOOTSTRAP = {"se", "R", "seed", "covariance", "bsmethod", "mofn"}
_RANK = "function(...) unname(quantreg::rq.fit.br(..., ci = TRUE)$coefficients)"
_ON_ROWS = """function(x, y, tau, U) {
    draws <- quantreg::boot.rq(x, y, tau, ncol(U), mofn = nrow(U), U = U)$B
    unname(draws) / sqrt(nrow(U) / length(y))
}"""
_REFITS = {
    **dict.fromkeys(("xy", "jack"), _ON_ROWS),
    "wxy": "function(x, y, tau, U) unname(quantreg::boot.rq(x, y, tau, ncol(U), 'wxy', U = U)$B)",
    "wild": "function(x, y, tau, Y) unname(quantreg::rqs.fit(x, Y, tau))",
}


def resampling_defect(event: Event) -> str | None:
    keys = (event.arguments.get(name) for name in ("bsmethod", "se", "se.type"))
    return next((_UNREPEATABLE[k] for k in keys if isinstance(k, str) and k in _UNREPEATABLE), None)


def summary_defect(event: Event, summaries: Sequence[Any]) -> str | None:
    if any(TIED_NOTE in one._notes for one in summaries):
        y = summaries[0]._problem.y
        if len(np.unique(y)) < len(y):
            return TIED_INTERVALS
        return _TIED_STEPS if all(_rejects_as_r(event, one) for one in summaries) else None
    if all(summary.se == "rank" and _agrees_untied(event, summary) for summary in summaries):
        return f"{TIED_INTERVALS} R agrees once noise breaks the ties."
    return resampling_defect(event)


def _rank_options(event: Event, summary: Any) -> dict[str, Any]:
    defaults = {"alpha": summary.alpha, "iid": True, "tcrit": True}
    return {name: event.arguments.get(name, value) for name, value in defaults.items()}


def _rejects_as_r(event: Event, summary: Any) -> bool:
    """Whether the outer steps are R's, and the summary's ends come from those steps."""
    problem, table = unweighted(summary._problem), summary.coefficients.to_numpy()
    given = _rank_options(event, summary)
    ours = Level(problem, table[:, 0], summary.tau).rank_intervals(**given)
    theirs = event.session.call(_RANK, problem.x, problem.y, summary.tau, interp=False, **given)
    ends = rank_table(table[:, 0], ours, table.shape[1] == 3)
    outer = difference("", ours.steps[:, [0, 3]], theirs[:, [1, 4]], EXACT)
    return outer.passed and difference("", table, ends, EXACT).passed


def _agrees_untied(event: Event, summary: Any) -> bool:
    problem = summary._problem
    rows = np.column_stack([problem.y, problem.x])
    if len(np.unique(problem.y)) == len(rows) or problem.x.shape[1] < 2:
        return False
    rows = rows + 1e-8 * rows.std(axis=0) * np.random.default_rng(0).normal(size=rows.shape)
    rows *= 1.0 if problem.weights is None else problem.weights[:, None]
    given = _rank_options(event, summary)
    again = event.session.call(_RANK, rows[:, 1:], rows[:, 0], summary.tau, **given)
    return difference("", summary.coefficients, again, 1e-4).passed


def other_errors(event: Event, options: Mapping[str, Slot], errors: Sequence[Any]) -> str | None:
    """Why R's standard errors at each level, or the t values from them, are not our summary's."""
    given = {name: value_of(slot) for name, slot in options.items() if name != "cov"}
    fit = event.ours(event.subject)
    if given.get("se", "nid") not in ("boot", "iid", "nid", "ker") or fit.method == "lasso":
        return None
    found = fit.summary(**{"se": "nid"} | given | {"covariance": True})
    summaries = found if isinstance(found, tuple) else [found]
    if _has_errors_of_zero(summaries, errors):
        return _NO_SPREAD
    kind = given.get("bsmethod", "xy")
    if given.get("se") != "boot" or given.keys() - _PLAIN_BOOTSTRAP or kind not in _REFITS:
        return None
    # R refits our resamples. That must give its errors, at no lower loss than ours in any draw.
    stream, gaps = as_stream(value_of(event.seed["seed"])), []
    for summary, theirs in zip(summaries, errors, strict=True):
        x, y = resampled_rows(summary._problem)
        draws, gap = _refitted(event, kind, x, y, summary.tau, summary, stream)
        if not difference("", draws.std(axis=0, ddof=1), theirs, EXACT).passed:
            return None
        gaps.append(gap)
    return _reason(np.concatenate(gaps))


def other_draws(event: Event, found: Any) -> str | None:
    """The same for `boot.rq`, whose draws R's refits must be."""
    given = event.arguments
    kind = given.get("bsmethod", "xy")
    if given.keys() - {"x", "y", "tau", "R", "bsmethod"} or kind not in _REFITS or kind == "jack":
        return None
    y, stream = np.ravel(given["y"]).astype(np.float64), as_stream(value_of(event.seed["seed"]))
    x = np.asarray(given["x"], np.float64).reshape(len(y), -1)
    theirs, gaps = _refitted(event, kind, x, y, given.get("tau", 0.5), found, stream)
    return _reason(gaps) if difference("", theirs, event.result["B"], EXACT).passed else None


class _Unfitted(FullFit):
    """It hands back the responses of a wild bootstrap in place of the fits to them."""

    def to_responses(self, responses: Floats) -> Floats:
        return responses


def _refitted(
    event: Event, kind: str, x: Floats, y: Floats, tau: float, found: Any, stream: RRandom
) -> tuple[Floats, Floats]:
    """R's fits to our resamples, and its relative excess loss in each draw that is not ours.

    Fits to fewer than all rows are scaled as our draws are.
    """
    responses, ours, scale = y[:, None], np.asarray(found.B), 1.0
    if kind == "wild":
        plan = Replication(len(ours), stream, n_jobs=1)
        given = responses = wild(_Unfitted.of(x, y, tau), plan)[0].T
    else:
        given = np.asarray(found.U).astype(np.float64 if kind == "wxy" else np.int64)
    if len(given) < len(y):
        ours = FullFit.of(x, y, tau).to_rows(np.ascontiguousarray(given.T))
        scale = np.std(found.B, axis=0).sum() / (ours.std(axis=0).sum() or 1.0)
    draws = np.reshape(event.session.call(_REFITS[kind], x, y, tau, given), ours.shape)

    def loss(B: Floats) -> Floats:
        by_row = check_loss(responses - x @ B.T, tau)
        if kind in ("xy", "jack"):
            by_row = np.take_along_axis(by_row, given.astype(np.int64) - 1, 0)
        return np.asarray((by_row * given if kind == "wxy" else by_row).sum(axis=0))

    theirs = loss(draws)
    gaps = (theirs - loss(ours)) / (theirs.max() or 1.0)
    return scale * draws, gaps[~np.isclose(ours, draws).all(axis=1) | (np.abs(gaps) > _ROUNDING)]


def _reason(gaps: Floats) -> str | None:
    if not len(gaps) or not gaps.min() >= -_ROUNDING:
        return None
    if (worst := gaps.max()) > _ROUNDING:
        return f"In {len(gaps)} of the resamples R stops above the optimum, by up to {worst:.0e}."
    return Tie(f"In {len(gaps)} of the resamples optima tie, and R ends on another.")


def _has_errors_of_zero(summaries: Sequence[Any], errors: Sequence[Any]) -> bool:
    """With a discrete response a coefficient can be the same in every draw. The rest must agree."""
    count = 0
    for summary, theirs in zip(summaries, errors, strict=True):
        problem, ours = summary._problem, np.asarray(summary.bse)
        noise = _ROUNDING * np.abs(problem.y).mean() / np.abs(problem.x).mean(axis=0)
        is_zero = (ours <= noise) & (theirs <= noise)
        count += int(is_zero.sum())
        if not difference("", ours[~is_zero], theirs[~is_zero], EXACT).passed:
            return False
    return count > 0
