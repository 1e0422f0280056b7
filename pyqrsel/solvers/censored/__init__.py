"""Censored quantile regression, as sequences of warm starts for the simplex."""
