"""Compiles mapping files into two-way translations."""
