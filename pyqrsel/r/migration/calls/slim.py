"""flare's `slim`, and what is asked of its fits. λ has the same scale in both."""

from dataclasses import replace
from typing import Any

import numpy as np

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats
from pyqrsel.r.judging.models.penalized_path import OPTIMAL, judge_excesses
from pyqrsel.r.judging.result import Check, Comparison, Outcome
from pyqrsel.r.migration.calls.figures import positions
from pyqrsel.r.migration.code import Code, Slot, call, method
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.plans import APPROXIMATE, Plan, Translator, difference
from pyqrsel.r.migration.rqpen_call import matrix_slot, new_matrix, on_one_scale, source_of
from pyqrsel.selection.slim.method import slim

_STOPS_EARLY = "flare stops its ADMM early, and pyqrsel is exact."


class _Program:
    """flare's objective, from the arguments in R. Slopes are (p, λ), in the units of the data."""

    def __init__(self, given: dict[Any, Any]) -> None:
        x, y = np.asarray(given["X"], np.float64), np.ravel(given["Y"]).astype(np.float64)
        x = x.reshape(len(y), -1)
        self.x_mean, self.y_mean = x.mean(axis=0), y.mean()
        self._x, self._y, self._spread = x - self.x_mean, y - self.y_mean, x.std(axis=0, ddof=1)
        self._res_sd, self._q = given.get("res.sd", False), given.get("q", 2)
        self._unit = y.std(ddof=1) if self._res_sd else 1.0
        self.method = given.get("method", "lq")

    def optimum(self, lambdas: Floats) -> Floats:
        """`slim` proves it by a duality gap."""
        options = {"method": self.method, "q": self._q, "res_sd": self._res_sd}
        return slim(self._x, self._y, lambdas, **options).beta

    def constraint(self, beta: Floats) -> Floats:
        """‖X'r‖∞/n."""
        scores = self._x.T @ self._residuals(beta) / len(self._y)
        return np.abs(scores / np.where(self._spread > 0, self._spread, 1)[:, None]).max(axis=0)

    def excess(self, beta: Floats, lambdas: Floats) -> Floats:
        """Over the optimum, as a share of it. Outside its constraint a fit gets the same slack."""
        if self.method == "dantzig":
            least = self._size(self.optimum(np.maximum(lambdas, self.constraint(beta))))
            return (self._size(beta) - least) / (least.max() or self._y.std() / self._unit)
        return self._objective(beta, lambdas) / self._objective(self.optimum(lambdas), lambdas) - 1

    def moved(self, first: Floats, second: Floats) -> float:
        return float((np.abs(first - second) * self._spread[:, None]).max() / self._y.std())

    def _objective(self, beta: Floats, lambdas: Floats) -> Floats:
        sizes, penalty = np.abs(self._residuals(beta)), lambdas * self._size(beta)
        if self.method == "lasso":
            return np.mean(sizes**2, axis=0) / 2 + penalty
        return np.mean(sizes**self._q, axis=0) ** (1 / self._q) + penalty

    def _residuals(self, beta: Floats) -> Floats:
        return (self._y[:, None] - self._x @ beta) / self._unit

    def _size(self, beta: Floats) -> Floats:
        return self._spread @ np.abs(beta) / self._unit


def _judge(event: Event, fit: Any) -> Comparison:
    program = _Program({k: value for k, value in event.arguments.items() if value is not None})
    lambdas, theirs = event.result["lambda"], event.result["coefficients"]
    if not (grid := difference("lambda", fit.lambda_, lambdas, 1e-8)).passed:
        return Comparison(Outcome.FAILED, (grid,))
    # At the means, so that the slopes' differences are not counted again.
    centres = (own[0] + program.x_mean @ own[1:] for own in (fit.coefficients.to_numpy(), theirs))
    apart = np.abs(np.subtract(*centres)).max() / np.abs(event.arguments["Y"]).max()
    checks = [grid, Check("intercept", float(apart), OPTIMAL)]
    ours, others = (np.maximum(program.excess(b, lambdas), 0.0) for b in (fit.beta, theirs[1:]))
    found = judge_excesses(
        list(ours), list(others), program.moved(fit.beta, theirs[1:]), _STOPS_EARLY
    )
    if program.method == "dantzig":
        mine, other = ((program.constraint(b) / lambdas).max() - 1 for b in (fit.beta, theirs[1:]))
        checks.append(Check("constraint", max(mine, 0.0), OPTIMAL))
        if other > OPTIMAL and found.outcome in (Outcome.DIFFERENT_VERTICES, Outcome.R_DEFECT):
            notes = *found.notes, f"flare exceeds its constraint by {other:.1e} of lambda."
            found = replace(found, outcome=Outcome.R_DEFECT, notes=notes)
    elif found.outcome is Outcome.DIFFERENT_VERTICES and fit.q > 1.0:  # a smooth loss is flat there
        found = replace(found, outcome=Outcome.R_DEFECT, notes=(_STOPS_EARLY, *found.notes))
    outcome = found.outcome if all(check.passed for check in checks) else Outcome.FAILED
    return Comparison(outcome, (*checks, *found.checks), found.notes)


def _slim(event: Event) -> Plan:
    options = event.options("X", "Y", "rho", "prec", "max.ite", "verbose")
    y = event.slot("Y", np.ravel(event.slot("Y").value))
    code = call("qr.slim", matrix_slot(event, "X"), y, **options)
    return Plan(code, judge=lambda fit: _judge(event, fit), noun="fit", tolerance=APPROXIMATE)


def _steps(event: Event, name: str, count: int) -> list[int]:
    """By default flare shows the first three."""
    found: list[int] = positions(event.arguments.get(name, np.arange(1, 4)))
    if not all(0 <= k < count for k in found):
        raise InputError(f"its {name} is not from 1 to {count}")
    return found


def _coef(event: Event) -> Plan:
    """flare prints a corner of the table, and returns nothing."""
    theirs = source_of(event).result["coefficients"]
    rows = [0, *(j + 1 for j in _steps(event, "beta.idx", len(theirs) - 1))]
    columns = _steps(event, "lambda.idx", theirs.shape[1])
    code = Code.of(
        "{}.coefficients.iloc[{}, {}]", event.subject, Slot(rows, "rows"), Slot(columns, "columns")
    )
    shown = theirs[np.ix_(rows, columns)]
    return Plan(
        code, lambda found: {"coefficients": on_one_scale(found, shown)}, noun="coefficients"
    )


def _predict(event: Event) -> Plan:
    table = source_of(event).result["coefficients"]
    rows, theirs = new_matrix(event, "newdata", len(table) - 1), event.result["Y.pred"]
    code = method(event.subject, "predict", rows)
    columns = _steps(event, "lambda.idx", table.shape[1])
    if columns != list(range(table.shape[1])):
        code = Code.of("{}.iloc[:, {}]", code, Slot(columns, "columns"))
    expected = table[0, columns] + rows.value @ table[1:, columns]
    if not difference("predictions", expected, theirs, 1e-8).passed:
        raise InputError("R's predictions are not those of the fits that lambda.idx names.")
    return Plan(
        code, lambda found: {"predictions": on_one_scale(found, theirs)}, noun="predictions"
    )


TRANSLATORS: dict[str, Translator] = {"slim": _slim, "coef.slim": _coef, "predict.slim": _predict}
