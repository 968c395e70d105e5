"""Alerts: a thread of the supervisor looks for trouble, words it, and hands it to the operator's channels."""
