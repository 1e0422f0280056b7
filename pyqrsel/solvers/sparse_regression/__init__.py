"""Solvers for the l1-penalized regressions of `slim`.

Each takes centred columns of unit variance and a centred response of unit mean square, and has no
intercept. Its `solve(lam)` is called with decreasing λ, and returns proved coefficients with exact
zeros, or raises `SolverError`.
"""
