"""`rq_panel`: quantile regression with fixed effects."""
