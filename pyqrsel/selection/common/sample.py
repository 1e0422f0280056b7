"""The data as the selection methods see them: standardized, with each column's role settled."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pyqrsel.core.types import Bools, Floats, Ints
from pyqrsel.quantreg.common.problem import LinearProblem
from pyqrsel.selection.common.whitening import Basis
from pyqrsel.solvers.dispatch import Solver
from pyqrsel.solvers.large.wide import WideSimplex
from pyqrsel.solvers.simplex.driver import Simplex


@dataclass(frozen=True, eq=False, kw_only=True)
class Grouping:
    """For each column of a sample, what its group is."""

    of: Ints
    weight: Floats  # times the column's `factor`, it multiplies λ for the group's norm
    share: Floats  # the group's rank over its number of columns

    @classmethod
    def of_singles(cls, p: int) -> "Grouping":
        return cls(of=np.arange(p), weight=np.ones(p), share=np.ones(p))

    def columns(self, which: Ints) -> "Grouping":
        return Grouping(of=self.of[which], weight=self.weight[which], share=self.share[which])

    def totals(self, values: Floats) -> Floats:
        """Each entry of (rows, p) replaced by the sum over its group."""
        return np.array([np.bincount(self.of, row)[self.of] for row in values])


@dataclass(frozen=True, eq=False, kw_only=True)
class Sample:
    """Rows of positive weight, in working units. Columns are those of the design."""

    x: Floats  # (n, p)
    y: Floats  # (n,), less any offset
    weights: Floats | None  # of mean 1
    factor: Floats  # (p,) multiplies the penalty: 0 is a free column, inf a removed one
    names: tuple[str, ...]
    x_scale: Floats  # (p,) the standard deviations of the columns: 1 once standardized
    y_median: float
    y_spread: float  # the median of the distances from `y_median` that are not zero
    fenced: Floats | None = None  # y as criteria see it, where that differs; see fences.py
    grouping: Grouping | None = None
    clusters: Ints | None = None  # (n,) from 0, for rows that depend on each other
    copies: Mapping[int, int] = field(default_factory=dict)  # each removed twin, and the one kept

    @property
    def n(self) -> int:
        return len(self.y)

    @property
    def is_large(self) -> bool:
        """Whether a whole grid of fits takes long enough for shortcuts to matter."""
        return self.n >= 1000 and self.x.size >= 100_000

    @property
    def is_wide(self) -> bool:
        """Whether the columns are too many for an unpenalized fit to be a guide."""
        return bool(np.isfinite(self.factor).sum() > self.n / 2)

    @property
    def free(self) -> Bools:
        return self.factor == 0.0

    @cached_property
    def candidates(self) -> Bools:
        """The columns that can be selected."""
        return (self.factor > 0.0) & (self.factor < np.inf)

    @property
    def has_intercept(self) -> bool:
        return bool(self.free[0] and np.ptp(self.x[:, 0]) == 0.0)

    @property
    def row_weights(self) -> Floats:
        return np.ones(self.n) if self.weights is None else self.weights

    def rows(self, which: Bools) -> "Sample":
        weights = None if self.weights is None else self.weights[which] / self.weights[which].mean()
        fenced = None if self.fenced is None else self.fenced[which]
        x, y = self.x[which], self.y[which]  # for folds, which need no clusters
        return replace(self, x=x, y=y, weights=weights, fenced=fenced, clusters=None)

    def columns(self, which: Ints) -> "Sample":
        names = tuple(self.names[j] for j in which)
        factor, x_scale = self.factor[which], self.x_scale[which]
        grouping = self.grouping and self.grouping.columns(which)
        x = self.x[:, which]
        return replace(self, x=x, factor=factor, names=names, x_scale=x_scale, grouping=grouping)

    def whole(self, columns: Ints) -> Ints:
        """The candidates among `columns`, with all those of their groups."""
        columns = columns[self.candidates[columns]]
        if self.grouping is None:
            return columns
        of = self.grouping.of
        return np.flatnonzero(np.isin(of, of[columns]) & self.candidates)

    def check_rank(self) -> None:
        """Raises the solver's `InputError` if free columns are aliased."""
        if self.free.any():
            self.columns(np.flatnonzero(self.free)).simplex()

    def restricted(self, support: Ints) -> tuple["Sample", Ints]:
        """The sample in which only `support` can be selected, and the columns that it keeps."""
        kept = np.union1d(np.flatnonzero(self.free), support)
        if len(kept):
            return self.columns(kept), kept
        kept = np.zeros(1, np.int64)  # a solver needs a column, even a removed one
        return replace(self.columns(kept), factor=np.full(1, np.inf)), kept

    def in_units_of(self, unit: float) -> "Sample":
        return replace(
            self,
            y=self.y / unit,
            y_median=self.y_median / unit,
            y_spread=self.y_spread / unit,
            fenced=None if self.fenced is None else self.fenced / unit,
        )

    def residuals(self, fitted: Floats) -> Floats:
        """y − fitted, with exact zeros where the fit passes through a row."""
        return clean_residuals(self.y, fitted, self.y_spread)

    def simplex(self) -> Solver:
        return LinearProblem(self.x, self.y, self.weights, names=self.names).simplex(self.free)

    def simplices(self, count: int) -> list[Solver]:
        """Solvers that each keep a basis, and share one copy of the data if they can."""
        first = self.simplex()
        another = first.twin if isinstance(first, Simplex) else self.simplex
        return [first, *(another() for _ in range(count - 1))]

    def lasso_solvers(self, count: int) -> list[Solver]:
        """`simplices` for lassos at single levels, which as a rule keep few of many columns."""
        if self.x.shape[1] < 60 or self.x.size < 150_000 or (count > 2 and not self.is_wide):
            return self.simplices(count)
        problem, free = LinearProblem(self.x, self.y, self.weights, names=self.names), self.free
        return [problem.hand_to(WideSimplex, free, unpenalized=free.sum()) for _ in range(count)]

    def l1(self, rate: float | Floats) -> Floats:
        """The solver's penalty for (1/n)·Σρ + Σⱼ factorⱼ·rateⱼ·|βⱼ|; `rate` may be infinite."""
        candidates = self.candidates
        return np.where(candidates, self.n * rate, 1.0) * self.factor

    def weighted_l1(self, lambda_: float, signal: Floats) -> Floats:
        """`l1` at the rates λ / signal. No signal removes a column, unless λ is 0."""
        removed = np.full(signal.shape, np.inf if lambda_ > 0.0 else 0.0)
        return self.l1(np.divide(lambda_, signal, out=removed, where=signal > 0.0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Scaling:
    """Working values are (given − centre) / scale, and then in the `bases` of some groups.

    Centres need an intercept, in column 0.
    """

    centre: Floats
    scale: Floats
    y_centre: float
    y_scale: float
    bases: Sequence[Basis] = ()

    def reach(self, columns: Ints) -> Ints:
        """`columns`, and the given ones that they are made of."""
        return np.unique(np.concatenate([columns, *(b.sources for b in self._among(columns))]))

    def _among(self, columns: Ints) -> list[Basis]:
        present = set(columns.tolist())
        return [basis for basis in self.bases if not present.isdisjoint(basis.targets.tolist())]

    def coefficients(self, beta: Floats, columns: Ints | None = None) -> Floats:
        """From working units to given ones, along the last axis.

        That holds `columns`, with all that those which are not zero `reach`.
        """
        which = slice(None) if columns is None else columns
        if self.bases:
            beta = self._unmixed(beta, np.arange(len(self.scale))[which])
        beta = beta * (self.y_scale / self.scale[which])
        if beta.shape[-1]:
            beta[..., 0] += self.y_centre - beta @ self.centre[which]
        return beta

    def _unmixed(self, beta: Floats, columns: Ints) -> Floats:
        bases = self._among(columns[np.atleast_2d(beta).any(axis=0)])
        unmixed = beta.copy()
        for basis in bases:
            unmixed[..., columns.searchsorted(basis.targets)] = 0.0
        for basis in bases:
            own = beta[..., columns.searchsorted(basis.targets)]
            unmixed[..., columns.searchsorted(basis.sources)] += own @ basis.matrix.T
        return unmixed

    def working(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        scaled = x - self.centre
        scaled /= self.scale
        for basis, values in [(b, scaled[:, b.sources] @ b.matrix) for b in self.bases]:
            scaled[:, basis.targets] = values
        return scaled, (y - self.y_centre) / self.y_scale


def clean_residuals(y: Floats, fitted: Floats, spread: float) -> Floats:
    """Those within rounding of zero are zero. `spread` is the robust one of y."""
    residuals = y - fitted
    return np.where(np.abs(residuals) > 1e-9 * spread + 1e-13 * np.abs(y), residuals, 0.0)


def robust_centre_and_spread(y: Floats) -> tuple[float, float]:
    """The lower median, and that of the distances from it. Ties with it are not counted."""
    middle = np.quantile(y, 0.5, method="lower")
    distances = np.abs(y - middle)
    distances = distances[distances > 1e-14 * abs(middle)]
    spread = np.quantile(distances, 0.5, method="lower") if len(distances) else 0.0
    return float(middle), float(spread)
