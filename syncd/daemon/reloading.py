"""Takes up edits to the operator's files while the daemon runs.

The supervisor's `FileWatcher` validates each edit and shares it if it is sound. Every part reads the shared version
through a `LiveSetup`, so a broken edit never reaches a worker.
"""

import threading
import time
from contextlib import suppress

import structlog

from syncd.config.files import Snapshot, read_bytes
from syncd.daemon.installation import Installation, SharedFiles
from syncd.daemon.logs import configure_logs
from syncd.model.errors import ConfigError, DatabaseDown
from syncd.model.masking import Mask
from syncd.setup.loading import Setup, load_setup
from syncd.store import agenda, shared
from syncd.store.database import Database

HEARTBEAT_SECONDS = 10
_SERVERS = ("database_url", "broker_url", "home")  # a change of these needs a restart

log = structlog.get_logger(__name__)


class FileWatcher:
    """Watches the files on disk, and shares each sound version with the parts."""

    def __init__(self, setup: Setup, shared_files: SharedFiles, database: Database) -> None:
        self._first = self._good = setup
        self._shared_files, self._database = shared_files, database
        self._checked = self._seen = setup.files
        self._error: str | None = None
        self._heartbeat_at = 0.0

    def last_good(self) -> Setup:
        return self._good

    def check(self) -> None:
        """An edit counts once two checks in a row find the same bytes, so a half-saved file does not."""
        before, self._seen = self._seen, self._on_disk()
        due = time.monotonic() >= self._heartbeat_at
        # What is wrong may be a file that is not watched, such as a certificate.
        if self._seen == before and (self._seen != self._checked or (due and self._error)):
            self._load_edits()
        elif not due:
            return
        self._heartbeat_at = time.monotonic() + HEARTBEAT_SECONDS
        with suppress(DatabaseDown), self._database.autocommit() as sql:
            shared.record_heartbeat(sql, "files", self._error)

    def _on_disk(self) -> Snapshot:
        files: Snapshot = {}
        for path in self._checked:
            with suppress(ConfigError):  # loading says why it cannot be read
                files[path] = read_bytes(path)
        return files

    def _load_edits(self) -> None:
        before, self._checked = self._checked, dict(self._seen)
        try:
            self._accept(load_setup(self._good.config.path, self._checked), before)
        except Exception as error:
            cause = (
                str(error) if isinstance(error, ConfigError) else f"the files cannot be loaded: {type(error).__name__}"
            )
            if (cause := Mask(self._good.config.secrets)(cause)) != self._error:
                log.error("config.broken", cause=cause, meanwhile="the last good files stay in force")
            self._error = cause

    def _accept(self, setup: Setup, before: Snapshot) -> None:
        """A file that was broken and then put back counts as changed."""
        earlier = self._good.files, before
        changed = sorted(p.name for p, held in setup.files.items() if any(held != files.get(p) for files in earlier))
        self._shared_files.write(setup)
        self._good, self._error = setup, None
        log.info("config.reloaded", files=changed)
        if any(getattr(setup.config, name) != getattr(self._first.config, name) for name in _SERVERS):
            log.warning("config.needs_restart", cause="DATABASE_URL, BROKER_URL or SYNCD_HOME has changed")
        with suppress(DatabaseDown), self._database.autocommit() as sql:  # the edit may be the cure
            agenda.hasten_jobs(sql)


class LiveSetup:
    """One part's view of the last good files, and of the secrets in them."""

    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        self._secrets = installation.secrets
        self._mask = Mask(self._secrets)
        self._lock = threading.Lock()
        self._shared_files = SharedFiles(installation.files_handle)
        self._version = self._shared_files.read()
        self._setup = self._load()

    def current(self) -> Setup:
        """The same object until the files change. It is cheap to ask."""
        with self._lock:
            if (version := self._shared_files.read()) is not self._version:
                self._version = version
                self._setup = self._load()
            return self._setup

    def mask(self, text: str) -> str:
        return self._mask(text)

    def _load(self) -> Setup:
        setup = load_setup(self._installation.config, self._version.files)
        if not setup.config.secrets <= self._secrets:
            self._secrets |= setup.config.secrets
            self._mask = Mask(self._secrets)
            configure_logs(self._secrets)
        return setup
