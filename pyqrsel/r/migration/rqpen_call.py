"""A call of rqPen that fits a path: the `rq_pen` call for it, and the problem that it states."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design.arrays import as_matrix
from pyqrsel.r.judging.models.penalized_path import Stated
from pyqrsel.r.migration.code import Code, Slot, call
from pyqrsel.r.migration.events import Event
from pyqrsel.r.migration.notes import Caveat
from pyqrsel.selection.penalized.penalties import KINDS, PenaltyName

_PENALTIES: dict[str, PenaltyName] = {
    "LASSO": "lasso", "gLASSO": "lasso", "gq": "lasso", "Ridge": "ridge", "ENet": "enet",
    "aLASSO": "alasso", "SCAD": "scad", "gSCAD": "scad", "MCP": "mcp", "gMCP": "mcp",
}  # fmt: skip
#: Arguments that are read here or from the result, or that only steer R's solver.
_KNOWN = {
    "x", "y", "tau", "lambda", "penalty", "a", "weights", "scalex", "groups", "norm",
    "penalty.factor", "group.pen.factor", "tau.penalty.factor", "nlambda", "eps", "alg",
    "lambda.discard", "coef.cutoff", "max.iter", "converge.eps", "gamma", "gmma", "beta0",
    "nfolds", "foldid", "groupError", "tauWeights", "printProgress",
}  # fmt: skip
_SCALED = Caveat(
    "Fitted on columns of unit standard deviation, as rqPen's penalty is. The fit's own "
    "coefficients are in those units; divide its slopes by the standard deviations."
)


def source_of(event: Event) -> Event:
    """The call that gave the first argument."""
    return replace(event, record=event.records[event.subject.value.step])


def matrix_slot(event: Event, name: str) -> Slot:
    """R's column names are kept if they tell the columns apart."""
    x = event.slot(name).value
    if not (isinstance(x, pd.DataFrame) and x.columns.is_unique and all(x.columns)):
        x = as_matrix(np.asarray(x), name)
    return event.slot(name, x)


def new_matrix(event: Event, name: str, width: int) -> Slot:
    """R takes the columns by position, and a vector as one row."""
    return event.slot(name, np.asarray(event.slot(name).value, np.float64).reshape(-1, width))


def on_one_scale(ours: Any, theirs: Floats) -> tuple[Floats, Floats]:
    """Fits that are equal differ by their solvers' accuracy, which is not less near zero."""
    shift = 2 * np.abs(theirs).max()
    return np.asarray(ours) + shift, theirs + shift


