"""How much of real R scripts `migrate` carries over."""
