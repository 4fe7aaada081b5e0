"""Conditional coverage (Ferrer, Casals and Sotoca, 2014) and its extensions."""
