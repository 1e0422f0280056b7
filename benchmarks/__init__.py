"""Timings against peers, and the papers' studies. Run each with `python -m benchmarks.NAME`."""
