"""Products, with their prices, stock and units."""
