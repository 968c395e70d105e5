"""Keeps business systems in agreement, both ways."""
