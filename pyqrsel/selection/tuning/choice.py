"""The choice among candidate values of λ, and the table that reports it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from pyqrsel.core.checks import whole_number
from pyqrsel.core.errors import InputError, SelectionWarning, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.selection.common.options import Grid
from pyqrsel.selection.common.sample import Sample
from pyqrsel.selection.tuning.score_rule import Evidence

#: Criteria this close are equal: they come from the same fit, reached along different pivots.
_TIE = 1e-10


@dataclass(frozen=True, eq=False, kw_only=True)
class Candidates:
    """Fits from the largest λ to the smallest.

    `error` is the criterion's standard error. `offset` is a part of it that all candidates share.
    """

    lambdas: Floats
    supports: Sequence[Ints]
    loss: Floats
    criterion: Floats
    error: Floats | None = None
    offset: float = 0.0

    @property
    def sizes(self) -> Ints:
        return np.array([len(support) for support in self.supports])

    def followed_by(self, more: "Candidates") -> "Candidates":
        errors = [error for error in (self.error, more.error) if error is not None]
        return replace(
            self,
            lambdas=np.append(self.lambdas, more.lambdas),
            supports=[*self.supports, *more.supports],
            loss=np.append(self.loss, more.loss),
            criterion=np.append(self.criterion, more.criterion),
            error=np.concatenate(errors) if errors else None,
        )

    def best(self, cap: int, one_se: bool = False) -> int:
        """The least criterion among models of at most `cap` variables.

        Ties go to the smallest model, and then to the smallest λ, which shrinks least. With
        `one_se` it is the largest λ within one standard error of that.
        """
        if len(self.lambdas) == 1:
            return 0
        criterion = np.where(self.sizes <= cap, self.criterion, np.inf)
        if criterion.min() == np.inf:
            raise InputError(
                f"every candidate keeps more than max_size={cap} variables: "
                "add larger values of the tuning parameter, or raise max_size"
            )
        best = self._least(criterion)
        if one_se and self.error is not None:
            return int(np.argmax(criterion <= criterion[best] + self.error[best]))
        return best

    def best_with(self, support: Ints) -> int | None:
        """The best of the candidates that keep exactly these columns, if there is one."""
        same = np.array([np.array_equal(support, other) for other in self.supports])
        return self._least(np.where(same, self.criterion, np.inf)) if same.any() else None

    def nearest(self, lambda_: float) -> int:
        return int(np.argmin(np.abs(self.lambdas - lambda_)))

    def _least(self, criterion: Floats) -> int:
        least, sizes = criterion.min(), self.sizes
        tied = criterion <= least + _TIE * abs(least)
        return int(np.flatnonzero(tied & (sizes == sizes[tied].min()))[-1])

    def warn_at_edge(self, chosen: int, sample: Sample, grid: Grid) -> None:
        """A built grid starts at the empty model, and may end at the full one or on a plateau."""
        if len(self.lambdas) == 1:
            return
        given, name = grid.given is not None, grid.name
        full = len(self.supports[chosen]) == np.count_nonzero(sample.candidates)
        settled = full or math.isclose(*self.criterion[-2:], rel_tol=_TIE)
        if chosen == len(self.lambdas) - 1 and self.lambdas[chosen] > 0 and (given or not settled):
            side = "smallest"
        elif chosen == 0 and given:
            side = "largest"
        else:
            return
        warn(
            f"the chosen {name}, {self.lambdas[chosen]:.4g}, is the {side} one tried: "
            "a better one may lie beyond the edge of the grid",
            SelectionWarning,
        )

    def warn_at_cap(self, chosen: int, cap: int) -> None:
        """For the default cap: a criterion that still falls there has not chosen anything."""
        beyond = self.criterion[self.sizes > cap]
        if len(self.lambdas) > 1 and (beyond < self.criterion[chosen]).any():
            warn(
                f"the criterion still falls at the largest model allowed, of {cap} variables: "
                "it may overfit these data, so try select='cv', or else raise max_size",
                SelectionWarning,
            )

    def table(self, chosen: int, names: Sequence[str]) -> pd.DataFrame:
        columns: dict[str, Any] = {
            "lambda": self.lambdas,
            "size": self.sizes,
            "loss": self.loss,
            "criterion": self.criterion + self.offset,
            "selected": [[names[j] for j in support] for support in self.supports],
            "chosen": np.arange(len(self.lambdas)) == chosen,
        }
        return pd.DataFrame(columns if self.error is None else columns | {"se": self.error})


@dataclass(frozen=True, eq=False)
class OffPath:
    """A fit that was offered only the columns of the score rule."""

    lambda_: float
    support: Ints


@dataclass(frozen=True, eq=False, kw_only=True)
class Choice:
    """What was tried, and how one candidate was chosen."""

    select: str  # the method's `select`, or "validation"
    candidates: Candidates
    chosen: int
    evidence: Evidence | None = None  # under the score rule
    off_path: OffPath | None = None  # then `chosen` has its columns, or else the nearest λ

    @property
    def lambda_(self) -> float:
        off_path = self.off_path
        return off_path.lambda_ if off_path else float(self.candidates.lambdas[self.chosen])

    @property
    def support(self) -> Ints:
        return self.off_path.support if self.off_path else self.candidates.supports[self.chosen]


def size_cap(max_size: int | None, sample: Sample, held_out: bool = False) -> int:
    """By default n / log n, beyond which the training loss misleads; n / 2 if rows are held out.

    The first is raised, up to the second, to leave room for two of the largest groups.
    """
    if max_size is not None:
        return whole_number(max_size, "max_size", 0)
    cap = int(sample.n / (2 if held_out else math.log(sample.n)))
    if sample.grouping is not None:
        extra = 2 * (np.bincount(sample.grouping.of[sample.candidates]).max() - 1)
        cap = max(cap, min(cap + int(extra), sample.n // 2))
    return min(cap, sample.n - int(sample.free.sum()) - 2)
