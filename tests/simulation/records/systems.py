"""Systems that lose or refuse part of what they are sent, with a small model and mapping of their own."""

from typing import ClassVar

from syncd.connectors.contract import Can
from syncd.model.outcomes import Refused
from tests.simulation import memory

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
product: {resource: product, fields: {sku: sku, name: NAME, note: NOTE, active: active}}
customer: {resource: customer, reference: mark, fields: {vat: vat, born: born, name: NAME, note: NOTE}}
order:
  resource: order
  reference: mark
  fields: {born: born, customer: customer, status: status, lines: {field: lines, fields: {product: product}}}
"""


class System(memory.System):
    def __init__(self, name, story):
        super().__init__(name, story)
        self.lossy, self.picky = story.dice.random() < 0.4, story.dice.random() < 0.2
        self.longest_note = 40  # as its mapping says. No note comes near it

    @property
    def mapping(self):
        name = f"{{field: name, max: {SHORT}, case: upper}}" if self.lossy else "name"
        return MAPPING.replace("NAME", name).replace("NOTE", f"{{field: note, max: {self.longest_note}}}")

    def fit(self, name, value):
        return value[:SHORT].upper() if self.lossy and name == "name" and value else value

    def change(self, entity, row, data):
        return super().change(entity, row, {name: self.fit(name, value) for name, value in data.items()})

    def apply(self, entity, write):
        if self.picky and FORBIDDEN in (write.data.get("name") or ""):
            return Refused("the name is not allowed")
        return super().apply(entity, write)

    def update(self, entity, row, write):
        if row["version"] != write.current.data["version"]:
            self.story.truth.overwritten(self, entity, row, write)
        return super().update(entity, row, write)


class Connector(memory.InMemory):
    resources: ClassVar = dict.fromkeys(("product", "customer", "order"), Can.ALL)
    may_repeat_refused = False

    def _write(self, entity, write):
        truth = self.story.truth
        truth.sent(self.system, entity, write)
        outcome = super()._write(entity, write)
        if isinstance(outcome, Refused):
            truth.answered_no.append((self.system.name, entity, write.current and write.current.id, write.data))
        return outcome
