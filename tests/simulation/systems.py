"""Systems that live in memory and misbehave as a seed tells them to, and a connector for them."""

from copy import deepcopy
from dataclasses import dataclass, field
from datetime import timedelta
from typing import ClassVar

from syncd.config.settings import SystemSettings
from syncd.connectors.contract import Can, Connector
from syncd.model.errors import NoAnswer, NotSent
from syncd.model.outcomes import Done, Outdated, Refused, Unknown, Unsent
from syncd.model.rows import Page, Row

BATCH, PAGE, SETTLE = 3, 2, timedelta(seconds=30)
SHORT = 6  # what a lossy system keeps of a name
FORBIDDEN = "!"  # a picky system refuses a name that has it

MODEL = """
product: {keys: [sku], label: sku, fields: {sku: {type: text, fixed: true}, name: text, note: text, active: flag}}
customer: {on_demand: true, keys: [vat], label: born, fields: {vat: text, born: text, name: text, note: text}}
order:
  document: true
  label: born
  fields:
    born: text
    customer: {ref: customer, required: true}
    status: {stages: [new, delivered]}
    lines: {required: true, lines: {product: {ref: product, required: true}}}
"""
MAPPING = """
product: {resource: product, fields: {sku: sku, name: NAME, note: note, active: active}}
customer: {resource: customer, reference: mark, fields: {vat: vat, born: born, name: NAME, note: note}}
order:
  resource: order
  reference: mark
  fields: {born: born, customer: customer, status: status, lines: {field: lines, fields: {product: product}}}
"""
MAPPINGS = {
    False: MAPPING.replace("NAME", "name"),
    True: MAPPING.replace("NAME", f"{{field: name, max: {SHORT}, case: upper}}"),
}


@dataclass
class System:
    name: str
    story: object
    lossy: bool
    picky: bool
    locks: bool
    stamps: bool
    skew: timedelta
    tables: dict = field(default_factory=lambda: {"product": {}, "customer": {}, "order": {}})
    ids: int = 0
    writes: int = 0

    def fit(self, name, value):
        return value[:SHORT].upper() if self.lossy and name == "name" and value else value

    def now(self):
        """In whole minutes, so that many rows share a stamp."""
        return int((self.story.now + self.skew).timestamp() // 60)

    def insert(self, entity, data):
        self.ids += 1
        row = self.tables[entity][str(self.ids)] = {"id": str(self.ids), "version": 0}
        return self.change(row, data)

    def change(self, row, data):
        row.update({name: self.fit(name, value) for name, value in deepcopy(data).items()})
        row.update(stamp=self.now(), version=row["version"] + 1)
        return row

    def rows(self, entity, wanted=lambda row: True):
        return [Row(row["id"], deepcopy(row)) for row in self.tables[entity].values() if wanted(row)]

    def apply(self, entity, write):
        self.writes += 1
        if self.picky and FORBIDDEN in (write.data.get("name") or ""):
            return Refused("the name is not allowed")
        if write.current is None:
            return Done(self.insert(entity, write.data)["id"])
        row = self.tables[entity].get(write.current.id)
        if row is None:
            return Refused("there is no such row")
        if row["version"] != write.current.data["version"]:
            if self.locks:
                return Outdated()
            self.story.truth.overwritten(self, entity, row, write)
        return Done(self.change(row, write.data)["id"])


class Settings(SystemSettings):
    @property
    def account(self):
        return self.host

    dataset = account


class InMemory(Connector):
    Settings = Settings
    resources: ClassVar = dict.fromkeys(("product", "customer", "order"), Can.ALL)
    batch_size = BATCH
    may_repeat_refused = False
    story = None  # the one being told

    @property
    def system(self):
        return self.story.systems[self.settings.host]

    def check(self):
        return []

    def read(self, resource, cursor=None, bookmark=None):
        """Pages go by offset over an order that ties shuffle, so rows are met twice or missed."""
        system, dice, offset = self.system, self.story.dice, bookmark or 0
        started = system.now() - 1 if system.stamps and bookmark is None else None
        while True:
            rows = system.rows(resource.name, lambda row: cursor is None or row["stamp"] >= cursor)
            if self.story.chance("shuffle"):
                dice.shuffle(rows)
            page, offset = self._answer(rows[offset : offset + PAGE]), offset + PAGE
            ended = offset >= len(rows) or self.story.chance("short list")
            yield Page(page, started, offset if cursor is None and not ended else None)
            if ended:
                return

    def fetch(self, resource, ids):
        return self._answer(self.system.rows(resource.name, lambda row: row["id"] in ids))

    def find(self, resource, creates):
        keys = {(key, create.data[key]) for create in creates for key in ("sku", "vat", "mark") if create.data.get(key)}
        return self._answer(self.system.rows(resource.name, lambda row: any(row.get(k) == v for k, v in keys)))

    def write(self, resource, writes):
        self.story.truth.require(len(writes) <= BATCH, "good manners: a batch is too large")
        return [self._write(resource.name, write) for write in writes]

    def close(self):
        pass

    def _answer(self, rows):
        """Things happen between the moment when a system answers and the moment when we hear it."""
        if self.story.chance("no connection"):
            raise NotSent("no connection")
        self.story.meanwhile(self.system)
        if self.story.chance("no answer"):
            raise NoAnswer("no answer")
        return rows

    def _write(self, entity, write):
        story, system = self.story, self.system
        story.meanwhile(system)
        story.truth.sent(system, entity, write)
        if story.chance("busy"):
            return Unsent("busy")
        if story.chance("dropped request"):
            return Unknown("time-out")
        if story.chance("late commit"):
            story.later(lambda: system.apply(entity, write), within=SETTLE)
            return Unknown("time-out")
        outcome = system.apply(entity, write)
        story.meanwhile(system)
        if story.chance("lost reply"):
            return Unknown("the reply was lost")
        if isinstance(outcome, Refused):
            story.truth.answered_no.append((system.name, entity, write.current and write.current.id, write.data))
        return outcome
