"""Internal: random streams and resampling. They take arrays, not fit objects."""
