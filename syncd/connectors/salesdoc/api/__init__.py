"""The protocol: calls, lists, batches, errors and values."""
