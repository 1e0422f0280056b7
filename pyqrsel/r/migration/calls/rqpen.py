"""rqPen's paths, and the choice of λ on them. Ours are exact, at R's values of λ."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.r.judging.models.penalized_path import SAME, judge_excesses
from pyqrsel.r.judging.result import Check, Comparison, Outcome
from pyqrsel.r.migration.code import Code, Slot
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.notes import Finding
from pyqrsel.r.migration.plans import APPROXIMATE, Plan, Translator
from pyqrsel.r.migration.rqpen_call import PathCall, source_of

_FOLD_RULES = (
    "The folds are the same, but rqPen standardizes each training set anew and averages the folds' "
    "means, while rq_pen standardizes once and averages over the rows."
)
_ALSO_CHOOSES = "The path is its coefficient_path. Unlike R, rq_pen also chooses a lambda on it."
#: Training fits need not be unique, which moves a held-out loss by about this share.
_HELD_OUT = 3e-3


def _judge_fits(path: PathCall, ours: Floats) -> Comparison:
    """At each λ where both have a fit; `ours` is NaN elsewhere."""
    theirs, found, moved = path.their_path, [], 0.0
    lambdas = path.event.result["lambda"]
    for levels, problem in path.problems:
        for k in np.argsort(-lambdas):
            mine, other = ours[levels, k], theirs[levels, k]
            if not np.isnan(mine).all():
                other = other if np.isfinite(other).all() else mine
                found.append(problem.excesses(lambdas[k], mine, other))
                moved = max(moved, problem.moved(mine, other))
    if not np.isfinite(theirs).any():
        raise InputError("rqPen's coefficients are not finite.")
    own, others = zip(*found, strict=True)
    comparison = judge_excesses(own, others, moved, path.cause)
    if path.is_concave and comparison.checks[0].passed and not comparison.agrees:
        note = "The penalty is concave, and there R has found a better local minimum."
        return replace(comparison, notes=(*comparison.notes, note))
    return comparison


def _path(event: Event) -> Plan:
    path = PathCall(event)
    several = len(path.lambdas) > 1
    code = path.code(path.tau, select="bic") if several else path.code(path.tau)
    plan = _plan(path, code, lambda fit: _judge_fits(path, path.our_path(fit)), "fit")
    return replace(plan, notes=plan.notes + (_ALSO_CHOOSES,) * several)


def _plan(path: PathCall, code: Code, judge: Callable[[Any], Comparison], noun: str) -> Plan:
    return Plan(code, judge=judge, noun=noun, tolerance=APPROXIMATE, notes=path.notes)


def _at_each_level(path: PathCall, code: Callable[[Any], Code]) -> Code:
    """rqPen chooses a λ for each level, and `rq_pen` one for all that it is given."""
    if len(path.taus) == 1:
        return code(path.tau)
    return Code.of("[{} for tau in {}]", code(Code("tau")), Slot(path.taus, "taus"))


def _choices(path: PathCall, found: Any, event: Event) -> list[tuple[int, int]]:
    """At each level, which of R's λ we chose and which R did."""
    fits = found if isinstance(found, list) else [found] * len(path.taus)
    theirs = event.result["chosen"].astype(int) - 1
    return [(path.place_of(fit), int(k)) for fit, k in zip(fits, theirs, strict=True)]


def _with_choice(
    fits: Comparison, path: PathCall, ours: Floats, choices: list[tuple[int, int]], check: Check,
    *, may_differ: Outcome, why: str,
) -> Comparison:  # fmt: skip
    """`check` says that our choice is the best. `may_differ` is the outcome if it is not R's."""
    lambdas, problem, notes = path.event.result["lambda"], path.problems[0][1], []
    outcome, is_other_fit = fits.outcome, False
    for tau, level, (mine, other) in zip(path.taus, ours, choices, strict=True):
        if lambdas[mine] == lambdas[other]:
            continue
        level_text = f" at tau = {tau:g}" * (len(set(choices)) > 1)
        note = f"The chosen lambda{level_text} is {lambdas[mine]:.4g}, not R's {lambdas[other]:.4g}"
        if problem.moved(level[mine], level[other]) <= SAME:
            notes.append(f"{note}, but both give the same fit.")
        else:
            notes.append(f"{note}.")
            is_other_fit = True
            outcome = max(outcome, may_differ, key=list(Outcome).index)
    said = map(Finding, dict.fromkeys(notes or ["The chosen lambda is R's."]))
    return Comparison(
        outcome if check.passed else Outcome.FAILED,
        (*fits.checks, check),
        (*said, *[why] * is_other_fit, *fits.notes),
    )


def _held_out(path: PathCall, level: int, labels: Ints, place: int, like_r: bool = False) -> float:
    """The cross-validated loss at one λ, by the rule of `rq_pen` or by rqPen's."""
    problem, losses, sizes = path.problems[level][1], [], []
    for rows in (labels == label for label in np.unique(labels)):
        training = problem.rows(~rows)
        if not like_r:
            share = problem.weights.mean() / training.weights.mean()
            training = replace(training, weights=share * training.weights)
        elif path.given.get("scalex", True):
            spread = training.x.std(axis=0, ddof=1)
            training = replace(training, scale=np.where(spread > 0.0, spread, 1.0))
        losses.append(problem.rows(rows).loss(training.optimum(path.event.result["lambda"][place])))
        sizes.append(1 if like_r and path.given.get("groupError", True) else rows.sum())
    return float(np.average(losses, weights=sizes))


