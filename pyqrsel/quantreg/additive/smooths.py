"""A `qss` term on its data: its nodes, and its value anywhere."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pyqrsel.core.errors import InputError, RDifferenceWarning, warn
from pyqrsel.core.types import Floats, Ints
from pyqrsel.quantreg.additive.form import Curve, Surface
from pyqrsel.quantreg.additive.formula import SHAPES, Request
from pyqrsel.r_random.stream import RRandom
from pyqrsel.solvers.additive.curves import Bends, Jumps
from pyqrsel.solvers.additive.triogram import Triogram


@dataclass(frozen=True, eq=False)
class Smooth:
    """`columns` are its variables in the design, and `nodes` the node of each row."""

    request: Request
    columns: Ints
    term: Bends | Jumps | Triogram
    nodes: Ints

    @property
    def name(self) -> str:
        return self.request.name

    @property
    def axes(self) -> list[str]:
        """The names of a surface's two variables, which may be the columns of one matrix."""
        names = self.request.variables
        return list(names) if len(names) == 2 else [f"{names[0]}[, {k}]" for k in (1, 2)]

    @property
    def points(self) -> Floats:
        """The knots, or the vertices as rows."""
        return self.term.vertices if isinstance(self.term, Triogram) else self.term.knots

    @cached_property
    def shape(self) -> Curve | Surface:
        """The term without its rows."""
        if isinstance(self.term, Triogram):
            return Surface(self.name, self.columns, self.points, self.term.triangles)
        return Curve(self.name, self.columns, self.points, isinstance(self.term, Jumps))


def make_smooth(request: Request, columns: Ints, x: Floats, stream: RRandom) -> Smooth:
    """`x` has the term's variables."""
    try:
        if x.shape[1] > 2:
            raise InputError(f"it takes one variable or two, not {x.shape[1]}")
        if x.shape[1] == 2:
            return Smooth(request, columns, *_surface(request, x, stream))
        return Smooth(request, columns, *_curve(request, x[:, 0]))
    except InputError as error:
        raise InputError(f"in {request.call}: {error}") from None


def _curve(request: Request, x: Floats) -> tuple[Bends | Jumps, Ints]:
    (rise, bend), (knots, nodes) = SHAPES[request.constraint], np.unique(x, return_inverse=True)
    if request.ndum or request.dummies is not None:
        raise InputError("dummy vertices are for a surface in two variables")
    if bend and not request.Dorder:
        raise InputError("with Dorder = 0, the constraint must be 'N', 'I' or 'D'")
    distinct, needed = len(knots), 2 + request.Dorder
    if distinct < needed:
        raise InputError(
            f"smoothing needs at least {needed} distinct values, and {request.name} has "
            f"{distinct} in the rows used: enter it as a linear term"
        )
    return Bends(knots, rise, bend) if request.Dorder else Jumps(knots, rise), nodes


def _surface(request: Request, x: Floats, stream: RRandom) -> tuple[Triogram, Ints]:
    rise, bend = SHAPES[request.constraint]
    if rise or not request.Dorder:
        raise InputError("a surface takes Dorder = 1, and the constraints 'N', 'V' and 'C'")
    if bend:
        shape = "convex" if bend > 0 else "concave"
        message = f"in {request.call} the surface is {shape}, as R's help says; R swaps 'V' and 'C'"
        warn(message, RDifferenceWarning)
    vertices, nodes = _distinct(x)
    if len(vertices) < 4:
        raise InputError(f"a surface needs at least 4 distinct points, and has {len(vertices)}")
    surface, dummies = Triogram(vertices, bend), request.dummies
    if dummies is None and request.ndum:
        shares = stream.runif(2 * request.ndum).reshape(2, -1).T
        dummies = x.min(axis=0) + shares * np.ptp(x, axis=0)
        dummies = dummies[surface.interpolation(dummies)[1]]
    if dummies is not None:
        surface = Triogram(_distinct(np.vstack([vertices, dummies]))[0], bend)
    return surface, nodes


def _distinct(points: Floats) -> tuple[Floats, Ints]:
    """The distinct rows in order of appearance, and which of them each row is."""
    _, first, inverse = np.unique(points + 0.0, axis=0, return_index=True, return_inverse=True)
    return points[np.sort(first)], np.argsort(np.argsort(first))[inverse.ravel()]
