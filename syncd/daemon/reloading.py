"""Edited files, taken up while running. The supervisor checks them, and the parts run on the last good ones."""

import fcntl
import os
import pickle
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import structlog

from syncd.config.files import Snapshot, read_bytes
from syncd.daemon.installation import Installation
from syncd.daemon.logs import configure_logs
from syncd.model.errors import ConfigError, DatabaseDown
from syncd.model.masking import Mask
from syncd.setup.loading import Setup, load_setup
from syncd.store import agenda, shared
from syncd.store.database import Database

HEARTBEAT_SECONDS = 5

log = structlog.get_logger(__name__)


class Board:
    """Holds the last good files for all parts. It has no name on any disk, since they hold passwords."""

    def __init__(self, handle: int) -> None:
        self.handle = handle

    def post(self, files: Snapshot) -> None:
        with self._locked(fcntl.LOCK_EX):
            os.ftruncate(self.handle, os.pwrite(self.handle, pickle.dumps(files), 0))

    def read(self) -> bytes:
        with self._locked(fcntl.LOCK_SH):
            return os.pread(self.handle, os.fstat(self.handle).st_size, 0)

    @contextmanager
    def _locked(self, how: int) -> Iterator[None]:
        fcntl.lockf(self.handle, how)
        try:
            yield
        finally:
            fcntl.lockf(self.handle, fcntl.LOCK_UN)


@contextmanager
def board_with(files: Snapshot) -> Iterator[Board]:
    in_memory = hasattr(os, "memfd_create")
    with os.fdopen(os.memfd_create("syncd"), "r+b") if in_memory else tempfile.TemporaryFile() as file:
        board = Board(file.fileno())
        board.post(files)
        yield board


class Follower:
    """A part's view of the files."""

    def __init__(self, installation: Installation) -> None:
        self._installation = installation
        self._secrets = installation.secrets
        self._mask = Mask(self._secrets)
        self._lock = threading.Lock()
        self._posted = Board(installation.board).read()
        self._setup = self._load()

    def current(self) -> Setup:
        """The same object until the files change. It is cheap to ask."""
        with self._lock:
            if (posted := Board(self._installation.board).read()) != self._posted:
                self._posted = posted
                self._setup = self._load()
            return self._setup

    def mask(self, text: str) -> str:
        return self._mask(text)

    def _load(self) -> Setup:
        setup = load_setup(self._installation.config, pickle.loads(self._posted))
        if not setup.config.secrets <= self._secrets:
            self._secrets |= setup.config.secrets
            self._mask = Mask(self._secrets)
            configure_logs(self._secrets)
        return setup


class Watcher:
    def __init__(self, setup: Setup, board: Board, database: Database) -> None:
        self._first = self._good = setup
        self._board, self._database = board, database
        self._judged = self._seen = setup.files
        self._trouble: str | None = None
        self._heartbeat_at = 0.0

    def check(self) -> None:
        """An edit counts once the files have stood still for a glance, so a save that is under way does not."""
        before, self._seen = self._seen, self._on_disk()
        due = time.monotonic() >= self._heartbeat_at
        # What is wrong may be a file that is not watched, such as a certificate.
        if self._seen == before and (self._seen != self._judged or (due and self._trouble)):
            self._judge()
        elif not due:
            return
        self._heartbeat_at = time.monotonic() + HEARTBEAT_SECONDS
        with suppress(DatabaseDown), self._database.autocommit() as sql:
            shared.record_heartbeat(sql, "files", self._trouble)

    def _on_disk(self) -> Snapshot:
        files: Snapshot = {}
        for path in self._judged:
            with suppress(ConfigError):  # loading says why it cannot be read
                files[path] = read_bytes(path)
        return files

    def _judge(self) -> None:
        before, self._judged = self._judged, dict(self._seen)
        try:
            self._accept(load_setup(self._good.config.path, self._judged), before)
        except Exception as error:
            cause = (
                str(error) if isinstance(error, ConfigError) else f"the files cannot be loaded: {type(error).__name__}"
            )
            if (cause := Mask(self._good.config.secrets)(cause)) != self._trouble:
                log.error("config.broken", cause=cause, meanwhile="the last good files stay in force")
            self._trouble = cause

    def _accept(self, setup: Setup, before: Snapshot) -> None:
        """A file that was broken and then put back counts as changed."""
        earlier = self._good.files, before
        changed = sorted(p.name for p, held in setup.files.items() if any(held != files.get(p) for files in earlier))
        self._board.post(setup.files)
        self._good, self._trouble = setup, None
        log.info("config.reloaded", files=changed)
        if any(getattr(setup.config, name) != getattr(self._first.config, name) for name in _SERVERS):
            log.warning("config.needs_restart", cause="DATABASE_URL, BROKER_URL or SYNCD_HOME has changed")
        with suppress(DatabaseDown), self._database.autocommit() as sql:  # the edit may be the cure
            agenda.hasten_jobs(sql)


_SERVERS = ("database_url", "broker_url", "home")
