"""Basel I to III risk weights and capital."""
