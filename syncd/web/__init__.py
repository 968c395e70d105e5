"""The HTTP part of the daemon: the console, hooks, /healthz and /metrics."""
