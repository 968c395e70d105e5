"""What people do in the shop's admin area and storefront. Tests and the demo call these methods."""
