"""Customers and suppliers, with their addresses and balances."""
