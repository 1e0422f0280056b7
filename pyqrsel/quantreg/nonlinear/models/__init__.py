"""What `nlrq` can fit: formulas, self-starting models and Python functions."""
