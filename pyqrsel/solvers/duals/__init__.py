"""The dual solution as a function of τ."""
