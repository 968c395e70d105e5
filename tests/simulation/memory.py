"""A system that is only tables in memory, and a connector to it that meets every fault."""

from collections import Counter, defaultdict
from copy import deepcopy
from datetime import timedelta

from syncd.config.settings import SystemSettings
from syncd.connectors.contract import Connector
from syncd.model.errors import NoAnswer, NotSent
from syncd.model.outcomes import Done, Outdated, Refused, Unknown, Unsent
from syncd.model.rows import Page, Row
from tests.simulation.story import require

BATCH, PAGE = 3, 2


class System:
    """Whether it has locks and stamps, and how far its clock is off, is up to the dice."""

    def __init__(self, name, story):
        self.name, self.story = name, story
        self.locks, self.stamps = story.dice.random() < 0.5, story.dice.random() < 0.6
        self.notes_deletions = story.dice.random() < 0.5
        self.skew = timedelta(minutes=story.dice.randint(-9, 9))
        self.tables = defaultdict(dict)  # by entity and id
        self.write_count = 0
        self._last_id, self._changes, self._removed = 0, Counter(), []

    def version(self, entity):
        return self._changes[entity]

    def minute(self):
        """Stamps are whole minutes, so that many rows share one."""
        return int((self.story.now + self.skew).timestamp() // 60)

    def insert(self, entity, data, id_=None):
        self._last_id += 1
        id_ = id_ or str(self._last_id)
        self.tables[entity][id_] = {"id": id_, "version": 0}
        return self.change(entity, self.tables[entity][id_], data)

    def change(self, entity, row, data):
        self._changes[entity] += 1
        row.update(deepcopy(data), stamp=self.minute(), version=row["version"] + 1)
        return row

    def remove(self, entity, id_):
        self._changes[entity] += 1
        if self.tables[entity].pop(id_, None):
            self._removed.append((entity, id_, self.minute()))

    def gone(self, entity, since):
        """What a poll can tell of deletions, in a system that keeps a note of them."""
        removed = [id_ for of, id_, minute in self._removed if of == entity and minute >= since]
        return [id_ for id_ in removed if id_ not in self.tables[entity] and self.notes_deletions]

    def rows(self, entity, wanted=lambda row: True):
        return [self._shown(row) for row in self.tables[entity].values() if wanted(row)]

    def apply(self, entity, write):
        """Stores one of syncd's writes, and returns its outcome."""
        if write.current is None:
            return self.create(entity, write)
        row = self.tables[entity].get(write.current.id)
        if row is None:
            return Refused("there is no such row")
        if self.locks and row["version"] != write.current.data["version"]:
            return Outdated()
        return self.update(entity, row, write)

    def create(self, entity, write):
        return Done(self.insert(entity, write.data)["id"])

    def update(self, entity, row, write):
        return Done(self.change(entity, row, write.data)["id"])

    def delete(self, entity, row):
        self.remove(entity, row.id)
        return Done(row.id)

    def _shown(self, row):
        stamp = f"{row['stamp']:012}" if self.stamps else None
        return Row(row["id"], deepcopy(row), incidental=row.get("incidental", False), stamp=stamp)


class Settings(SystemSettings):
    @property
    def account(self):
        return self.host

    dataset = account


class InMemory(Connector):
    Settings = Settings
    batch_size = BATCH
    keys = ("sku", "vat", "mark", "product")  # what `find` goes by
    sweeps_recent = ("order", "payment", "return")
    finds_while_writing = True
    story = None  # the one being told

    @property
    def system(self):
        return self.story.systems[self.settings.host]

    def check(self):
        return []

    def read(self, resource, cursor=None, bookmark=None):
        """Pages go by offset over an order that ties shuffle, so rows are met twice or missed."""
        system, dice, offset = self.system, self.story.dice, bookmark or 0
        started = system.minute() - 1 if system.stamps and bookmark is None else None
        while True:
            rows = system.rows(resource.name, lambda row: row["stamp"] >= (cursor or 0) and not row.get("incidental"))
            rows = (
                [row for row in rows if (row.data.get("date") or "9") >= str(resource.recent)]
                if resource.recent
                else rows
            )
            if self.story.chance("shuffle"):
                dice.shuffle(rows)
            page, offset = self._answer(rows[offset : offset + PAGE]), offset + PAGE
            ended = offset >= len(rows) or self.story.chance("short list")
            gone = system.gone(resource.name, cursor) if cursor and ended else ()
            yield Page(page, started, offset if cursor is None and not ended else None, gone)
            if ended:
                return

    def fetch(self, resource, ids):
        return self._answer(self.system.rows(resource.name, lambda row: row["id"] in ids))

    def find(self, resource, creates):
        keys = {(key, create.data[key]) for create in creates for key in self.keys if create.data.get(key)}
        return self._answer(self.system.rows(resource.name, lambda row: any(row.get(k) == v for k, v in keys)))

    def write(self, resource, writes):
        require(len(writes) <= BATCH, "good manners: a batch is too large")
        self._connect()
        return [self._write(resource.name, write) for write in writes]

    def delete(self, resource, rows):
        self._connect()
        return [self._send(lambda row=row: self.system.delete(resource.name, row)) for row in rows]

    def close(self):
        pass

    def _connect(self):
        if self.system.name in self.story.down:
            raise NotSent(f"{self.system.name} is down")
        self.story.require_lane(self.system)

    def _answer(self, rows):
        """Things happen between the moment when a system answers and the moment when we hear it."""
        self._connect()
        if self.story.chance("no connection"):
            raise NotSent("no connection")
        self.story.meanwhile(self.system)
        if self.story.chance("no answer"):
            raise NoAnswer("no answer")
        return rows

    def _write(self, entity, write):
        return self._send(lambda: self.system.apply(entity, write))

    def _send(self, store):
        story, system = self.story, self.system
        story.meanwhile(system)
        try:
            story.require_lane(system)
        except NotSent as error:
            return Unsent(str(error))
        system.write_count += 1
        if story.chance("busy"):
            return Unsent("busy")
        if story.chance("dropped request"):
            return Unknown("time-out")
        if story.chance("late commit"):
            story.commit_late(store)
            return Unknown("time-out")
        outcome = store()
        story.meanwhile(system)
        return Unknown("the reply was lost") if story.chance("lost reply") else outcome
