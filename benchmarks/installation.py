"""A temporary folder with a syncd.yaml and an embedded Postgres of its own, at default durability."""

import json
import logging
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from itertools import product
from pathlib import Path
from string import ascii_uppercase
from typing import Any, Self, TypeVar

import psycopg
import structlog

from benchmarks.results import NotDone
from syncd.daemon import servers
from syncd.engine.scheduler import Engine
from syncd.setup.loading import load_setup
from syncd.store.database import Database

Answer = TypeVar("Answer")
Sections = Mapping[str, Mapping[str, Any]]
_NOT_INHERITED = ("SYNCD_", "DATABASE_URL", "BROKER_URL", "PYTHONDONTWRITEBYTECODE")  # installed code is compiled


class Installation(ExitStack):
    """A context manager. `systems` and `sync` are those sections of syncd.yaml."""

    def __init__(self, systems: Sections, sync: Sections) -> None:
        super().__init__()
        self._sections = systems, sync

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self.folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="syncd-bench-")))
            self.config = self.folder / "syncd.yaml"
            self.configure(*self._sections)
            self._server_url = stack.enter_context(servers.database_url(self.folder / "server", None))
            self.database_url = self.new_database("syncd")
            with closing(Database(self.database_url)) as database:
                database.migrate()
            self.push(stack.pop_all())
        return self

    def configure(self, systems: Sections, sync: Sections) -> None:
        self.config.write_text(json.dumps({"systems": tagged(systems), "sync": sync}, indent=1, default=str))

    def new_database(self, name: str) -> str:
        """Returns the URL of an empty database on the same server."""
        self.execute(f"create database {name}", self._server_url)
        return self._server_url.replace("/postgres?", f"/{name}?")

    def execute(self, statement: str, database_url: str | None = None) -> None:
        with psycopg.connect(database_url or self.database_url, autocommit=True) as connection:
            connection.execute(statement)

    def value(self, query: str, database_url: str | None = None) -> Any:
        """The first column of the first row."""
        with psycopg.connect(database_url or self.database_url, autocommit=True) as connection:
            return next(iter(connection.execute(query)))[0]

    def engine(self) -> Engine:
        """One in this process, which lasts as long as the installation."""
        return self.enter_context(opened(self.config, self.database_url))

    @property
    def environment(self) -> dict[str, str]:
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(_NOT_INHERITED)}
        return inherited | {"DATABASE_URL": self.database_url, "SYNCD_FLOWER_PORT": "0", "SYNCD_HTTP_PORT": "0"}

    def run(self, *arguments: str) -> subprocess.CompletedProcess[str]:
        """Runs a syncd command to its end."""
        command = [sys.executable, "-m", "syncd", *arguments]
        return subprocess.run(command, cwd=self.folder, env=self.environment, capture_output=True, text=True)

    def sync(self) -> None:
        done = self.run("sync")
        if done.returncode:
            raise NotDone(f"syncd sync ended with status {done.returncode}: {(done.stderr + done.stdout)[-1500:]}")


def tagged(systems: Sections) -> Sections:
    """The tags that syncd would make from random ports are the same now and then."""
    tags = (f"0{first}{second}" for first, second in product(ascii_uppercase, repeat=2))
    return {name: {**settings, "tag": next(tags)} for name, settings in systems.items()}


@contextmanager
def opened(config: Path, database_url: str, kind: type[Engine] = Engine) -> Iterator[Engine]:
    """It logs only warnings and errors, since the figures go to the same terminal."""
    structlog.configure(wrapper_class=structlog.make_filtering_bound_logger(logging.WARNING))
    with closing(Database(database_url)) as database, closing(kind(load_setup(config), database)) as engine:
        yield engine


def eventually(what: str, condition: Callable[[], Answer | None], seconds: float = 120, pause: float = 0.1) -> Answer:
    """Returns the first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise NotDone(f"waited {seconds:.0f} s in vain for {what}")
        time.sleep(pause)
    return value
