"""Each filled cell of the table in docs/trade.md works, and each empty one is refused with a reason."""

import io
import re
from decimal import Decimal
from pathlib import Path

import pytest
from PIL import Image

from syncd.model.errors import ConfigError
from syncd.setup.loading import load_setup
from tests.world import SIMULATORS

pytestmark = pytest.mark.slow

NAMES = {"mexal": "erp", "salesdoc": "field", "smartstore": "shop", "infoapi": "books"}
SKU, BUYER = "TEA", "Alfa Srl"


def read_table():
    text = (Path(__file__).parents[2] / "docs" / "trade.md").read_text()
    types = re.search(r"^\| Entity \|(.*)\|$", text, re.MULTILINE)[1].split("|")
    rows = re.findall(r"^\| `(\w+)` \|(.*)\|$", text, re.MULTILINE)
    return {
        entity: {NAMES[t.strip()]: re.findall(r"\w+", cell) for t, cell in zip(types, cells.split("|"), strict=True)}
        for entity, cells in rows
    }


TABLE = read_table()


def those(entity, direction):
    return [name for name, cell in TABLE[entity].items() if direction in cell]


def flow(source, targets, entity):
    return {"from": source, "to": targets} | (
        {"since": "2020-01-01"} if entity in ("order", "shipment", "return", "payment") else {}
    )


def picture():
    file = io.BytesIO()
    Image.new("RGB", (8, 8), "red").save(file, "JPEG")
    return file.getvalue()


def test_the_table_is_what_check_allows(world):
    world.flows = {"product": {"between": list(SIMULATORS)}}
    world.add("other", SIMULATORS["field"]())
    assert set(TABLE) == set(load_setup(world.write_config()).systems["erp"].mappings)
    for entity in TABLE:
        for name in SIMULATORS:
            for direction, (source, target) in {"from": (name, "other"), "to": ("other", name)}.items():
                world.flows = {entity: flow(source, target, entity)}
                try:
                    load_setup(world.write_config())
                    refused = False
                except ConfigError as error:
                    assert "does not map it" not in str(error), "say why under `unsupported`"
                    refused = re.search(rf": ({name} cannot|\w+ cannot come from {name})", str(error)) is not None
                    if not refused:  # it is the other side that cannot
                        assert direction in TABLE[entity][name] or direction == "to" or name in str(error)
                        continue
                assert refused != (direction in TABLE[entity][name]), (entity, name, direction)


def enter_unit(world, name, system):
    system.add_product("SACK", "Flour", unit="KG")
    return lambda name, target: target.product("SACK").unit == "KG"


def enter_category(world, name, system):
    system.add_product("SACK", "Flour", category="Baking")
    return lambda name, target: target.product("SACK").category == "Baking"


def enter_product(world, name, system):
    system.add_product("SACK", "Flour", barcode="2000000000015")
    return lambda name, target: target.product("SACK").barcode == "2000000000015"


def enter_price(world, name, system):
    system.set_price(SKU, "12.35")
    return lambda name, target: target.price(SKU) == Decimal("12.35")


def enter_stock(world, name, system):
    (system.receive if name == "erp" else system.set_stock)(SKU, 7)
    return lambda name, target: (target.on_hand if name == "erp" else target.stock)(SKU) == 7


def enter_image(world, name, system):
    (system.set_photo if name == "field" else system.set_image)(SKU, picture())
    return lambda name, target: ([target.photo(SKU)] if name == "field" else target.images(SKU)) == [picture()]


def enter_customer(world, name, system):
    system.add_customer("Beta Spa", vat="IT00000000026", email="beta@shop.example", street="Via Po 1")
    if name == "field":  # it has no e-mail, which the shop demands
        world.shop.add_customer("Beta", vat="IT00000000026", email="beta@shop.example")
    return lambda name, target: target.customer("Beta Spa").street == "Via Po 1"


