"""`syncd audit`, with the real connectors. Each story is long, since a first sync is most of what one costs."""

from contextlib import closing, contextmanager
from datetime import timedelta
from decimal import Decimal

import pytest

from syncd.operations.audit import audit
from syncd.sandbox.wire import Response
from tests.stories.terminal import command

pytestmark = pytest.mark.slow

TEA, OIL, BAR = "TEA-250", "OIL-1", "Bar Centrale"
LONG_NAME = "Green tea from the high gardens of Uji, picked in May, steamed and rolled by hand"


def audited(world, entity=None):
    with closing(world.engine()) as engine:
        return audit(engine, entity)


def found(world, entity=None, state="unexplained"):
    result = audited(world, entity)
    assert not result.unread
    return {(f.entity, f.system, f.field or f.what.value) for f in result.findings if f.state == state}


def tamper(world, statement):
    with world.database.autocommit() as sql:
        assert sql.run(statement)


@contextmanager
def unstamped(simulator):
    """What is changed meanwhile lies before any poll's cursor."""
    simulator.skew -= timedelta(days=7)
    yield
    simulator.skew += timedelta(days=7)


def database_state(world):
    with world.database.autocommit() as sql:
        return [sql.tuples(f"select * from {table} order by 1, 2") for table in ("link", "shared_record", "checkpoint")]


def test_the_catalogue(world):
    world.flows = {"product": {"between": ["erp", "shop"]}, "price": {"from": "erp", "to": "shop"}}
    world.write_config()
    world.settings["shop"]["round_to"] = "0.05"
    world.shop.add_product(TEA, LONG_NAME)
    for sku in (OIL, "OLD", "GONE"):
        world.erp.add_product(sku, sku.title())
    world.erp.set_price(OIL, "9.99")
    world.erp.add_product("WORK", "Labour")
    world.erp.set_native("articoli", "WORK", tipologia="L")
    assert found(world) == set()
    assert world.sync()
    world.erp.edit_product("OLD", active=False)
    world.shop.delete_product("GONE")
    assert world.sync(full=True)
    before = world.writes, database_state(world)
    assert command(world, "audit").endswith("The systems agree.\n")
    assert (world.writes, database_state(world)) == before

    world.erp.edit_product(OIL, name="Olive oil")
    with unstamped(world.erp):
        world.erp.edit_product(TEA, barcode="8001234567897")
    report = command(world, "audit", "product", "--json", status=3)
    assert [(f["key"], f["field"]) for f in report["on_its_way"]] == [(OIL, "name")]
    [finding] = report["unexplained"]
    assert (finding["key"], finding["values"]) == (TEA, {"erp": "8001234567897", "shop": None})
    assert "sweep" in finding["why"]
    assert world.sync(full=True)

    # The engine is made to believe that the shop's rows are as they should be.
    world.shop.edit_product(OIL, name="Motor oil")
    world.shop.set_price(OIL, 1)
    of_oil = f"system = 'shop' and '{world.shop.product(OIL).id}' in (remote_id, seen ->> 'product')"
    tamper(world, f"""update link set seen = seen || '{{"name": "Motor oil"}}' where entity = 'product' and {of_oil}""")
    tamper(world, f"""update link set seen = seen || '{{"amount": 1}}' where entity = 'price' and {of_oil}""")
    assert world.sync(full=True)
    printed = command(world, "audit", status=3)
    assert 'product OIL-1: name is "Olive oil" in erp and "Motor oil" in shop.' in printed
    assert "price OIL-1: amount is 9.99 in erp and 1 in shop." in printed
    assert {(p.entity, p.kind) for p in world.problems} == {("product", "audit"), ("price", "audit")}
    world.retry()
    command(world, "audit", status=3)
    assert not world.sync()
    world.shop.edit_product(OIL, name="Olive oil")
    world.erp.set_price(OIL, 12)
    world.sync()
    command(world, "audit")
    assert world.listed == []

    # What the engine remembers is no evidence either way.
    tamper(world, """update shared_record set "values" = "values" || '{"name": "?"}' where entity = 'product'""")
    tamper(world, "update link set seen = '{}', agreed = '{}'")
    assert audited(world).findings == []
    tamper(world, "delete from link where system = 'shop' and entity = 'product' and absent is null")
    assert ("product", "shop", "missing") in found(world)


@pytest.fixture
def trading(world):
    world.flows = {
        "product": {"from": "erp", "to": "field"},
        "customer": {"between": ["erp", "field"]},
        "stock": {"from": "erp", "to": "field"},
        "order": {"from": "field", "to": "erp", "since": "2020-01-01"},
        "payment": {"between": ["erp", "field"]},
        "balance": {"from": "erp", "to": "field"},
    }
    world.write_config()
    world.field.quirks.method_rates = {}
    world.settings["field"]["stock_margin"] = 1
    world.erp.add_product(TEA, "Green tea")
    world.erp.receive(TEA, 50)
    world.field.add_product("OWN", "Only in the field")
    world.field.add_customer(BAR)
    assert world.sync()
    return world


