"""Orders, returns and payments. Start at `orders`."""
