"""A simulated SalesDoc behind a real server, and workers that talk to it."""

from contextlib import ExitStack, closing, contextmanager
from decimal import Decimal

from syncd.connectors.salesdoc import SalesDoc
from syncd.model.outcomes import Done
from syncd.model.rows import Resource, Write
from syncd.sandbox import salesdoc as sandbox
from syncd.sandbox.server import Server

UNIT, CATEGORY, PRODUCT, CLIENT, ORDER = map(Resource, ("unit", "productCategory", "product", "client", "order"))
PRICE, STOCK, PHOTO, BALANCE = map(Resource, ("price", "stock", "photo", "balance"))
RETURN, PAYMENT = Resource("orderDefect"), Resource("payment")

SERVERS = [
    {},
    {"set_replaces": True, "empty_result": "list", "russian": True, "numbers_as_strings": True},
    {"empty_result": "object", "failed_in_result": True, "float_noise": True, "case_insensitive_codes": True},
    {"empty_result": "null", "error_group": "rows", "blank_for_null": True, "numeric_ids": True},
    {"empty_result": "absent", "extra_fields": True, "hide_line_discounts": True, "single_user_object": True},
    {"discount_as_amount": True, "creates_only_new": True, "refuses_emoji": True},
    {"filials": {"NORTH": "F1"}, "row_order": "shuffled", "page_limit": 1, "batch_limit": 1, "code_length": 20},
]


class Site:
    def __init__(self, stack, make_gate):
        self.sim = sandbox.SalesDoc(password="hunter2")
        self.server = stack.enter_context(Server(self.sim))
        self._stack = stack
        self._make_gate = make_gate

    def settings(self, **changes):
        return SalesDoc.Settings(**self.sim.settings(self.server.url) | {"ca_file": self.server.ca_file} | changes)

    def worker(self, **changes):
        settings = self.settings(**changes)
        return self._stack.enter_context(closing(SalesDoc(settings, self._make_gate(settings), {})))

    def calling(self, method):
        return lambda request: self.sim.method_of(request) == method

    def sent(self, method):
        return [request.json() for request in self.sim.requests if self.calling(method)(request)]

    def stock_the_shop(self):
        """Returns the ids of a client and a product."""
        tea = self.sim.add_product("TEA", "Green tea")
        self.sim.set_stock("TEA", 1000)
        return self.sim.add_customer("Corner shop").id, tea.id


@contextmanager
def open_site(make_gate):
    with ExitStack() as stack:
        yield Site(stack, make_gate)


def read(worker, resource, cursor=None):
    return [row for page in worker.read(resource, cursor) for row in page.rows]


def update(worker, resource, id, data):
    (row,) = worker.fetch(resource, [id])
    (outcome,) = worker.write(resource, [Write(data, row)])
    return outcome


def create(worker, resource, write):
    (outcome,) = worker.write(resource, [write])
    assert isinstance(outcome, Done), outcome
    return outcome.id


def kinds(outcomes):
    return [type(outcome) for outcome in outcomes]


def product(sku, **data):
    return Write({"code_1C": sku, "part_number": sku, "name": f"Product {sku}", "unit": {"short": "PZ"}, **data})


def client(reference, **data):
    data = {"code_1C": reference, "name": f"Shop {reference}", "clientCategory": {"name": "General"}, **data}
    return Write(data, reference=reference)


def order(reference, client_id, product_id, **data):
    line = {"product": {"SD_id": product_id}, "quantity": Decimal(4), "price": Decimal("2.5"), "discount": Decimal(10)}
    return Write({"code_1C": reference, "client": {"SD_id": client_id}, "lines": [line], **data}, reference=reference)


def of(product, **data):
    return Write({"product": {"SD_id": product}, **data})


def owes(client, amount):
    return Write({"client": {"SD_id": client}, "amount": Decimal(amount)})


def add_dollars(sim):
    """Returns the ids of a price type and a payment type."""
    payment_type = sim.add_payment_type("Hard cash", "cash")
    return sim.add_price_type("Export", "USD", payment_type), payment_type


def total(row):
    amounts = (line["quantity"] * line["price"] * (100 - line["discount"]) / 100 for line in row.data["lines"])
    return round(sum(amounts), 2)
