"""Additive, censored, nonlinear and derived models: their speed and their coverage."""
