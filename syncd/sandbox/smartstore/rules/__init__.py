"""What the shop does when a row is saved or an order is placed, whether through the API or by a clerk."""
