"""Censored quantile regression: `crq`, its results and their summaries."""
