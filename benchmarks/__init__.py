"""Timings against peers, and the papers' studies. README.md says how to run them."""

import os

# The timings leave out compilation, so a warm-up call has to cause it.
os.environ.setdefault("PYQRSEL_KERNELS", "compiled")
