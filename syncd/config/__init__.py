"""Reads syncd.yaml and .env, keeping the position of every value."""
