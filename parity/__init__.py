"""Cases on which pyqrsel must agree with R. `python -m parity` prints the report."""
