"""Loss models behind one interface, which `base` defines. The analyses ask for distributions, never for the model."""
