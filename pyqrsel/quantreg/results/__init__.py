"""What every fitted model answers to, from the three parts that it supplies."""