def _cross_validated(event: Event) -> Plan:
    path = PathCall(event)
    labels = path.given.get("foldid", (event.record.get("own") or {}).get("folds"))
    if labels is None:
        raise InputError("R's folds could not be recovered: give them as foldid.")
    labels = np.ravel(labels).astype(np.int64)
    folds = event.slot("foldid", labels) if "foldid" in path.given else Slot(labels, "folds")

    def judge(found: Any) -> Comparison:
        ours, choices = path.our_path(found), _choices(path, found, event)
        excess = [0.0]
        for level, (mine, other) in enumerate(choices):
            if mine != other:
                own = partial(_held_out, path, level, labels)
                excess.append(own(mine) / own(other) - 1.0)
                if path.cause is None:  # R's fits are exact, so its rule alone must explain it.
                    excess.append(own(other, like_r=True) / own(mine, like_r=True) - 1.0)
        check = Check("held-out loss of the choice", max(excess), _HELD_OUT)
        outcome = Outcome.R_DEFECT if path.cause else Outcome.DIFFERENT_VERTICES
        fits = _judge_fits(path, ours)
        return _with_choice(fits, path, ours, choices, check, may_differ=outcome, why=_FOLD_RULES)

    code = _at_each_level(path, lambda tau: path.code(tau, select="cv", folds=folds))
    return _plan(path, code, judge, "cv")


def _qic(event: Event) -> Plan:
    path, given, source = PathCall(source_of(event)), event.arguments, event.ours(event.subject)
    n, p = path.x.value.shape
    name = next(m for m in ("BIC", "AIC", "PBIC") if m.startswith(given.get("method") or "BIC"))
    # For PBIC, rqPen counts the coefficients of the whole path.
    many = math.log((p + 1) * len(path.lambdas))
    cost = {"BIC": math.log(n), "AIC": 2.0, "PBIC": math.log(n) * many}[name] / (2 * n)
    is_shared = len(path.taus) > 1 and (path.is_joint or not given.get("septau", True))
    first = source[0] if isinstance(source, list) else source
    # Our BIC counts a ridge by rows and a group whole, and draws far responses in.
    is_own = name == "BIC" and path.penalty != "ridge" and path.given.get("norm", 2) == 2
    alone = [path.taus] if is_shared else [[tau] for tau in path.taus]
    fenced = (first._setting.with_fences(np.array(taus)).sample.fenced for taus in alone)
    is_own = is_own and all(own is None for own in fenced)
    if is_shared and (not is_own or len(set(np.ravel(given.get("tauWeights", 1)))) > 1):
        raise InputError(
            'For one lambda at several levels rq_pen has select="bic", which is not this criterion.'
        )

    def code(tau: Any) -> Code:
        if is_own:
            return path.code(tau, select="bic")
        fits = path.code(tau, select="bic")
        if len(path.taus) == 1:
            fits = Code.of("{}", event.subject)
        best = '{}.tuning.set_index("lambda").eval({}).idxmin()'
        return path.code(tau, Code.of(best, fits, f"log(loss) + size * {cost:.8g}"))

    def judge(found: Any) -> Comparison:
        whole, choices = path.our_path(source), _choices(path, found, event)
        problem, taus = path.problems[0][1], np.array(path.taus)
        losses = [
            [replace(problem, taus=taus[[m]]).loss(beta[None]) for beta in level]
            for m, level in enumerate(whole)
        ]
        criteria = np.log(np.maximum(losses, 1e-300)) + cost * np.count_nonzero(whole, axis=2)
        criteria = np.broadcast_to(criteria.mean(axis=0), criteria.shape) if is_shared else criteria
        excess = max(
            own[mine] - own.min() for own, (mine, _) in zip(criteria, choices, strict=True)
        )
        chosen = np.full(whole.shape, np.nan)
        tables = [fit.coefficients for fit in (found if isinstance(found, list) else [found])]
        rows = path.unscaled(np.column_stack(tables).T)
        chosen[np.arange(len(taus)), [mine for mine, _ in choices]] = rows
        fits, check = _judge_fits(path, chosen), Check(f"{name}, over the least", excess, 1e-6)
        if path.cause or np.isnan(path.their_path).any():
            outcome, why = Outcome.R_DEFECT, f"R's {name} is that of its approximate fits."
        else:  # Exact paths differ only where an optimum is not unique.
            is_same = problem.moved(whole, path.their_path) <= SAME
            outcome = Outcome.FAILED if is_same else Outcome.DIFFERENT_VERTICES
            why = f"The {name} of each is that of its own path."
        return _with_choice(fits, path, whole, choices, check, may_differ=outcome, why=why)

    return _plan(path, code(path.tau) if is_shared else _at_each_level(path, code), judge, "best")


def _joint_cv(event: Event) -> Plan:
    raise InputError('Write it by hand, with qr.rq_pen(joint=True, norm=2, select="cv").')


TRANSLATORS: dict[str, Translator] = {
    **dict.fromkeys(("rq.pen", "rq.group.pen", "rq.gq.pen"), _path),
    **dict.fromkeys(("rq.pen.cv", "rq.group.pen.cv"), _cross_validated),
    **dict.fromkeys(("qic.select", "qic.select.rq.pen.seq", "qic.select.rq.pen.seq.cv"), _qic),
    "rq.gq.pen.cv": _joint_cv,
}
