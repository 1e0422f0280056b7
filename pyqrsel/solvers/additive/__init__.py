"""Additive quantile models with total-variation penalties, on a working set of knots."""
