"""Formulas under random input."""
