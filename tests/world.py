"""Simulated systems, a configuration and a database, for tests that tell a story from outside."""

import json
from contextlib import ExitStack, closing
from datetime import UTC, datetime, timedelta
from importlib.metadata import entry_points

from syncd.engine.once import sync_once
from syncd.engine.scheduler import Engine
from syncd.model.packaged import packaged
from syncd.model.reference import tag_of
from syncd.operations.holds import decide, holds_named, holds_of
from syncd.operations.pause import pause, resume
from syncd.operations.problems import listed, retry
from syncd.operations.status import overview
from syncd.sandbox import infoapi, mexal, salesdoc, smartstore
from syncd.sandbox.server import Server
from syncd.setup.loading import load_setup
from syncd.store import gates
from syncd.store.database import Database
from syncd.store.reporting.reports import HAS_NOTICE

SIMULATORS = {
    "erp": mexal.Mexal,
    "field": lambda: salesdoc.SalesDoc(quirks=salesdoc.Quirks(write_rate=None)),
    "shop": smartstore.Smartstore,
    "books": infoapi.InfoApi,
}
TRADE = {
    "product": {"between": ["erp", "field"]},
    "customer": {"between": ["erp", "field"]},
    "order": {"from": "field", "to": "erp", "since": "2020-01-01"},
}


class World(ExitStack):
    """Each system is an attribute: `world.erp`. Change `flows` or `settings` at any time; `sync` writes the file."""

    def __init__(self, folder, database_url):
        super().__init__()
        self.folder = folder
        self.database_url = database_url
        self.database = self.enter_context(closing(Database(database_url)))
        self.flows = json.loads(json.dumps(TRADE))
        self.settings = {}
        self.simulators = {}
        self.ahead = timedelta()
        self._tags = set()

    def __getattr__(self, name):
        if name not in SIMULATORS:
            raise AttributeError(name)
        return self.add(name, SIMULATORS[name]())

    def add(self, name, simulator):
        while True:  # a tag is a hash of the address, so now and then two ports give the same
            server = self.enter_context(Server(simulator))
            given = simulator.settings(server.url)
            connector = entry_points(group="syncd.connectors")[given["type"]].load()
            tag = tag_of(f"{given['type']} {connector.Settings(**given).dataset}")
            if tag not in self._tags:
                break
        self._tags.add(tag)
        self.settings[name] = {**given, "ca_file": str(server.ca_file)}
        self.simulators[name] = simulator
        setattr(self, name, simulator)
        return simulator

    def write_config(self):
        for flow in self.flows.values():
            for names in (flow[key] for key in ("between", "from", "to") if key in flow):
                for name in [names] if isinstance(names, str) else names:
                    getattr(self, name)
        path = self.folder / "syncd.yaml"
        path.write_text(json.dumps({"systems": self.settings, "sync": self.flows}, indent=1, default=str))
        return path

    def edit_mapping(self, name, old, new):
        own = self.folder / "mappings" / f"{name}.yaml"
        text = (own if own.exists() else packaged("mappings") / own.name).read_text()
        assert old in text
        own.parent.mkdir(exist_ok=True)
        own.write_text(text.replace(old, new, 1))

    def engine(self):
        return Engine(load_setup(self.write_config()), self.database, lambda: datetime.now(UTC) + self.ahead)

    def sync(self, full=False):
        """Returns whether all is in agreement."""
        with closing(self.engine()) as engine:
            self.tally = sync_once(engine, full)
            self.state = overview(engine.setup, self.database)
        errors = [*self.state.errors, *(error for system in self.state.systems for error in system.errors)]
        assert not [error for error in errors if error.startswith("unexpected")]
        return self.state.in_agreement

    def settle(self):
        """Syncs, lets every write of unknown outcome run out of time, and checks that all is then at rest."""
        if not self.sync():
            self.wait(minutes=6)
            assert self.sync(), (self.problems, self.state)
        self.assert_at_rest()

    def retry(self):
        with closing(self.engine()) as engine:
            retry(engine)

    def decide(self, approved, only=None):
        with closing(self.engine()) as engine:
            for hold in holds_named(engine, only, every=True):
                decide(engine, hold, approved)

    def pause(self, system):
        with closing(self.engine()) as engine:
            engine.adopt()
            pause(self.database, {system: engine.setup.lanes_calling[system]})

    def resume(self, system):
        with closing(self.engine()) as engine:
            resume(engine, [system])

    @property
    def holds(self):
        with closing(self.engine()) as engine:
            return {hold.id: hold.cause for hold in holds_of(engine)}

    def wait(self, **duration):
        self.ahead += timedelta(**duration)

    def assert_at_rest(self):
        before = self.writes
        self.sync(full=True)
        assert self.writes == before
        assert_counted(self.database)

    def lose_database(self):
        with self.database.autocommit() as sql:
            sql.run("drop schema public cascade; create schema public")
        self.database.migrate()

    @property
    def writes(self):
        return {name: len(simulator.writes) for name, simulator in self.simulators.items()}

    @property
    def listed(self):
        return listed(load_setup(self.write_config()), self.database)

    @property
    def problems(self):
        return [entry for entry in self.listed if entry.is_problem]

    @property
    def journal(self):
        with self.database.autocommit() as sql:
            return sql.rows("select event, entity, system, detail from journal order by id")


def assert_counted(database):
    with database.autocommit() as sql:
        counted = sql.rows(
            f"""select system, entity, count(*) filter (where absent is null and (remote_id, record_id) is not null)
                      as linked,
                      count(*) filter (where push_at is not null or intent is not null) as pushing,
                      count(*) filter (where {HAS_NOTICE}) as notices
               from link group by 1, 2"""
        )
        kept = sql.rows("select system, entity, linked, pushing, notices from headcount")
    assert {tuple(row) for row in kept if any(row[2:])} == {tuple(row) for row in counted if any(row[2:])}


def unpaced(monkeypatch):
    """For stories that are not about rate limits, which would only make them slow."""
    monkeypatch.setattr(gates.PostgresGate, "pace", lambda *_, **__: None)
