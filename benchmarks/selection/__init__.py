"""The speed of the selection methods, and how often they find the true model."""
