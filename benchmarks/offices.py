"""Many simulated systems, the clerks who work in them, and the comparison of what they entered with what is there."""

import itertools
import random
import threading
from collections import Counter
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any

from benchmarks import catalogue
from benchmarks.simulated import KINDS, Simulated

LATENCY = 0.05
BRANCHES = {"NORTH": "F1", "SOUTH": "F2"}
CHANNELS = ("salesdoc", "smartstore")
PRODUCTS, CUSTOMERS = 10, 5  # before the first sync
SECONDS_PER_ACT = 1.0
# Not a customer's street, since an open order that would follow it there is listed for a person.
KEY_AND_EDITED = {"product": ("sku", "name"), "customer": ("name", "phone")}


@dataclass(frozen=True)
class Office:
    """One system of syncd.yaml. Two SalesDoc branches have one server, login and catalogue."""

    name: str
    server: Simulated
    branch: str | None = None

    @property
    def settings(self) -> dict[str, Any]:
        return self.server.settings | ({"filial": self.branch} if self.branch else {})

    @property
    def has_own_catalogue(self) -> bool:
        return self.branch in (None, next(iter(BRANCHES)))

    def clerk(self, member: str, /, *arguments: Any, **fields: str) -> Any:
        return self.server.apply(_clerk, self.branch, member, *arguments, **fields)


def open_offices(stack: ExitStack, of_each_kind: int) -> list[Office]:
    offices = []
    for kind in KINDS:
        branches = list(BRANCHES) if kind == "salesdoc" and of_each_kind >= len(BRANCHES) else []
        if branches:
            server = stack.enter_context(Simulated(kind, latency=LATENCY, quirks={"filials": BRANCHES}))
            offices += [Office(f"{kind}-{branch.lower()}", server, branch) for branch in branches]
        for number in range(len(branches), of_each_kind):
            offices.append(Office(f"{kind}-{number + 1}", stack.enter_context(Simulated(kind, latency=LATENCY))))
    return offices


class Clerks:
    """Each record is edited in one system only, so that no edit may rightly lose a conflict."""

    def __init__(self, offices: list[Office]) -> None:
        self.offices = offices
        self.channels = [office for office in offices if office.server.kind in CHANNELS]
        self.erps = [office for office in offices if office.server.kind not in CHANNELS]
        self.keepers = {"product": [office for office in offices if office.has_own_catalogue], "customer": offices}
        self.values: dict[str, dict[str, str]] = {"product": {}, "customer": {}}  # the last one, by entity and key
        self.orders: list[tuple[str, str, int]] = []  # the customer, the SKU, and a quantity that no other order has
        self.edits = 0
        self._desks: dict[str, Office] = {}
        self._dice = random.Random(0)
        self._numbers = itertools.count(1)
        for add in [self._add_product] * PRODUCTS + [self._add_customer] * CUSTOMERS:
            add()

    @property
    def flows(self) -> dict[str, Any]:
        orders = {"from": _names(self.channels), "to": _names(self.erps), "since": "2020-01-01"}
        return {entity: {"between": _names(keepers)} for entity, keepers in self.keepers.items()} | {"order": orders}

    @contextmanager
    def at_work(self) -> Iterator[None]:
        closing_time = threading.Event()
        acts = [self._order, self._edit, self._add_customer, self._order, self._edit, self._add_product, self._edit]

        def work() -> None:
            for act in itertools.cycle(acts):
                if closing_time.wait(SECONDS_PER_ACT):
                    return
                act()

        with ThreadPoolExecutor(1) as pool:
            working = pool.submit(work)
            try:
                yield
            finally:
                closing_time.set()
            working.result()

    def faults(self) -> list[str]:
        """Whatever the systems show that differs from what was entered."""
        found = []
        for entity, (key, edited) in KEY_AND_EDITED.items():
            for office in self.offices:
                shown = [(getattr(record, key), getattr(record, edited)) for record in office.clerk(f"{entity}s")]
                found += _miscounted(f"{office.name}: {entity}", shown, list(self.values[entity].items()))
        for office in self.erps:
            found += _miscounted(f"{office.name}: order", _orders(office), self.orders)
        placed = [order for office in self.channels for order in _orders(office)]
        return found + _miscounted("the channels: order", placed, self.orders)

    def _add_product(self) -> None:
        number = next(self._numbers)
        sku, name = catalogue.sku(number), catalogue.name(number)
        self._dice.choice(self.keepers["product"]).clerk("add_product", sku, name, unit="PZ")
        self._entered("product", sku, name)

    def _add_customer(self) -> None:
        """Not in SalesDoc, which has no place for the e-mail address that the shops require."""
        number = next(self._numbers)
        name, phone = f"Bar {number}", f"{number:04}"
        office = self._dice.choice([office for office in self.offices if office.server.kind != "salesdoc"])
        office.clerk("add_customer", name, street=f"Via {number:04}", phone=phone, email=f"{number}@bar.example")
        self._entered("customer", name, phone)

    def _entered(self, entity: str, key: str, value: str) -> None:
        self.values[entity][key] = value
        self._desks[key] = self._dice.choice(self.keepers[entity])

    def _edit(self) -> None:
        entity = self._dice.choice(list(KEY_AND_EDITED))
        key, (key_field, edited) = self._dice.choice(list(self.values[entity])), KEY_AND_EDITED[entity]
        if key in (getattr(record, key_field) for record in self._desks[key].clerk(f"{entity}s")):
            value = self.values[entity][key] = f"Edit {next(self._numbers):04}"
            self._desks[key].clerk(f"edit_{entity}", key, **{edited: value})
            self.edits += 1

    def _order(self) -> None:
        office = self._dice.choice(self.channels)
        customer, product = self._dice.choice(office.clerk("customers")), self._dice.choice(office.clerk("products"))
        quantity = next(self._numbers)
        office.clerk("place_order", customer.name, {product.sku: quantity}, {product.sku: 2})
        self.orders.append((customer.name, product.sku, quantity))


def _clerk(simulator: Any, branch: str | None, member: str, /, *arguments: Any, **fields: str) -> Any:
    with simulator.at_filial(branch) if branch else nullcontext():
        found = getattr(simulator, member)
        return found(*arguments, **fields) if callable(found) else found


def _names(offices: list[Office]) -> list[str]:
    return [office.name for office in offices]


def _orders(office: Office) -> list[tuple[Any, ...]]:
    return [(order.customer, *itertools.chain(*order.lines.items())) for order in office.clerk("orders")]


def _miscounted(what: str, shown: list[Any], entered: list[Any]) -> list[str]:
    found, wanted = Counter(shown), Counter(entered)
    return [f"{what} {key} exists {found[key]} times" for key in found | wanted if found[key] != wanted[key]]
