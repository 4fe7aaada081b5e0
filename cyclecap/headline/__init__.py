"""The figures that a run leads with, gathered from its other tables, and the answers that follow from them."""
