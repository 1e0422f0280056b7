"""Reading tables: the speed, and damaged files."""
