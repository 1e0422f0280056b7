"""Quantile fits under penalties that are not piecewise linear: L2 norms of groups, and ridge."""

from pyqrsel.solvers.conic.driver import ConicSolver

__all__ = ["ConicSolver"]
