"""Surfaces that are linear on each Delaunay triangle (Koenker and Mizera 2004)."""

from typing import Any

import numpy as np
from scipy import sparse
from scipy.spatial import Delaunay, QhullError

from pyqrsel.core.errors import InputError
from pyqrsel.core.types import Floats, Ints
from pyqrsel.solvers.additive.terms import Basis, Duals

#: A triangle on the hull that is lower than this share of its base is three points in a line.
_FLAT = 1e-9


class Triogram:
    """Roughness is each inner edge's length times the change of gradient across it.

    `bend` is 1 for a convex surface, -1 for a concave one, or 0. The sites are all inner edges.
    """

    def __init__(self, vertices: Floats, bend: int = 0) -> None:
        self.vertices, self._bend = vertices, bend
        self._centre, self._size = (
            np.median(vertices, axis=0),
            float(np.ptp(vertices, axis=0).max()),
        )
        points = self._scaled(vertices)
        try:
            self._mesh = Delaunay(points)
        except QhullError:
            raise InputError("its points lie on one line, so they span no surface") from None
        if len(self._mesh.coplanar):
            a, _, b = self._mesh.coplanar[0]
            raise InputError(
                f"the points {vertices[a].tolist()} and {vertices[b].tolist()} are too close to "
                "tell apart at the scale of the others: round or transform the variables"
            )
        corners = points[self._mesh.simplices]
        # Side k is opposite corner k.
        sides = np.roll(corners, 1, axis=1) - np.roll(corners, -1, axis=1)
        areas = sides[:, 0, 0] * sides[:, 1, 1] - sides[:, 0, 1] * sides[:, 1, 0]
        self._solid = np.abs(areas) > _FLAT * (sides**2).sum(axis=2).max(axis=1)
        self.triangles: Ints = self._mesh.simplices[self._solid]
        self._folds = self._fold_rows(sides, np.abs(areas))

    def _scaled(self, points: Floats) -> Floats:
        return np.asarray((points - self._centre) / self._size)

    def _fold_rows(self, sides: Floats, areas: Floats) -> Any:
        """Each triangle adds its slope away from the edge, times the edge's length."""
        mesh, solid = self._mesh, np.append(self._solid, False)
        own, k = np.nonzero(solid[mesh.neighbors] & self._solid[:, None])
        pairs = np.sort([own, mesh.neighbors[own, k]], axis=0).astype(np.int64)
        distinct, edges = np.unique(pairs[0] * len(solid) + pairs[1], return_inverse=True)
        entries = np.einsum("ijd,id->ij", sides[own], sides[own, k]) / areas[own, None]
        places = np.repeat(edges, 3), mesh.simplices[own].ravel()
        return sparse.csr_array((entries.ravel(), places), (len(distinct), self.count))

    @property
    def count(self) -> int:
        return len(self.vertices)

    def interpolation(self, points: Floats) -> tuple[Any, Any]:
        """The sparse map from the vertices to the points, and which of these are in the hull."""
        scaled = self._scaled(points)
        found = self._mesh.find_simplex(scaled, tol=1e-9)
        inside, maps = found >= 0, self._mesh.transform[found]
        shares = np.einsum("ijk,ik->ij", maps[:, :2], scaled - maps[:, 2])
        shares = np.column_stack([shares, 1.0 - shares.sum(axis=1)])
        parts = np.where(inside[:, None], shares, 0.0).ravel(), self._mesh.simplices[found].ravel()
        starts = np.arange(len(points) + 1) * 3
        return sparse.csr_array((*parts, starts), (len(points), self.count)), inside

    def variation(self, values: Floats) -> float:
        return float(np.abs(self._folds @ values).sum())

    def unpenalized(self) -> Floats:
        return self.vertices - self._centre

    def first_sites(self, cost: float, variances: Floats, eager: bool) -> Ints:
        return np.arange(self._folds.shape[0])

    def basis(self, sites: Ints, cost: float) -> Basis:
        """Two planes replace two far vertices, so that a flat surface has no roughness at all."""
        planes = (self.vertices - self.vertices[0]) / np.ptp(self.vertices, axis=0)
        far = int(np.argmax((planes**2).sum(axis=1)))
        aside = int(np.argmax(np.abs(planes @ (planes[far, 1], -planes[far, 0]))))
        same = sparse.csr_array(sparse.identity(self.count))
        own = same[:, np.delete(np.arange(self.count), [far, aside])]
        values = sparse.csr_array(sparse.hstack([own, sparse.csr_array(planes)]))
        folds = sparse.csr_array(self._folds @ own)
        folds.resize(self._folds.shape)
        return Basis(sites, same, values, folds, self._bend * folds if self._bend else folds[:0])

    def entering(self, basis: Basis, cost: float, duals: Duals) -> Ints:
        return np.zeros(0, np.int64)
