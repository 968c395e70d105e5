"""What the supervisor hands to every part of the daemon: the servers' addresses, and the operator's files."""

import fcntl
import os
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from syncd.config.files import Snapshot

if TYPE_CHECKING:
    from syncd.setup.loading import Setup


@dataclass(frozen=True)
class Installation:
    name: str
    """Names the queue and the exchanges. It comes from the database, so installations can share a broker."""
    config: Path
    database_url: str = field(repr=False)
    broker_url: str = field(repr=False)
    secrets: frozenset[str] = field(repr=False)
    files_handle: int = -1
    """The descriptor of the `SharedFiles`, which each part inherits."""


class Version(NamedTuple):
    files: Snapshot
    polls: dict[str, timedelta]
    """By system. Beat needs nothing else of the files, and so need not hold the connectors in its memory."""


class SharedFiles:
    """The last good version of the operator's files, in a file that has no name on any disk: they hold passwords."""

    _version: Version

    def __init__(self, handle: int) -> None:
        self.handle = handle
        self._pickled = b""

    def write(self, setup: "Setup") -> None:
        version = Version(setup.files, {name: system.settings.poll for name, system in setup.systems.items()})
        with self._locked(fcntl.LOCK_EX):
            os.ftruncate(self.handle, os.pwrite(self.handle, pickle.dumps(version), 0))

    def read(self) -> Version:
        """The same object until the files change. It is cheap to ask."""
        with self._locked(fcntl.LOCK_SH):
            pickled = os.pread(self.handle, os.fstat(self.handle).st_size, 0)
        if pickled != self._pickled:
            self._pickled, self._version = pickled, pickle.loads(pickled)
        return self._version

    @contextmanager
    def _locked(self, how: int) -> Iterator[None]:
        fcntl.lockf(self.handle, how)
        try:
            yield
        finally:
            fcntl.lockf(self.handle, fcntl.LOCK_UN)


@contextmanager
def sharing_files(setup: "Setup") -> Iterator[SharedFiles]:
    in_memory = hasattr(os, "memfd_create")
    with os.fdopen(os.memfd_create("syncd"), "r+b") if in_memory else tempfile.TemporaryFile() as file:
        shared_files = SharedFiles(file.fileno())
        shared_files.write(setup)
        yield shared_files
