"""Scans of a genome."""