@dataclass(frozen=True, eq=False)
class PathCall:
    """A path is (levels, λ, p), with λ in R's order and the columns in the units of the data."""

    event: Event

    def __post_init__(self) -> None:
        given, result = self.given, self.event.result
        if unknown := [name for name in given if name not in _KNOWN]:
            raise InputError(f"rq_pen has nothing like the argument {unknown[0]}.")
        if result["penalty"] not in _PENALTIES:
            raise InputError(
                f"rqPen's weights for {result['penalty']} are not those of qr.rq_pen("
                'penalty="alasso", groups=...), so that would be another estimator.'
            )
        if len(result["a"]) > 1:
            raise InputError("rq_pen takes one value of a: make a call for each.")
        if np.any(np.not_equal(given.get("tau.penalty.factor", 1), 1)):
            raise InputError("rq_pen has no tau.penalty.factor: fit each level at its own lambda.")
        if given.get("coef.cutoff", 0.0) > 1e-6:
            raise InputError("rq_pen has no coef.cutoff: it leaves small coefficients as they are.")
        if self.is_concave and not math.isclose(self.weights.mean(), 1.0):
            raise InputError(
                "rq_pen rescales weights to mean 1, which changes SCAD and MCP: "
                "divide them by their mean in R."
            )

    @cached_property
    def given(self) -> dict[Any, Any]:
        return {name: value for name, value in self.event.arguments.items() if value is not None}

    @cached_property
    def x(self) -> Slot:
        return matrix_slot(self.event, "x")

    @cached_property
    def weights(self) -> Floats:
        return np.ravel(self.given.get("weights", np.ones(len(self.x.value)))).astype(np.float64)

    @property
    def penalty(self) -> PenaltyName:
        name = _PENALTIES[self.event.result["penalty"]]
        return "ridge" if name == "enet" and self.event.result["a"][0] == 0.0 else name

    @property
    def is_concave(self) -> bool:
        return KINDS[self.penalty].slope is not None

    @property
    def is_joint(self) -> bool:
        return bool(self.event.result["penalty"] == "gq")

    @property
    def is_scaled_by_hand(self) -> bool:
        """`standardize` would use the weights, and put SCAD's knots in noise levels."""
        return bool(self.given.get("scalex", True)) and (self.is_concave or "weights" in self.given)

    @property
    def notes(self) -> tuple[str, ...]:
        return (_SCALED,) * self.is_scaled_by_hand

    @property
    def taus(self) -> list[float]:
        return [float(f"{level:.15g}") for level in self.event.result["tau"]]

    @property
    def tau(self) -> float | list[float]:
        return self.taus if len(self.taus) > 1 else self.taus[0]

    @property
    def lambdas(self) -> Floats:
        """Ours for each of R's, whose loss is not divided by the mean weight."""
        return self.event.result["lambda"] / (1.0 if self.is_concave else self.weights.mean())

    @property
    def places(self) -> Ints:
        """Where each of R's λ stands among ours, which fall."""
        return np.unique(-self.lambdas, return_inverse=True)[1]

    @property
    def cause(self) -> str | None:
        """Why R's path need not be optimal."""
        causes = ["smooths the loss"] * (self.event.result["alg"] not in ("br", "fn"))
        causes += ["reweights the lasso only once"] * self.is_concave
        causes += ["takes its weights from a smoothed ridge fit"] * (self.penalty == "alasso")
        local = " Its optimum is a local one." * self.is_concave
        return f"rqPen {' and '.join(causes)}, and rq_pen is exact.{local}" if causes else None

    @cached_property
    def _columns(self) -> tuple[Ints | None, Floats, int]:
        """The group and the penalty factor of each column, and the norm."""
        given, p = self.given, self.x.value.shape[1]
        if "group" not in self.event.name:
            return None, np.broadcast_to(given.get("penalty.factor", 1.0), p), 1 + self.is_joint
        labels = given.get("groups", np.arange(p))
        groups, norm = pd.factorize(pd.Series(labels), sort=True)[0], given.get("norm", 2)
        usual = np.bincount(groups) ** (0.5 * (norm == 2))
        return groups, np.ravel(given.get("group.pen.factor", usual))[groups], norm

    def code(self, tau: Any, lambda_: Code | None = None, **choice: Any) -> Code:
        event, given, x, (groups, factor, norm) = self.event, self.given, self.x, self._columns
        (n, p), a = x.value.shape, float(event.result["a"][0])
        options: dict[str, Any] = {"tau": tau, "penalty": self.penalty}
        if self.penalty == "alasso":  # with groups, the weights come from a ridge fit as in rqPen
            options |= {"groups": Code.of("range({})", p)} | ({"gamma": a} if a != 1.0 else {})
        elif self.penalty not in ("lasso", "ridge"):
            options["a"] = a
        if groups is not None:
            options["groups"] = Slot(groups + 1, "groups")
            options |= {"norm": norm} if norm != 2 else {}
        if self.is_joint:
            options |= {"joint": True, "norm": 2}
        if {"penalty.factor", "group.pen.factor"} & set(given):
            options["penalty_factor"] = np.array(factor)
        if "weights" in given:
            options["weights"] = weights = event.slot("weights", self.weights)
            if not self.is_concave and lambda_ is None:
                stated = Slot(np.asarray(event.result["lambda"]), "lambdas")
                lambda_ = Code.of("np.divide({}, np.mean({}))", stated, weights)
        options["lambda_"] = lambda_ or Slot(self.lambdas, "lambdas")
        if self.is_scaled_by_hand or not given.get("scalex", True):
            options["standardize"] = False
        if choice and p > n / max(math.log(n), 2.0):
            choice["max_size"] = p  # rqPen sets no limit
        columns = Code.of("{} / {}.std(axis=0, ddof=1)", x, x) if self.is_scaled_by_hand else x
        y = event.slot("y", np.reshape(np.asarray(given["y"], np.float64), n))
        return call("qr.rq_pen", columns, y, **options, **choice)

    def in_given_units(self, table: Code) -> Code:
        if not self.is_scaled_by_hand:
            return table
        return Code.of("{}.div(np.append(1, {}.std(axis=0, ddof=1)), axis=0)", table, self.x)

    @cached_property
    def problems(self) -> list[tuple[slice, Stated]]:
        """Each with its levels."""
        x, (groups, factor, norm) = np.asarray(self.x.value, np.float64), self._columns
        spread = x.std(axis=0, ddof=1) if self.given.get("scalex", True) else np.ones(x.shape[1])
        whole = Stated(
            x=np.insert(x, 0, 1.0, axis=1),
            y=np.ravel(self.given["y"]).astype(np.float64),
            weights=self.weights,
            scale=np.append(1.0, spread),
            taus=np.array(self.taus),
            kind=KINDS[self.penalty],
            a=float(self.event.result["a"][0]),
            groups=np.append(0, 1 + (np.arange(x.shape[1]) if groups is None else groups)),
            factor=np.append(0.0, factor),
            norm=norm,
        )
        parts = [slice(None)] if self.is_joint else [slice(m, m + 1) for m in range(len(self.taus))]
        return [(part, replace(whole, taus=whole.taus[part])) for part in parts]

    @cached_property
    def their_path(self) -> Floats:
        """NaN where R ended a level's path early."""
        path = np.full((len(self.taus), len(self.lambdas), self.x.value.shape[1] + 1), np.nan)
        for level, table in zip(path, self.event.result["coefficients"], strict=True):
            level[: table.shape[1]] = table.T
        return path

    def unscaled(self, beta: Floats) -> Floats:
        """Coefficients of one of our fits, along the last axis, in the units of the data."""
        return beta / self.problems[0][1].scale if self.is_scaled_by_hand else beta

    def our_path(self, found: Any) -> Floats:
        """From a fit, or from a list with one for each level."""
        if isinstance(found, list):
            return np.concatenate([self.our_path(fit) for fit in found])
        table = found.coefficient_path.to_numpy()
        by_level = table.reshape(len(table), -1, np.size(found.tau)).T
        return self.unscaled(by_level[:, self.places])

    def place_of(self, fit: Any) -> int:
        """Which of R's λ a fit chose."""
        return int(np.argmin(np.abs(self.lambdas - fit.lambda_)))
