"""Simulated systems, as strict as the real ones. They share no code with the connectors."""
