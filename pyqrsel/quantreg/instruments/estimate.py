"""The estimate at one level, and what is doubtful about it."""

from dataclasses import dataclass

import numpy as np

from pyqrsel.core.errors import warn
from pyqrsel.core.types import Floats
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.quantreg.instruments.errors import IvSandwich
from pyqrsel.quantreg.instruments.reading import Equation
from pyqrsel.quantreg.instruments.search import Line, Search
from pyqrsel.quantreg.uncertainty.cautions import are_many_ties, rows_on_fit


@dataclass(frozen=True, eq=False)
class Estimate:
    """`beta` has all coefficients. `errors` are those of the effects, without clusters."""

    tau: float
    line: Line
    beta: Floats
    errors: Floats
    solutions: list[Floats]
    tied: int = 0

    @property
    def remark(self) -> str:
        """Empty if there is just one solution."""
        if not self.solutions:
            return f"At tau = {self.tau:g} there is no solution, so the coefficients are NaN."
        shown = "; ".join(", ".join(f"{value:.4g}" for value in a) for a in self.solutions[:5])
        several = f"At tau = {self.tau:g} there are {len(self.solutions)} solutions: {shown}."
        return f"{several} The first is reported." * (len(self.solutions) > 1)

    def caution(self) -> None:
        """About its standard errors."""
        if self.tied:
            warn(
                f"the response is discrete: {self.tied} rows lie on the fit at tau = {self.tau:g}. "
                "The standard errors assume a continuous response, and can be far too small or "
                "too large",
                RuntimeWarning,
            )


def estimate(equation: Equation, search: Search, tau: float) -> Estimate:
    """Roots within a standard error of each other are one solution."""
    line, places = Line.of(equation, tau), equation.endogenous
    beta, errors = np.full(len(equation.design.columns), np.nan), np.full(len(places), np.nan)
    # Solved one within the other, two equations can jump across zero and never meet it.
    slack = 0.5 * line.units / np.sqrt(len(equation.y)) * np.sqrt(_weakness(equation))
    roots = [a for a in search.solutions(tau, line) if _meets(search, a, tau, slack)]
    if not roots:
        return Estimate(tau, line, beta, errors, [])
    beta[np.delete(np.arange(len(beta)), places)] = search.at(roots[0], tau)[1]
    beta[places] = roots[0]
    covariance = IvSandwich.of(equation, np.array([tau]), beta[:, None]).unclustered()[0, :, 0]
    errors, distinct = np.sqrt(covariance.diagonal()[places]), roots[:1]
    apart = np.fmin(errors, line.units)
    for a in roots[1:]:
        if all((np.abs(a - b) > apart).any() for b in distinct):
            distinct.append(a)
    problem = LinearProblem.of(equation.design)
    on_fit = rows_on_fit(problem, beta)
    tied = on_fit * are_many_ties(on_fit, problem.rows, len(beta))
    return Estimate(tau, line, beta, errors, distinct, tied)


def _meets(search: Search, a: Floats, tau: float, slack: Floats) -> bool:
    return len(a) == 1 or bool((np.abs(search.at(a, tau)[0]) <= slack).all())


def _weakness(equation: Equation) -> Floats:
    """How many times the variance of each predicted column goes into that of the column."""
    predicted = equation.own_predicted
    return np.asarray(
        np.linalg.inv(predicted.T @ predicted).diagonal() * (equation.own_d**2).sum(0)
    )
