"""People at work in the simulated systems, who remember what they entered."""

import itertools
import random
from collections import Counter

SKU = "TEA"
# Each field is edited in one system only, so that no edit may rightly lose a conflict.
DESKS = {"erp": "city", "field": "phone", "shop": "street"}
LACKING = {"erp": (), "field": ("city", "email"), "shop": ()}


class Clerks:
    def __init__(self, site, seed=0):
        self.customers = {}  # the last value of each field, by name
        self.orders = []  # the customer and a quantity that no other order has
        self.edits = 0
        self._site = site
        self._dice = random.Random(seed)
        self._numbers = itertools.count(1)
        site.erp.add_product(SKU, "Green tea")

    def act(self):
        self.fill_in_emails()
        name = self._dice.choice(list(self._site.systems))
        acts = [self.add_customer, self.edit, self.edit, self.edit, *([self.order] * 3 if name != "erp" else [])]
        self._dice.choice(acts)(name)

    def work_everywhere(self):
        for name in self._site.systems:
            self.edit(name)
            self.add_customer(name)
            if name != "erp":
                self.order(name)

    def add_customer(self, system):
        number = next(self._numbers)
        fields = {field: _value(field, number) for field in (*DESKS.values(), "email") if field not in LACKING[system]}
        self._site.systems[system].add_customer(f"Bar {number}", **fields)
        self.customers[f"Bar {number}"] = fields

    def edit(self, system):
        if customer := self._known_in(system):
            change = {DESKS[system]: _value(DESKS[system], next(self._numbers))}
            with self._site.systems[system].lock:
                self._site.systems[system].edit_customer(customer, **change)
                self.customers[customer] |= change
            self.edits += 1

    def order(self, system):
        if self._site.systems[system].products and (customer := self._known_in(system)):
            quantity = next(self._numbers)
            self._site.systems[system].place_order(customer, {SKU: quantity}, {SKU: 2})
            self.orders.append((customer, quantity))

    def fill_in_emails(self):
        """The shop takes no customer without one, and SalesDoc has no place for it."""
        for customer in self._site.erp.customers:
            if "email" not in self.customers[customer.name]:
                email = self.customers[customer.name]["email"] = _value("email", next(self._numbers))
                self._site.erp.edit_customer(customer.name, email=email)
                self.edits += 1

    def are_content(self):
        self.fill_in_emails()
        return not self.faults()

    def faults(self):
        """Whatever the systems show that differs from what was entered."""
        found = []
        for name, system in self._site.systems.items():
            customers = system.customers
            found += _miscounted(f"{name}: product", [product.sku for product in system.products], [SKU])
            found += _miscounted(f"{name}: customer", [customer.name for customer in customers], list(self.customers))
            found += [
                f"{name}: {field} of {customer.name} is {getattr(customer, field)!r}, not {value!r}"
                for customer in customers
                for field, value in self.customers.get(customer.name, {}).items()
                if field not in LACKING[name] and getattr(customer, field) != value
            ]
        booked = [(order.customer, int(order.lines.get(SKU, 0))) for order in self._site.erp.orders]
        placed = [
            (order.customer, int(order.lines.get(SKU, 0)))
            for name, system in self._site.systems.items()
            if name != "erp"
            for order in system.orders
        ]
        return found + _miscounted("erp: order", booked, self.orders) + _miscounted("placed order", placed, self.orders)

    def _known_in(self, system):
        names = [customer.name for customer in self._site.systems[system].customers]
        return self._dice.choice(names) if names else None


def _value(field, number):
    return {"city": "Borgo {}", "phone": "0541{:06}", "street": "Via {}", "email": "{}@bar.example"}[field].format(
        number
    )


def _miscounted(what, shown, entered):
    shown, entered = Counter(shown), Counter(entered)
    return [f"{what} {key} exists {shown[key]} times" for key in shown | entered if shown[key] != entered[key]]