def test_orders_and_money(trading):
    world = trading
    order = world.field.place_order(BAR, {TEA: 10}, {TEA: 10})
    world.field.take_payment(BAR, 50, order.id)
    assert found(world) == set()
    assert world.sync()
    assert audited(world).findings == []
    world.erp.invoice(world.erp.orders[0].id)
    world.erp.pay(world.erp.orders[0].id)
    assert world.sync()
    report = command(world, "audit", "--json")
    assert list(report) == ["ok", "unread", "entities", "unexplained", "listed", "on_its_way", "totals"]
    assert list(report["entities"][0]) == ["entity", "complete", "rows", "unexplained", "listed", "on_its_way"]
    assert list(report["totals"][0]) == ["entity", "day", "origin", "of", "systems", "covered"]
    totals = {
        (day["entity"], day["origin"]): {system: Decimal(total["amount"]) for system, total in day["systems"].items()}
        for day in report["totals"]
    }
    assert totals == {
        ("order", "field"): {"field": 100, "erp": 100},
        ("payment", "field"): {"field": 50, "erp": 50},
        ("payment", "erp"): {"field": 72, "erp": 122},
    }

    world.field.place_order(BAR, {TEA: 2}, {TEA: 10})
    assert world.sync()
    world.erp.set_native("documenti/ordini-clienti", world.erp.orders[1].id, quantita={1: 3})
    world.sync()
    report = command(world, "audit", "order", "--json", status=3)
    assert {finding["field"] for finding in report["unexplained"]} == {"lines", "total"}
    assert list(report["unexplained"][0]) == ["entity", "key", "system", "id", "what", "field", "values", "text", "why"]
    world.retry()
    assert "accepted" in command(world, "audit", "order")
    assert world.sync()

    world.field.edit_payment(world.field.payments[1].id, 122)
    world.field.delete_order(order.id)
    assert {("payment", "field", "amount"), ("order", "field", "missing")} <= found(world)
    tamper(world, "delete from payment_cover")  # as if the instalment had been sent in full on purpose
    assert found(world, "payment") == {("payment", "field", "doubled")}


def test_stock_and_a_system_that_does_not_answer(trading):
    world = trading
    command(world, "pause", "erp")
    world.field.place_order(BAR, {TEA: 10}, {TEA: 10})
    world.sync()
    assert world.field.stock(TEA) == 39
    assert (found(world), found(world, state="on_its_way")) == (set(), {("order", "erp", "missing")})

    # The order is forgotten: it is neither sent nor deducted.
    tamper(world, "delete from link where system = 'erp' and entity = 'order'")
    tamper(world, "delete from pending_deduction")
    world.field.set_stock(TEA, 45)
    world.sync()
    assert world.field.stock(TEA) == 49
    printed = command(world, "audit", status=3)
    assert "It should be 39: 50 in erp, less 10 in orders that it does not count yet, after the margin" in printed
    assert "it is missing in erp" in printed

    world.erp.answer_next(Response(500), when=lambda request: True, times=float("inf"))
    report = command(world, "audit", "--json", status=3)
    assert (report["ok"], [entry["system"] for entry in report["unread"]]) == (False, ["erp"])
    assert {problem.entity for problem in world.problems} == {"stock", "order"}
    world.field.answer_next(Response(500), when=lambda request: True, times=float("inf"))
    assert "could not be read" in command(world, "audit", "product", status=1)


def test_doubles_and_what_is_listed(world):
    world.flows = {"product": {"between": ["erp", "shop"]}, "customer": {"between": ["erp", "shop"]}}
    world.write_config()
    world.erp.add_product(TEA, "Green tea")
    world.erp.add_customer(BAR)  # the shop takes none without an e-mail address
    world.sync()
    assert (found(world), found(world, state="listed")) == (set(), {("customer", "shop", "missing")})
    world.shop.add_native("Products", Sku=TEA, Name="Green tea again")
    assert found(world, "product") == {("product", "shop", "doubled")}
    world.sync()
    assert found(world, "product") == set()
    assert ("product", "shop", "doubled") in found(world, "product", "listed")


def test_a_notice_on_one_field_does_not_explain_a_missing_order(world):
    for system in (world.erp, world.field):
        system.add_product(TEA, "Green tea")
    world.erp.quirks.verify_check_digits = True
    world.field.add_customer(BAR, vat="IT12345678901")
    world.field.place_order(BAR, {TEA: 1}, {TEA: 5})
    world.sync()
    [finding] = audited(world, "order").findings
    assert (finding.state, "Partita iva errata" in finding.why) == ("listed", True)
    tamper(world, "update link set problems = problems - 'write customer' where (system, entity) = ('erp', 'order')")
    assert [entry.kind for entry in world.listed if entry.entity == "order"] == ["notice"]
    assert found(world, "order") == {("order", "erp", "missing")}
