"""An order's goods go to the address that was given with it, whatever becomes of the customer's account."""

from contextlib import closing

import pytest

from syncd.setup.loading import Job

pytestmark = pytest.mark.slow

TEA, VAT = "TEA-250", "IT00000000018"
HARBOUR = {"street": "Molo 4", "city": "Genova", "postcode": "16100"}


@pytest.fixture
def world(world):
    world.flows = {"order": {"from": ["shop", "field"], "to": "erp", "since": "2020-01-01"}}
    world.write_config()
    for system in world.simulators.values():
        system.add_product(TEA, "Green tea")
    world.shop.add_customer("Alfa Srl", street="Via Po 1", city="Torino")
    return world


@pytest.fixture
def books(world):
    """An ERP whose orders have no address of their own."""
    world.flows = {"order": world.flows["order"] | {"to": "books"}, "customer": {"between": ["shop", "books"]}}
    world.books.add_product(TEA, "Green tea")
    world.books.set_native("artikli", TEA, pdv=22)
    return world.books


def streets(erp):
    return [erp.destination(order.id)["street"] for order in erp.orders]


def test_an_agents_order_stays_where_it_was_to_go_when_the_outlet_moves(world):
    world.flows["customer"] = {"between": ["erp", "field"]}
    world.field.add_customer("Corner shop", street="Via Prima 1")
    world.field.place_order("Corner shop", {TEA: 1}, {TEA: 5})
    world.sync()
    world.field.edit_customer("Corner shop", street="Via Seconda 2")
    world.field.place_order("Corner shop", {TEA: 2}, {TEA: 5})
    with closing(world.engine()) as engine:  # the order is on its way before the customers are polled
        engine.request_reads("field", urgent=True)
        for job in (Job("read", "field", "order"), Job("merge", "", "order"), Job("push", "erp", "order")):
            engine.run(job)
    assert len(world.erp.orders) == 2
    world.settle()
    assert (streets(world.erp), world.erp.customer("Corner shop").street) == (
        ["Via Prima 1", "Via Seconda 2"],
        "Via Seconda 2",
    )


def test_each_outlet_of_one_account_gets_its_own_goods(world):
    world.erp.add_customer("Chain Spa", vat=VAT, street="Corso Uffici 9")
    for outlet, street in (("Chain north", "Via Nord 1"), ("Chain south", "Via Sud  2")):
        world.field.add_customer(outlet, vat=VAT, street=street)
        world.field.place_order(outlet, {TEA: 1}, {TEA: 5})
    world.settle()
    assert sorted(streets(world.erp)) == ["Via Nord 1", "Via Sud  2"]


def test_an_address_that_is_too_long_is_listed_and_never_cut(world):
    world.shop.place_order("Alfa Srl", {TEA: 1}, ship_to=HARBOUR | {"street": "Via " + "Lunga " * 12 + "127"})
    world.field.add_customer("Corner shop", street="Behind the " + "big " * 20 + "market")
    world.field.place_order("Corner shop", {TEA: 1}, {TEA: 5})
    assert not world.sync()
    [problem] = world.problems
    assert "a delivery address is never cut" in problem.cause
    assert [order.customer for order in world.erp.orders] == ["Corner shop"]  # it goes to the account, as it says


def test_an_order_for_elsewhere_waits_where_only_the_account_has_an_address(world, books):
    world.shop.place_order("Alfa Srl", {TEA: 1})
    world.shop.place_order("Alfa Srl", {TEA: 2}, ship_to=HARBOUR)
    assert not world.sync()
    [problem] = world.problems
    assert (problem.kind, "Molo 4, 16100 Genova" in problem.cause, "Via Po 1" in problem.cause) == (
        "review",
        True,
        True,
    )
    assert [order.lines for order in books.orders] == [{TEA: 1}]

    world.retry()
    world.settle()
    assert books.native("porudzbine", books.orders[1].id)["napomena"].strip() == "Deliver to: Molo 4, 16100 Genova."
    books.deliver(books.orders[1].id)
    world.settle()
    assert world.listed == []


def test_an_open_order_is_listed_while_its_account_is_elsewhere(world, books):
    world.flows["customer"] = {"from": "books", "to": "field"}
    world.shop.place_order("Alfa Srl", {TEA: 1})
    assert world.sync()
    books.edit_customer("Alfa Srl", street="Via Nuova 2")
    assert not world.sync()
    assert [(problem.system, "Via Nuova 2" in problem.cause) for problem in world.problems] == [("books", True)]
    books.edit_customer("Alfa Srl", street="VIA PO, 1")
    world.settle()


def test_a_merge_of_clients_leaves_an_exported_order_and_lists_another_with_the_cure(world):
    world.flows["customer"] = {"from": "field", "to": "erp"}
    for name in ("Corner shop", "Kiosk", "Kiosk 2"):
        world.field.add_customer(name)
    exported = world.field.place_order("Kiosk 2", {TEA: 1}, {TEA: 5})
    world.sync()
    world.field.add_customer("Kiosk 3")
    world.field.place_order("Kiosk 3", {TEA: 7}, {TEA: 5})
    for twin in ("Kiosk 2", "Kiosk 3"):
        world.field.merge_clients(twin, "Kiosk")
    world.field.edit_order(exported.id, {TEA: 2})
    assert not world.sync(full=True)
    assert [(order.customer, order.lines) for order in world.erp.orders] == [("Kiosk 2", {TEA: 2})]
    [problem] = world.problems
    assert "pair the two with `syncd link`" in problem.cause


def test_an_exported_order_stays_with_its_account_when_the_buyer_deletes_their_login(world):
    order = world.shop.place_order("Alfa Srl", {TEA: 1})
    world.sync()
    accounts = world.erp.customers
    world.shop.delete_customer("Alfa Srl")
    world.shop.pay(order.id)
    assert world.sync(full=True)
    assert (world.erp.customers, [order.customer for order in world.erp.orders]) == (accounts, ["Alfa Srl"])


def test_an_outlets_one_line_may_hold_the_town_too(world):
    world.flows["order"] |= {"from": "shop", "to": "field"}
    world.field.set_stock(TEA, 9)
    world.shop.edit_customer("Alfa Srl", vat=VAT)
    world.field.add_customer("Alfa", vat=VAT, street="Torino, via Po 1")
    world.shop.place_order("Alfa Srl", {TEA: 1})
    world.shop.place_order("Alfa Srl", {TEA: 2}, ship_to={"street": "Via Po", "city": "Torino"})
    world.shop.place_order("Alfa Srl", {TEA: 3}, ship_to={"street": "Via Po 1", "city": "Milano"})
    assert not world.sync()
    assert [(order.customer, order.lines) for order in world.field.orders] == [("Alfa", {TEA: 1})]
    assert [problem.kind for problem in world.problems] == ["review"] * 2


def test_a_note_that_names_a_former_address_is_listed(world, books):
    order = world.shop.place_order("Alfa Srl", {TEA: 1}, ship_to=HARBOUR)
    world.sync()
    world.retry()
    assert world.sync()
    address = world.shop.native("Orders", order.id)["ShippingAddressId"]
    world.shop.set_native("Addresses", address, Address1="Via Po 1", City="Torino", ZipPostalCode=None)
    assert not world.sync(full=True)
    [problem] = world.problems
    assert 'note in books says "Deliver to: Molo 4' in problem.cause
    books.set_native("porudzbine", books.orders[0].id, napomena="")
    assert world.sync(full=True)
