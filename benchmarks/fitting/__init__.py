"""Single fits, paths and start-up, beside their peers."""
