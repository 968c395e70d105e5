"""The real connectors against the simulated servers, joined without sockets or threads so that a seed replays."""

import time
from contextlib import nullcontext
from dataclasses import replace
from datetime import timedelta
from email.utils import format_datetime
from unittest.mock import patch
from urllib.parse import urlsplit

import httpx

from syncd.connectors.http import USER_AGENT, Http, Reply
from syncd.model.errors import NoAnswer, NotSent
from syncd.sandbox import mexal, salesdoc, smartstore
from syncd.sandbox.clerk import Order
from syncd.sandbox.wire import Request, Response
from syncd.store.gates import PostgresGate

PORTS = {"erp": 1, "field": 2, "shop": 3}  # they only tell the addresses apart. Nothing listens
CALLS_IN_A_STEP = 5  # a connector makes about so many requests where the one in memory makes one
_PARENT = "PARENT"
_BACKGROUND = ("unit", "category", "agent", "customer")


class Served:
    """What the story asks of any system, beside its clerk's methods."""

    def join(self, name, story):
        self.name, self.story, self.write_count, self._touches = name, story, 0, 0
        self.clock = lambda: story.now
        self.skew = timedelta(seconds=story.dice.randint(-20, 20))
        return self

    def touch(self):
        self._touches += 1

    def version(self, entity):
        """Any deed or write may have changed any row, except that the clerks leave the background alone."""
        if entity in _BACKGROUND:
            return len(self.customers)
        return self.products if entity == "product" else self._touches

    def add_customer(self, name, vat):
        return super().add_customer(name, vat=vat, email=f"{name.lower()}@shop.example")

    def row_id(self, order_id):
        return order_id

    def exchange(self, request):
        story, is_write = self.story, self.is_write(request)
        if self.name in story.down:
            return Response.html(503, "Service Unavailable")
        if not is_write and story.dice.randrange(CALLS_IN_A_STEP):
            return self.run(request)
        if story.chance("no connection"):
            raise NotSent("no connection")
        if is_write:
            return self._write(request)
        response = self.run(request)
        story.meanwhile(self)
        if story.chance("no answer"):
            raise NoAnswer("no answer")
        return response

    def _write(self, request):
        story = self.story
        story.meanwhile(self)
        story.require_lane(self)
        self.write_count += 1
        if story.chance("dropped request"):
            raise NoAnswer("time-out")
        if story.chance("late commit"):
            story.commit_late(lambda: self._store(request))
            raise NoAnswer("time-out")
        response = self._store(request)
        story.meanwhile(self)
        if story.chance("lost reply"):
            raise NoAnswer("the reply was lost")
        return response

    def _store(self, request):
        self.touch()
        return self.run(request)


class Erp(Served, mexal.Mexal):
    def __init__(self):
        super().__init__()
        self._invoices = {}  # by order

    @property
    def returns(self):
        notes = [note for note in self.natives("documenti/movimenti-magazzino") if note["sigla"] == "NC"]
        return [self._credit_note(f"NC+{note['serie']}+{note['numero']}") for note in notes]

    def invoice(self, order_id):
        self._invoices[order_id] = int(super().invoice(order_id).split("+")[2])

    def instalment_id(self, order_id):
        for entry in self.natives("scadenzario"):
            if entry["numero"] == self._invoices.get(order_id):
                return "{codice}+{dt_registr_doc}+{prog_primanota}+{anno_primanota}/1".format_map(entry)
        return None

    def row_id(self, order_id):
        return f"{order_id}/{self.now().year}"

    def _credit_note(self, key):
        note = self.native("documenti/movimenti-magazzino", key)
        lines = {sku: note["quantita"][at] for at, sku in note["codice_articolo"].items() if sku}
        total = sum(note["quantita"][at] * price for at, price in note["prezzo"].items() if price)
        return Order(key, note["cod_conto"], lines, total, "delivered")


class Field(Served, salesdoc.SalesDoc):
    def __init__(self):
        super().__init__(quirks=salesdoc.Quirks(write_rate=None))
        self.quirks.method_rates = {}

    def image(self, sku):
        return self.photo(sku)

    def deliver(self, order_id):
        self.set_order_status(order_id, "delivered")

    def backdate_payment(self, payment_id, day):
        self.set_native("payment", payment_id, paymentDate=f"{day} 12:00:00")


class Shop(Served, smartstore.Smartstore):
    sells_variants = False  # then the story's products are the sizes of one, which the ERP does not have

    @property
    def products(self):
        if not self.sells_variants:
            return super().products
        sizes = self.natives("ProductVariantAttributeCombinations")
        return [replace(self.product(_PARENT), id=f"{row['ProductId']}/{row['Sku']}", sku=row["Sku"]) for row in sizes]

    def add_product(self, sku, name):
        if not self.natives("Products") or not self.sells_variants:
            super().add_product(_PARENT if self.sells_variants else sku, name)
        if self.sells_variants:
            self.add_variant(_PARENT, sku, {"Size": name})

    def image(self, sku):
        return self.main_image(sku)

    def price(self, sku):
        """A product that cannot be bought has none."""
        return super().price(sku) if self.is_buyable(sku) else None


SYSTEMS = {"erp": Erp, "field": Field, "shop": Shop}


class OpenGate(PostgresGate):
    """Notes are shared as ever. Nothing waits for a lock or a rate limit, since all jobs run in one thread."""

    def slot(self, limit):
        return nullcontext()

    def alone(self):
        return nullcontext()

    def lock_rows(self, names, partly=False):
        return nullcontext(set(names))

    def pace(self, name, calls, seconds):
        pass


class InTurn:
    """A pool of threads that has none."""

    def __init__(self, workers):
        self.map = map

    def __enter__(self):
        return self

    def __exit__(self, *_):
        pass


def address(name):
    return f"https://127.0.0.1:{PORTS[name]}"


def patches(story):
    by_port = {PORTS[name]: system for name, system in story.systems.items()}

    def exchange(_, method, url, headers, body, permit, long_list):
        parts = urlsplit(url)
        target = parts.path + (f"?{parts.query}" if parts.query else "")
        headers = {name.lower(): value for name, value in (headers or {}).items()}
        headers |= {"host": parts.netloc, "user-agent": USER_AGENT}
        response = by_port[parts.port].exchange(Request(method, target, headers, body or b""))
        date = format_datetime(by_port[parts.port].now(), usegmt=True)
        return Reply(response.status, httpx.Headers({"Date": date, **response.headers}), response.body)

    def seconds():
        return story.now.timestamp()

    return [
        patch.object(Http, "_exchange", exchange),
        patch("syncd.connectors.contract.ThreadPoolExecutor", InTurn),
        patch("syncd.engine.scheduler.PostgresGate", OpenGate),
        patch.multiple(time, time=seconds, monotonic=seconds),
    ]
