"""Turns the operator's files into systems, flows and rules, and takes up edited ones."""
