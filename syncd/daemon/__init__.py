"""The Celery app, its schedule, the supervisor and the embedded servers."""
