"""A small installation that runs under the first release and under today's code alike.

Its two systems are tables in memory. It uses only what every release must keep: the `syncd` command, the API of
docs/connectors.md, and the entry point through which a connector is found.
"""

import io
import json
import runpy
import shutil
import signal
import sys
from contextlib import redirect_stderr, redirect_stdout
from copy import deepcopy
from itertools import count
from pathlib import Path
from typing import ClassVar
from unittest.mock import patch

import psycopg

from syncd.config.settings import SystemSettings
from syncd.connectors.contract import Can, Connector
from syncd.model import wire
from syncd.model.outcomes import Done
from syncd.model.rows import Page, Row

HERE = Path(__file__).parent
SAVED = HERE / "saved"
RESOURCES = ("product", "price", "stock", "agent", "customer", "supplier", "balance", "order", "payment")
NAMING_FIELDS = ("sku", "name", "number", "product", "customer")


class Systems:
    """The rows of both systems, by "SYSTEM RESOURCE ID". A deleted row is None, so that its id is not used again."""

    def __init__(self, rows=None):
        self.rows = rows or {}
        self.writes = []

    def new_id(self, system, resource, data):
        """E-TEA for the product TEA in the ERP, and E-TEA.2 for a second one: the order of writes does not matter."""
        name = next(data[field] for field in NAMING_FIELDS if data.get(field))
        first = f"{system[0]}-{name.split()[0]}".upper()
        ids = (first if number == 1 else f"{first}.{number}" for number in count(1))
        return next(id_ for id_ in ids if f"{system} {resource} {id_}" not in self.rows)

    def store(self, place, data):
        """Carries out a write of syncd's. Without data it is a deletion."""
        verb = "delete" if data is None else "update" if place in self.rows else "create"
        self.writes.append(f"{verb} {place} {wire.dumps(dict(sorted(data.items()))) if data else ''}".strip())
        self.rows[place] = data and {**self.rows.get(place, {}), **deepcopy(data)}
        return Done(place.split()[2])


class Settings(SystemSettings):
    @property
    def account(self):
        return self.host

    dataset = account


class Tables(Connector):
    Settings = Settings
    resources: ClassVar = dict.fromkeys(RESOURCES, Can.ALL | Can.DELETE)
    may_repeat_refused = False  # or each release that reads all rows again would also try the parked ones again
    systems = None  # those of the installation in use

    @property
    def name(self):
        return self.settings.host.partition(".")[0]

    def check(self):
        return []

    def read(self, resource, cursor=None, bookmark=None):
        yield Page([row for row in self._rows(resource) if not row.incidental])

    def fetch(self, resource, ids):
        return [row for row in self._rows(resource) if row.id in ids]

    def find(self, resource, creates):
        return [row for row in self._rows(resource) if not row.incidental]

    def write(self, resource, writes):
        outcomes = []
        for write in writes:
            id_ = write.current.id if write.current else self.systems.new_id(self.name, resource.name, write.data)
            outcomes.append(self.systems.store(f"{self.name} {resource.name} {id_}", write.data))
        return outcomes

    def delete(self, resource, rows):
        return [self.systems.store(f"{self.name} {resource.name} {row.id}", None) for row in rows]

    def close(self):
        pass

    def _rows(self, resource):
        table = f"{self.name} {resource.name} "
        return [
            Row(place.removeprefix(table), deepcopy(data), {"code": data.get("code")}, incidental="guest" in data)
            for place, data in sorted(self.systems.rows.copy().items())
            if data and place.startswith(table)
        ]


class Installation:
    """Its `folder` must be on sys.path, where it also stands for the package that brings the connector."""

    def __init__(self, folder, database_url, systems):
        self.folder, self.database_url, self.systems = folder, database_url, systems
        shutil.copytree(HERE / "config", folder, dirs_exist_ok=True)
        package = folder / "tables-1.dist-info"
        for made in (package, folder / "mappings"):
            made.mkdir(exist_ok=True)
        shutil.copy(HERE / "mappings" / "model.yaml", folder / "mappings")
        (package / "METADATA").write_text("Name: tables\nVersion: 1\n")
        (package / "entry_points.txt").write_text(f"[syncd.connectors]\ntables = {__name__}:Tables\n")
        Tables.systems = systems
        self.stderr = ""  # of the last command

    @classmethod
    def restored(cls, folder, empty_database_url):
        """As the release left it."""
        with psycopg.connect(empty_database_url) as connection:
            connection.execute((SAVED / "database.sql").read_text())
        return cls(folder, empty_database_url, Systems(wire.loads((SAVED / "systems.json").read_text())))

    def run(self, command):
        """Runs `syncd COMMAND` in this process. Returns its exit status, its JSON, and what it wrote to the systems.

        "edit OLD -> NEW" is no command of syncd's: it changes syncd.yaml, as an operator would between two commands.
        """
        if command.startswith("edit "):
            file, (old, new) = self.folder / "syncd.yaml", command.removeprefix("edit ").split(" -> ")
            file.write_text(file.read_text().replace(old, new))
            return {"command": command, "status": 0, "writes": [], "output": None}
        arguments = ["syncd", *command.split(), "--config", str(self.folder)]
        out, errors, status, self.systems.writes = io.StringIO(), io.StringIO(), 0, []
        on_sigterm = signal.getsignal(signal.SIGTERM)
        with (
            patch.object(sys, "argv", arguments),
            patch.dict("os.environ", DATABASE_URL=self.database_url, SYNCD_LOG_LEVEL="debug"),
            redirect_stdout(out),
            redirect_stderr(errors),
        ):
            try:
                runpy.run_module("syncd", run_name="__main__")
            except SystemExit as exit_:
                status = exit_.code or 0
            finally:
                signal.signal(signal.SIGTERM, on_sigterm)
        self.stderr = errors.getvalue()
        output = json.loads(out.getvalue()) if "--json" in arguments and out.getvalue() else None
        return {"command": command, "status": status, "writes": sorted(self.systems.writes), "output": output}
