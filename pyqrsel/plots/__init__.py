"""Internal: figures. They take arrays and frames, not fit objects."""
