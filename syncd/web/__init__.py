"""The HTTP part of the daemon: hooks, /healthz and /metrics."""
