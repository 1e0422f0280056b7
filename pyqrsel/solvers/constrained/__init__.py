"""Quantile regression with a level for each row, linear constraints, or a sparse design."""
