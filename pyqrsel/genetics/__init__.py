"""Scans of a genome: a rank-score test of every variant, and models from its hits."""
