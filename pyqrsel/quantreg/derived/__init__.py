"""The small tools of quantreg, which are built on linear fits."""
