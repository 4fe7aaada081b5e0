"""Capital through a whole credit cycle."""
