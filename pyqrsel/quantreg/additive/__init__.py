"""`rqss`: additive models with total-variation penalties."""