def enter_supplier(world, name, system):
    system.add_supplier("Mill Srl") if name == "erp" else system.add_shipper("Mill Srl")
    return lambda name, target: [supplier.name for supplier in target.suppliers] == ["Mill Srl"]


def enter_balance(world, name, system):
    order = system.place_order(BUYER, {SKU: 1}, {SKU: 100})
    system.invoice(order.id) if name == "erp" else system.set_order_status(order.id, "delivered")
    owed = 122 if name == "erp" else 100
    return lambda name, target: target.balance(BUYER) == -owed


def enter_order(world, name, system):
    world.field.set_stock(SKU, 100)
    system.place_order(BUYER, {SKU: 3}, {SKU: "2.50"})
    return lambda name, target: (
        [(o.customer, o.lines, o.total) for o in target.orders] == [(BUYER, {SKU: 3}, Decimal("7.5"))]
    )


def enter_return(world, name, system):
    if name == "field":
        system.place_return(BUYER, {SKU: 2}, {SKU: 5})
    else:
        row = {"id_riga": 0, "tp_riga": "R", "codice_articolo": SKU, "quantita": 2, "prezzo": 5, "cod_iva": "22"}
        header = {"sigla": "NC", "serie": 1, "numero": 0, "cod_conto": system.customer(BUYER).id}
        system.add_native("documenti/movimenti-magazzino", **header, **{key: {1: value} for key, value in row.items()})
    return lambda name, target: (target.on_hand if name == "erp" else target.stock)(SKU) == 2


def enter_shipment(world, name, system):
    world.flows["order"] = flow("shop", ["erp"], "order")
    order = world.shop.place_order(BUYER, {SKU: 2}, {SKU: 5})
    world.sync()
    system.deliver(system.orders[0].id)
    return lambda name, target: [parcel.lines for parcel in target.shipments(order.id)] == [{SKU: 2}]


def enter_payment(world, name, system):
    """Each system is sent the order first, since a payment follows its order."""
    world.flows["order"] = flow("shop", ["erp", "field"], "order")
    world.field.set_stock(SKU, 100)
    order = world.shop.place_order(BUYER, {SKU: 1}, {SKU: 100})
    world.sync()
    if name == "erp":
        system.invoice(system.orders[0].id)
        system.pay(system.orders[0].id)
    elif name == "field":
        system.take_payment(BUYER, 122, system.orders[0].id)
        world.flows["payment"]["to"].remove("shop")  # only the books know that an order is paid in full
    else:
        system.pay(order.id)
    shown = {
        "erp": lambda: world.erp.natives("documenti/ordini-clienti")[0]["acconto_pagato"] == 122,
        "field": lambda: [payment.amount for payment in world.field.payments] == [122],
        "shop": lambda: world.shop.is_paid(order.id),
    }
    return lambda name, target: shown[name]()


FLOWS = [(entity, source) for entity in TABLE if those(entity, "to") for source in those(entity, "from")]
FLOWS.remove(("return", "shop"))  # these go only to Mexal, after an invoice: see test_refunds.py


@pytest.mark.parametrize(("entity", "source"), FLOWS)
def test_it_flows_from_this_system_to_each_that_can_take_it(world, entity, source):
    kinds = {name: name for name in those(entity, "to") if name != source} or {"twin": source}
    if "twin" in kinds:
        world.add("twin", SIMULATORS[source]())
    world.flows = {entity: flow(source, list(kinds), entity)}
    if entity in ("unit", "category"):
        world.flows["product"] = flow(source, list(kinds), "product")
    for system in (getattr(world, name) for name in (source, *kinds)):
        system.add_product(SKU, "Green tea", unit="PZ")
        system.add_customer(BUYER, vat="IT00000000018", email="alfa@shop.example")
    has_arrived = globals()[f"enter_{entity}"](world, source, getattr(world, source))
    world.settle()
    targets = world.flows[entity]["to"]
    assert [name for name in targets if not has_arrived(kinds[name], getattr(world, name))] == []
