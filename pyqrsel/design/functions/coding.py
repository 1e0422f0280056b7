"""R's `C`: a factor that carries its own contrasts."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pyqrsel.core.checks import listing
from pyqrsel.core.errors import InputError, warn
from pyqrsel.design.functions.contrasts import Contrast, Indicators, Scores, contrast, numbered
from pyqrsel.design.functions.transforms import Recode, as_factor
from pyqrsel.design.language.hints import contrast_hint
from pyqrsel.design.language.syntax import Call, Name, Node, String
from pyqrsel.design.language.vectors import Vector, whole

_KINDS = ("treatment", "sum", "helmert", "poly", "SAS")
FUNCTIONS = tuple(f"contr.{kind}" for kind in _KINDS)


@dataclass(frozen=True, eq=False)
class Coding:
    """The contrasts asked for a factor of `size` levels: by the name of R's function, or a matrix.

    With `base`, the position of the reference level from 1, R numbers the columns.
    """

    choice: str | Vector
    size: int
    base: int | None = None
    how_many: int | None = None

    def contrast(self, levels: tuple[str, ...], label: str) -> Contrast | None:
        """None where some levels are not in use. R then goes back to its default."""
        if len(levels) != self.size:
            warn(
                f"the contrasts of {label} are dropped, as in R, because only {len(levels)} of its "
                f"{self.size} levels are in the rows used; the contrasts argument would keep them",
                UserWarning,
            )
            return None
        if isinstance(self.choice, Vector):
            full: Contrast = _completed(self.choice, self.how_many, label)
        elif self.base is None:
            full = contrast(self.choice, levels, label)
        else:
            others = [j for j in range(self.size) if j + 1 != self.base]
            full = Scores(tuple(str(j + 1) for j in others), np.eye(self.size)[:, others])
        suffixes = full.suffixes[: self.how_many]
        if isinstance(full, Indicators):
            return replace(full, suffixes=suffixes)
        return Scores(suffixes, full.matrix[:, : len(suffixes)])


def signature(
    object: Node, contr: Node | None = None, how_many: Node | None = None, base: Node | None = None
) -> None:
    """The arguments of `C`. They are read as written, since `sum` in `C(g, sum)` is no column."""


def code(
    call: Call, x: Vector, arguments: Mapping[str, Node], value: Callable[[Node], Vector]
) -> tuple[Recode, Coding | None]:
    """The factor, made as by `as.factor`, and its contrasts if the call chooses any."""
    recode = as_factor(x)
    if not arguments:
        return recode, None
    size, contr, base = len(recode.labels), arguments.get("contr"), arguments.get("base")
    choice: str | Vector = "contr.poly" if x.kind == "ordered" else "contr.treatment"
    by_number = base is not None or "how_many" in arguments
    match contr:
        case Name(name) if name in _KINDS or name in FUNCTIONS:
            choice = "contr." + name.removeprefix("contr.")
        case String(name) if name in FUNCTIONS:
            choice, by_number = name, base is not None
        case Call(name) if name in FUNCTIONS:
            choice, base, by_number = name, _base_in(contr, call, size, value) or base, True
        case Name() | String() | Call() if hint := contrast_hint(call, contr):
            raise InputError(f"{contr} is not one of R's contrasts; {hint}")
        case String():
            raise InputError(f"the contrasts must be a matrix or one of {listing(FUNCTIONS)}")
        case _ if contr is not None:
            choice = _named(_checked_matrix(value(contr), size), contr)
    if base is not None and choice != "contr.treatment":
        raise InputError("base is only for contr.treatment")
    position = None
    if by_number and choice in ("contr.treatment", "contr.SAS"):
        position = size if choice == "contr.SAS" else _position(call, base, size, value)
    count = arguments.get("how_many")
    how_many = None if count is None else whole(value(count), "how.many", default=1, least=1)
    return recode, Coding(choice, size, position, how_many)


def _base_in(contr: Call, call: Call, size: int, value: Callable[[Node], Vector]) -> Node | None:
    """The base of a call such as contr.treatment(3, base = 2), which must fit the factor."""
    given = dict(pair for pair in contr.arguments if pair[0] is not None)
    free = [name for name in ("n", "base") if name not in given]
    unnamed = [node for name, node in contr.arguments if name is None]
    given.update(zip(free, unnamed, strict=False))
    fits = len(given) == len(contr.arguments) and {"n"} <= set(given) <= {"n", "base"}
    if not (fits and (n := value(given["n"])).is_numeric and n.values.tolist() == [size]):
        raise InputError(
            f"{contr.function}() takes the number of levels, here {size}; for another reference "
            f"level write relevel(factor({call.arguments[0][1]}), ref = 'name')"
        )
    return given.get("base")


def _position(call: Call, base: Node | None, size: int, value: Callable[[Node], Vector]) -> int:
    given = None if base is None else value(base)
    if given is not None and given.values.tolist() not in [[j + 1] for j in range(size)]:
        given = replace(given, kind="text")
    if given is not None and not given.is_numeric:
        raise InputError(
            f"base is a position, from 1 to {size}; to name the reference level write "
            f"relevel(factor({call.arguments[0][1]}), ref = 'name')"
        )
    return whole(given, "base", default=1, least=1)


def _checked_matrix(given: Vector, size: int) -> Vector:
    if not (given.is_matrix or given.is_numeric) or not np.isfinite(given.values).all():
        raise InputError(f"the contrasts must be finite numbers or one of {listing(FUNCTIONS)}")
    if len(given) != size:
        raise InputError(f"the contrasts have {len(given)} rows, but there are {size} levels")
    return given


def _named(matrix: Vector, source: Node) -> Vector:
    """A matrix of one column is held as a vector, which has lost the name that `cbind` gave."""
    match source:
        case Call("cbind", [(str(name), _)]) if not matrix.is_matrix:
            return replace(matrix, levels=(name,))
    return matrix


def _completed(given: Vector, how_many: int | None, label: str) -> Scores:
    """Too few contrasts are filled up with columns orthogonal to them and to the constant."""
    matrix = given.values.reshape(len(given), -1)
    size, width = matrix.shape
    wanted = min(how_many or size, size - 1)
    if width < wanted:
        known = np.column_stack([np.ones(size), matrix])
        if np.linalg.matrix_rank(known / np.abs(known).max(axis=0, initial=1e-300)) <= width:
            raise InputError(f"the contrasts of {label} depend on each other or are constant")
        matrix = np.hstack([matrix, np.linalg.qr(known, mode="complete")[0][:, width + 1 :]])
    matrix = matrix[:, :wanted].copy()
    if not any(given.levels):
        return numbered(matrix)
    return Scores((*given.levels, *[""] * size)[:wanted], matrix)
