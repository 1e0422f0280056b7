"""From `y ~ x | d ~ z` and a table to the controls, the endogenous columns and the instruments."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.design import Design, from_formula
from pyqrsel.design.formulas.terms import expand
from pyqrsel.design.language.parser import Parsed, parse_parts
from pyqrsel.design.language.syntax import Chain, Group, Node, names_in
from pyqrsel.quantreg.common.aliases import aliased_columns
from pyqrsel.quantreg.common.call import Call
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.uncertainty.standard_errors import check_rows

_MOST_ENDOGENOUS = 2


@dataclass(frozen=True, eq=False)
class Equation:
    """y = dα + xβ, with the instruments z, on the rows of positive weight.

    `design` has the columns of both x and d. `endogenous` are the places of the latter.
    """

    design: Design
    endogenous: Ints
    y: Floats
    weights: Floats
    x: Floats
    d: Floats
    z: Floats
    instruments: tuple[str, ...]

    @property
    def names(self) -> list[str]:
        """Of the endogenous columns."""
        return [self.design.columns[j] for j in self.endogenous]

    def beyond_controls(self, columns: Floats, weights: Floats | None = None) -> Floats:
        """The residuals of weighted least squares on x."""
        return columns - self.x @ regress(
            columns, self.x, self.weights if weights is None else weights
        )

    @cached_property
    def own_d(self) -> Floats:
        return self.beyond_controls(self.d)

    @cached_property
    def own_z(self) -> Floats:
        return self.beyond_controls(self.z)

    @cached_property
    def first_stage(self) -> Floats:
        """Instruments by endogenous columns."""
        return regress(self.own_d, self.own_z, self.weights)

    @cached_property
    def predicted(self) -> Floats:
        """One instrument for each endogenous column: the part of it that z predicts."""
        return self.z @ self.first_stage

    @cached_property
    def own_predicted(self) -> Floats:
        return self.own_z @ self.first_stage

    @cached_property
    def basis(self) -> Floats:
        """An orthonormal one of the controls and the predicted columns, times the weights."""
        return np.linalg.qr(np.hstack([self.x, self.predicted]) * self.weights[:, None])[0]


def regress(columns: Floats, x: Floats, weights: Floats) -> Floats:
    """The coefficients of weighted least squares, for each of `columns`."""
    roots = np.sqrt(weights)[:, None]
    sizes = np.linalg.norm(weighted := x * roots, axis=0)[:, None] + 1e-300
    return np.asarray(np.linalg.lstsq(weighted / sizes.T, columns * roots, rcond=None)[0] / sizes)


def read_equation(call: Call) -> Equation:
    response, parts, instruments = parse_parts(call.formula)
    if instruments is None or len(parts) != 2:
        advice = ". For fixed effects add factor(id) to the controls" * (len(parts) > 2)
        raise InputError(
            "formula must have the controls, a bar, the endogenous variables and their "
            f"instruments, as in 'y ~ x | d ~ z' or 'y ~ 1 | d ~ z'{advice}"
        )
    controls, endogenous = parts
    beside = _variables(response, controls, endogenous, instruments)

    def with_controls(part: Node) -> Design:
        right = Chain(Group(controls), (("+", Group(part)),))
        others = {name for one in beside for name in names_in(one)} - {*names_in(right)}
        own = call.contrasts and {
            k: value for k, value in call.contrasts.items() if k not in others
        }
        formula = Parsed((response, right))
        return from_formula(
            formula, call.data, call.subset, call.weights, call.na_action, own, beside=beside
        )

    design, reduced = with_controls(endogenous), with_controls(instruments)
    inner = np.flatnonzero(~np.isin(design.columns, reduced.columns))
    outer = np.flatnonzero(~np.isin(reduced.columns, design.columns))
    _check_counts([design.columns[j] for j in inner], [reduced.columns[j] for j in outer])
    problem = LinearProblem.of(design).used()
    check_rows(len(problem.y), len(reduced.columns))
    _check_rank(design, inner, "the endogenous variable")
    _check_rank(reduced, outer, "the instrument")
    equation = Equation(
        design=design,
        endogenous=inner,
        y=problem.y,
        weights=problem.positive_weights,
        x=np.delete(problem.x, inner, axis=1),
        d=problem.x[:, inner],
        z=reduced.x[np.ix_(design.used_rows, outer)],
        instruments=tuple(reduced.columns[j] for j in outer),
    )
    if not equation.x.shape[1]:
        raise InputError("rq_iv needs an intercept or a control: write 'y ~ 1 | d ~ z'")
    shares = equation.own_predicted / np.linalg.norm(equation.own_d, axis=0)
    if np.linalg.svd(shares, compute_uv=False)[-1] < 1e-9:
        names = " apart from ".join(equation.names)
        raise InputError(f"given the controls, the instruments predict nothing of {names}")
    return equation


def _variables(response: Node, controls: Node, endogenous: Node, instruments: Node) -> list[Node]:
    """Those after the bar. No term may stand in two parts."""
    roles = {"a control": controls, "endogenous": endogenous, "an instrument": instruments}
    seen: dict[frozenset[str], str] = {}
    variables: list[Node] = []
    for role, part in roles.items():
        terms = expand(response, part, ())
        if part is not controls:
            if "." in names_in(part) or terms.offsets or not terms.intercept or not terms.terms:
                raise InputError(f"after the bar, name the variables one by one, and not as {part}")
            variables += terms.variables[1:]
        for term in terms.terms:
            names = [str(terms.variables[i]) for i in term]
            if (first := seen.setdefault(frozenset(names), role)) != role:
                raise InputError(
                    f"{':'.join(names)} is both {first} and {role}: it can be only one"
                )
    return variables


def _check_counts(endogenous: list[str], instruments: list[str]) -> None:
    if not 1 <= len(endogenous) <= _MOST_ENDOGENOUS:
        raise InputError(
            f"rq_iv takes one or two endogenous columns, and there are {len(endogenous)}: "
            f"{listing(endogenous)}"
        )
    if len(instruments) < len(endogenous):
        raise InputError(
            f"there are fewer instruments ({listing(instruments)}) than endogenous variables "
            f"({listing(endogenous)}): each needs one of its own"
        )


def _check_rank(design: Design, last: Ints, role: str) -> None:
    """Of the controls, and then of the columns `last`."""
    order = np.append(np.delete(np.arange(len(design.columns)), last), last)
    for j in order[aliased_columns(replace(design, x=design.x[:, order]))]:
        what = role if j in last else "the control"
        others = f"the controls{', or of the others like it' * (j in last and len(last) > 1)}"
        raise InputError(
            f"{what} {design.columns[j]} is constant, or repeats a linear combination of "
            f"{others if j in last else 'the other controls'}"
        )
