"""What people do in the systems while syncd runs. Each value is new, so it can be traced to its edit."""

from tests.simulation.records.systems import FORBIDDEN
from tests.simulation.records.truth import EDITABLE, IDENTITY


class Clerks:
    def __init__(self, story):
        self.story, self.dice, self.truth = story, story.dice, story.truth
        self.count = 0

    def act(self, system):
        chores = [self.edit] * 8 + [self.add_product] * 2 + [self.delete_product] * self.story.deletes
        if "order" in self.story.entities:
            chores += [self.add_customer, self.add_customer, self.place_order, self.place_order, self.deliver]
        self.dice.choice(chores)(system)

    def value(self, system, name):
        self.count += 1
        forbidden = name == "name" and not system.picky and self.dice.random() < 0.1
        return f"v{self.count:03}{FORBIDDEN if forbidden else ''}-in-{system.name}"

    def add_product(self, system):
        self._add(system, "product", {"sku": f"P{self.count}", "active": True})

    def add_customer(self, system):
        """Without a tax number, only our reference keeps it from being doubled."""
        self._add(system, "customer", {"born": f"C{self.count}", "vat": self.dice.choice([None, f"V{self.count}"])})

    def add_everywhere(self):
        """Before the first start, systems have one product under different names."""
        sku = f"P{self.count}"
        for system in self.dice.sample(list(self.story.systems.values()), 2):
            self._add(system, "product", {"sku": sku, "active": True})

    def edit(self, system):
        entity = self.dice.choice([entity for entity in self.story.entities if entity != "order"])
        if row := self._any(system, entity):
            name = self.dice.choice(EDITABLE)
            value = self.value(system, name)
            self.story.did("edit", f"{system.name} {row[IDENTITY[entity]]} {name} {row.get(name)} -> {value}")
            self.truth.edited(system, entity, row, name, value)
            system.change(entity, row, {name: value})

    def delete_product(self, system):
        if row := self._any(system, "product"):
            self.story.did("delete a product", f"{system.name} {row['sku']}")
            self.truth.deleted[row["sku"]].add(system.name)
            system.remove("product", row["id"])

    def place_order(self, system):
        customer, product = self._any(system, "customer"), self._any(system, "product")
        if customer and product and system is not self.story.first:
            self.count += 1
            order = {"born": f"O{self.count}", "customer": customer["id"], "lines": [{"product": product["id"]}]}
            self.story.did("order", f"{system.name} {order}")
            self.truth.born["order"].add(system.insert("order", {**order, "status": "new"})["born"])

    def deliver(self, _):
        if row := self._any(self.story.first, "order"):
            self.story.did("deliver", row["born"])
            self.truth.delivered.add(self.story.first.change("order", row, {"status": "delivered"})["born"])

    def _add(self, system, entity, data):
        values = {name: self.value(system, name) for name in EDITABLE}
        for name, value in values.items():
            self.truth.edited(system, entity, data, name, value)
        self.story.did(f"add a {entity}", f"{system.name} {data | values}")
        self.truth.born[entity].add(system.insert(entity, data | values)[IDENTITY[entity]])

    def _any(self, system, entity):
        return self.dice.choice(list(system.tables[entity].values()) or [None])
