"""The protocol: signed calls, lists, batches, statuses and tables."""
