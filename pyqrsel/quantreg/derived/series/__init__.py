"""Time series in a formula: the periods of an index, and terms such as lags."""
