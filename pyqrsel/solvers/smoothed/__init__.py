"""Convolution-smoothed quantile regression: He, Pan, Tan and Zhou (2023)."""
