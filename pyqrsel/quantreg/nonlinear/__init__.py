"""`nlrq`: quantile regression that is nonlinear in its parameters."""
