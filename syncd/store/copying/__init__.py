"""The whole database at once: backups, restores and copies."""
