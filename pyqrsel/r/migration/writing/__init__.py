"""From the steps of a migration to `analysis.py` and its data."""
