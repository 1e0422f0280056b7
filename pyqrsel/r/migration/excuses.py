"""Why a summary differs from R's. Each reason is tried on the call, where R allows that."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.following import value_of
from pyqrsel.r.migration.plans import EXACT, Tie, difference
from pyqrsel.solvers.loss import check_loss

TIED_INTERVALS = "R's rank intervals miscount rows that tie; here the test is inverted exactly."
_UNREPEATABLE = {
    "mcmb": "R's chain magnifies rounding errors, so the draws agree only in distribution.",
    "pwxy": "R's pwxy approximates its draws, so they agree only in distribution.",
    "pxy": "R's pxy approximates the draws of xy, which are exact here.",
    "extreme": "R's se='extreme' centres its subsamples wrongly.",
}
_ROUNDING = 1e-11
_REFIT = "function(x, y, tau, U) unname(quantreg::boot.rq(x, y, tau, ncol(U), U = U)$B)"


def resampling_defect(event: Event) -> str | None:
    keys = (event.arguments.get(name) for name in ("bsmethod", "se", "se.type"))
    return next((_UNREPEATABLE[k] for k in keys if isinstance(k, str) and k in _UNREPEATABLE), None)


def summary_defect(event: Event, summaries: Sequence[Any]) -> str | None:
    for summary in summaries:
        if summary.se == "rank" and any("tie" in note for note in summary._notes):
            return TIED_INTERVALS
    if all(summary.se == "rank" and _agrees_untied(event, summary) for summary in summaries):
        return f"{TIED_INTERVALS} R agrees once noise breaks the ties."
    return resampling_defect(event)


def _agrees_untied(event: Event, summary: Any) -> bool:
    problem = summary._problem
    rows = np.column_stack([problem.y, problem.x])
    if len(np.unique(problem.y)) == len(rows) or problem.x.shape[1] < 2:
        return False
    rows = rows + 1e-8 * rows.std(axis=0) * np.random.default_rng(0).normal(size=rows.shape)
    rows *= 1.0 if problem.weights is None else problem.weights[:, None]
    given = {name: event.arguments[name] for name in ("iid", "tcrit") if name in event.arguments}
    again = event.session.call(
        "function(...) unname(quantreg::rq.fit.br(..., ci = TRUE)$coefficients)",
        rows[:, 1:], rows[:, 0], summary.tau, event.arguments.get("alpha", summary.alpha), **given,
    )  # fmt: skip
    return difference("", summary.coefficients, again, 1e-4).passed


def other_refits(event: Event, tables: Sequence[Any]) -> str | None:
    """R refits our resamples. That must give its errors, at no lower loss than ours in any draw."""
    options = {name: value_of(slot) for name, slot in event.options("cov", skip=1).items()}
    if options.get("se") != "boot" or options.keys() - {"se", "R", "seed", "covariance"}:
        return None
    found, count, worst = (
        event.ours(event.subject).summary(**options | {"covariance": True}),
        0,
        0.0,
    )
    for summary, table in zip(found if isinstance(found, tuple) else [found], tables, strict=True):
        problem, rows = summary._problem, np.asarray(summary.U).astype(np.int64)
        weights = np.ones(len(problem.y)) if problem.weights is None else problem.weights
        x, y = problem.x * weights[:, None], problem.y * weights
        draws = event.session.call(_REFIT, x, y, summary.tau, rows)
        ours, theirs = (
            np.take_along_axis(check_loss(y[:, None] - x @ B.T, summary.tau), rows - 1, 0).sum(0)
            for B in (summary.B, draws)
        )
        errors = difference("", draws.std(axis=0, ddof=1), np.atleast_2d(table)[:, 1], EXACT)
        if not (errors.passed and (ours <= theirs * (1.0 + _ROUNDING)).all()):
            return None
        count += int(np.count_nonzero(~np.isclose(summary.B, draws).all(axis=1)))
        worst = max(worst, float((theirs - ours).max() / theirs.max()))
    if worst > _ROUNDING:
        return f"In {count} of the resamples R stops above the optimum, by up to {worst:.0e}."
    return Tie(f"In {count} of the resamples optima tie, and R ends on another.") if count else None
