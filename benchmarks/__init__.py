"""Measures syncd against its targets. `make bench` runs them all; `python -m benchmarks --help` tells how to pick."""
