"""Internal: `rq` and its relatives. Import them from `pyqrsel`."""
