"""Real data sets under R's column names."""

from pyqrsel.datasets._real import engel, stackloss

__all__ = ["engel", "stackloss"]
