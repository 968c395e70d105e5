"""The protocol: requests, lists, errors and values."""
