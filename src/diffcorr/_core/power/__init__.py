"""How often a planted module is found."""
