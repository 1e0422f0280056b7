"""`rq_iv`: quantile regression with instruments."""
