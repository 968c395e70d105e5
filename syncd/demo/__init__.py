"""The demo: a real daemon, simulated systems, and a story that is checked as it is told."""
