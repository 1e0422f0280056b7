"""How often intervals and tests hold their level."""
