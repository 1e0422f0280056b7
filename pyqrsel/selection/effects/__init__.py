"""Effects of chosen terms among many controls, by double selection."""
