"""Internal: the variable selection methods. Import them from `pyqrsel`."""
