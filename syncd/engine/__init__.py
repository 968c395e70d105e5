"""Detect, push and settle: the only place where connectors, merge and store meet."""
