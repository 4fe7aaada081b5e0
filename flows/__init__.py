"""The Prefect flows. `recalculation.calculate` is the whole chain, and `subflows` has each link of it."""
