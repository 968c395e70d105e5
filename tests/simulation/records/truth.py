"""What the clerks really did, and the promises about records judged against it."""

from collections import Counter, defaultdict
from dataclasses import dataclass

from tests.simulation.story import require

IDENTITY = {"product": "sku", "customer": "born", "order": "born"}
EDITABLE = ("name", "note")


@dataclass
class Edit:
    value: str
    system: str
    replaced: bool = False  # by a clerk who saw it
    excused: bool = False  # syncd never had the chance to read it


class Truth:
    def __init__(self, systems):
        self.systems = systems
        self.edits = defaultdict(list)  # by entity, identity and field
        self.deleted = defaultdict(set)  # by SKU, the systems where a clerk did it
        self.born = defaultdict(set)  # by entity
        self.delivered = set()
        self.answered_no = []
        self.heard_no = []

    def edited(self, system, entity, row, name, value):
        edits = self.edits[entity, row[IDENTITY[entity]], name]
        for edit in self._showing(system, edits, name, row.get(name)):
            edit.replaced = True
            edit.excused |= edit.system == system.name
        edits.append(Edit(system.fit(name, value), system.name))

    def overwritten(self, system, entity, row, write):
        """Without a lock, an edit between our last read and our write is lost. That is the stated limit."""
        for name in (name for name in EDITABLE if name in write.data and row.get(name) != write.current.data.get(name)):
            edits = self.edits[entity, row[IDENTITY[entity]], name]
            for edit in edits:  # whatever that edit replaced may come back
                edit.replaced = False
                edit.excused |= edit.system == system.name

    def sent(self, system, entity, write):
        """Only the last refusal of each row is kept, so a value that comes back after another may go again."""
        row = system.name, entity, write.current.id if write.current else write.data[IDENTITY[entity]]
        earlier = [data for *of, data in self.heard_no if (*of[:2], of[2] or data[IDENTITY[of[1]]]) == row]
        require(write.data not in earlier[-1:], f"good manners: refused data was sent again to {row}")

    def judge_twins(self, entities):
        for entity in entities:
            for system in self.systems.values():
                twins = [key for key, n in Counter(self._keys(system, entity)).items() if n > 1]
                require(not twins, f"once: {system.name} has {entity} {twins} twice")

    def judge(self, entities, journal, listed):
        self.judge_twins(entities)
        for entity in entities:
            for key in sorted(self.born[entity]):
                rows = {
                    s.name: row
                    for s in self.systems.values()
                    for row in s.tables[entity].values()
                    if row[IDENTITY[entity]] == key
                }
                excused = {entry.system for entry in listed if (entry.entity, entry.key) == (entity, key)}
                if entity == "order":
                    self._judge_order(key, rows, excused)
                elif rows:
                    self._judge_record(entity, key, rows, excused, journal)
                else:
                    require(self.deleted[key], f"no harm: {key} is gone")

    def _judge_record(self, entity, key, rows, excused, journal):
        inactive = [name for name, row in rows.items() if row.get("active") is False]
        require(self.deleted[key] or not inactive, f"no harm: {key} was deactivated in {inactive}")
        lacking = self.systems.keys() - rows.keys() - excused
        active = rows.keys() - inactive - excused
        require(not (active and (lacking or set(inactive) - excused)), f"agreement: {key} is only active in {active}")
        require(self.deleted[key] or not lacking, f"agreement: {key} is not in {lacking}")
        for name in EDITABLE:
            edits = self.edits[entity, key, name]
            shown = [(self.systems[system], row.get(name)) for system, row in rows.items() if system not in excused]
            finals = [e for e in edits if all(system.fit(name, e.value) == value for system, value in shown)]
            if self.deleted[key]:  # the whole value may have gone with its row, and a cut one be all that is left
                require(len({(value or "")[:4].upper() for _, value in shown}) < 2, f"agreement: {key} {name}")
                continue
            require(finals, f"agreement: {key} {name} is {[value for _, value in shown]}, of {edits}")
            require(any(not e.replaced for e in finals), f"no lost edit: {key} {name} went back, of {edits}")
            lost = [e for e in edits if not (e in finals or e.excused or e.value in journal)]
            require(not lost, f"no lost edit: {key} {name} lost {lost}")

    def _judge_order(self, key, rows, excused):
        first = next(iter(self.systems))
        require(first in rows or excused, f"agreement: order {key} has not arrived, and is not listed")
        if first in rows:
            content = {self._content(self.systems[system], row) for system, row in rows.items()}
            require(len(content) == 1 or any(None in c for c in content), f"agreement: order {key} is {content}")
            statuses = {row["status"] for row in rows.values()}
            require(statuses == {"delivered" if key in self.delivered else "new"} or excused, f"agreement: {key}")

    def _content(self, system, order):
        products = (system.tables["product"].get(line["product"], {}).get("sku") for line in order["lines"])
        return system.tables["customer"][order["customer"]]["born"], *products

    def _keys(self, system, entity):
        return [row[IDENTITY[entity]] for row in system.tables[entity].values()]

    def _showing(self, system, edits, name, shown):
        return [edit for edit in edits if system.fit(name, edit.value) == shown]
