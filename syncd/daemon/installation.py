"""What the supervisor hands to every part of the daemon: the servers' addresses, and the operator's files."""

import fcntl
import os
import pickle
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from syncd.config.files import Snapshot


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


class SharedFiles:
    """The last good version of the operator's files, in a file that has no name on any disk: they hold passwords."""

    def __init__(self, handle: int) -> None:
        self.handle = handle

    def write(self, files: Snapshot) -> None:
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
def sharing_files(files: Snapshot) -> Iterator[SharedFiles]:
    in_memory = hasattr(os, "memfd_create")
    with os.fdopen(os.memfd_create("syncd"), "r+b") if in_memory else tempfile.TemporaryFile() as file:
        shared_files = SharedFiles(file.fileno())
        shared_files.write(files)
        yield shared_files
