"""Products, with their prices, stock, images, units and categories."""
