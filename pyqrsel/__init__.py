"""Quantile regression and variable selection, with R's numbers."""

from pyqrsel._errors import InputError, NonUniqueWarning, RDifferenceWarning, SolverError

__all__ = ["InputError", "NonUniqueWarning", "RDifferenceWarning", "SolverError"]
