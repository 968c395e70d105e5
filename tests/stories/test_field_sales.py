"""What happens in the field reaches the other systems right, or is listed."""

import pytest

from tests.stories.terminal import command

pytestmark = pytest.mark.slow

TEA, CUP, OUTLET = "TEA-250", "CUP", "Corner shop"
SINCE = {"since": "2020-01-01"}


@pytest.fixture
def world(world):
    world.flows = {"order": {"from": "field", "to": "erp", **SINCE}}
    for system in (world.erp, world.field):
        system.add_product(TEA, "Green tea")
        system.add_product(CUP, "Cup")
    world.field.add_customer(OUTLET)
    return world


def listed(world):
    return sorted((problem.entity, problem.cause.split(":")[0]) for problem in world.problems)


def test_dollars_and_refunds_are_listed_and_the_rest_arrives(world):
    field = world.field
    world.flows["payment"] = {"from": "field", "to": "erp"}
    dollar_cash = field.add_payment_type("Notes")
    field.place_order(OUTLET, {TEA: 1}, {TEA: 100}, price_type=field.add_price_type("Export", "USD", dollar_cash))
    field.quirks.discount_as_amount = True
    sale = field.place_order(OUTLET, {TEA: 10}, {TEA: 15_000}, {TEA: 5}, price_type=field.add_price_type("Wholesale"))
    field.take_payment(OUTLET, 100, sale.id, dollar_cash)
    field.take_payment(OUTLET, 30, sale.id)
    field.pay_out(OUTLET, 5)
    assert not world.sync()
    assert [order.total for order in world.erp.orders] == [142_500]
    assert world.erp.natives("documenti/ordini-clienti")[0]["acconto_pagato"] == 30
    assert listed(world) == [("order", "priceType"), ("payment", "paymentType"), ("payment", "transactionType")]
    world.assert_at_rest()


def test_no_price_goes_to_a_list_in_dollars(world):
    world.flows = {"price": {"from": "erp", "to": "field"}}
    world.settings["field"]["price_type_id"] = dollars = world.field.add_price_type("Export", "USD")
    world.erp.set_price(TEA, 126_000)
    assert not world.sync()
    assert world.field.price(TEA, dollars) is None
    said = " ".join(command(world, "check", "--live", status=2).split())
    assert "is in USD, and `currency` is EUR" in said


def test_a_balance_with_dollars_in_it_is_listed_and_left_alone(world):
    world.flows["balance"] = {"from": "erp", "to": "field"}
    world.field.place_order(OUTLET, {TEA: 10}, {TEA: 10})
    world.field.take_payment(OUTLET, 3, payment_type=world.field.add_payment_type("Notes", "USD"))
    world.sync()
    world.erp.invoice(world.erp.orders[0].id)
    assert not world.sync()
    assert set(listed(world)) == {("balance", "by-currency")}
    assert "setCurrentBalance" not in map(world.field.method_of, world.field.writes)


def test_a_return_to_a_defect_warehouse_waits_for_its_name_and_is_never_for_sale(world):
    world.flows |= {"return": {"from": "field", "to": "erp"}, "stock": {"from": "erp", "to": "field"}}
    world.erp.receive(TEA, 50)
    defect = world.field.add_warehouse("Damaged", defect=True)
    world.field.place_return(OUTLET, {TEA: 20}, {TEA: 10}, warehouse=defect)
    world.field.place_order(OUTLET, {TEA: 5}, {TEA: 10}, warehouse=(van := world.field.add_warehouse("Van")))
    assert not world.sync()
    assert listed(world) == [("order", "store"), ("return", "store")]
    assert (world.erp.on_hand(TEA), world.field.stock(TEA), world.field.stock(TEA, van)) == (50, 50, -5)

    world.field.set_order_status(world.field.orders[0].id, "cancelled")
    world.settings["field"]["warehouses"] = {"defect": defect}
    world.settings["erp"]["warehouses"] = {"defect": 2}
    command(world, "check", "--live")
    assert world.sync(full=True), world.problems
    assert (world.erp.on_hand(TEA), world.erp.on_hand(TEA, 2), world.field.stock(TEA)) == (50, 20, 50)
    world.assert_at_rest()


def test_an_exchange_is_listed_until_it_is_booked_by_hand(world):
    world.flows["return"] = {"from": "field", "to": "erp"}
    world.field.place_return(OUTLET, {TEA: 1}, {TEA: 10})
    world.field.place_exchange(OUTLET, {TEA: 2}, {CUP: 2}, {TEA: 10})
    assert not world.sync()
    assert listed(world) == [("return", "type")] and "worth 20" in world.problems[0].cause
    world.retry()
    assert world.sync(full=True)
    assert world.erp.on_hand(TEA) == 1


@pytest.mark.parametrize(("meaning", "status"), [("refused", "cancelled"), ("closed", "delivered")])
def test_status_4_spreads_nowhere_until_the_setting_says_what_it_is(world, meaning, status):
    """The mapping's table says that 4 is delivered, as it does in every copy that an operator has made."""
    depot = world.add("depot", type(world.field)(quirks=type(world.field.quirks)(write_rate=None)))
    world.flows = {"order": {"between": ["depot", "field"], **SINCE}}
    world.field.quirks.status_4, world.field.quirks.discount_as_amount = meaning, True
    for system in (depot, world.field):
        system.add_product("JAM", "Jam")
        system.set_stock("JAM", 100)
    depot.add_customer("Kiosk")
    depot.place_order("Kiosk", {"JAM": 4}, {"JAM": 10})
    world.field.place_order(OUTLET, {"JAM": 10}, {"JAM": 100}, {"JAM": 5})
    assert world.sync()
    world.field.place_order(OUTLET, {"JAM": 1}, {"JAM": 100})
    for order in world.field.orders:
        world.field.set_order_status(order.id, 4)
    assert not world.sync()
    assert ["`status_4`" in problem.cause for problem in world.problems] == [True] * 3
    assert [order.status for order in depot.orders] == ["new", "new"]

    world.settings["field"]["status_4"] = meaning
    assert world.sync(full=True), world.problems
    totals = [40, 950] if meaning == "refused" else [40, 950, 100]
    assert [(order.total, order.status) for order in depot.orders] == [(total, status) for total in totals]
    world.assert_at_rest()


def test_refusals_at_the_door_reach_the_erp(world):
    world.settings["field"] |= {"status_4": "refused", "prices_include_vat": True, "vat_rate": 22}
    field = world.field
    whole, late = (field.place_order(OUTLET, {TEA: count, CUP: 2}, {TEA: 122, CUP: 61}).id for count in (9, 10))
    assert world.sync()
    early = field.place_order(OUTLET, {TEA: 4, CUP: 2}, {TEA: 122, CUP: 61}).id
    field.set_order_status(whole, 4)
    for id, refused in ((late, {TEA: 3}), (early, {CUP: 2})):
        field.set_order_status(id, "delivered")
        field.refuse_goods(id, refused)
    world.settle()
    standing = [(order.lines, order.total) for order in world.erp.orders if order.status != "cancelled"]
    assert standing == [({TEA: 7, CUP: 2}, 800), ({TEA: 4}, 400)]


def test_a_refusal_on_a_shop_order_is_listed_with_the_goods_and_the_amount(world):
    world.flows = {"order": {"from": "shop", "to": "field", **SINCE}}
    world.shop.add_product(TEA, "Green tea", price=100)
    world.shop.add_customer("Alfa", email="alfa@shop.example")
    world.field.set_stock(TEA, 100)
    world.shop.place_order("Alfa", {TEA: 10})
    assert world.sync(), world.problems
    world.field.set_order_status(world.field.orders[0].id, "delivered")
    world.field.refuse_goods(world.field.orders[0].id, {TEA: 3})
    assert not world.sync()
    (problem,) = world.problems
    assert "refused 3 of" in problem.cause and "(Green tea), worth 300.00" in problem.cause
    world.retry()
    assert world.sync(full=True)


def test_an_order_is_delivered_by_way_of_sent_although_a_reply_is_lost(world):
    world.field.place_order(OUTLET, {TEA: 1}, {TEA: 10})
    assert world.sync()
    world.erp.invoice(world.erp.orders[0].id)
    world.field.lose_next_reply(lambda request: world.field.method_of(request) == "setStatus")
    world.settle()
    sent = [request.json() for request in world.field.writes if world.field.method_of(request) == "setStatus"]
    assert ([body["data"]["order"][0]["status"] for body in sent], world.field.orders[0].status) == (
        [2, 3],
        "delivered",
    )


def test_codes_are_written_back_only_while_the_switch_is_on(world):
    world.flows = {entity: {"between": ["erp", "field"]} for entity in ("product", "customer")}
    world.edit_mapping("salesdoc", "write_back", "write_back")  # the operator's own copy has it too
    world.settings["field"]["write_back_codes"] = False

    def codes():
        return [world.field.native(*row)["code_1C"] for row in (("product", TEA), ("client", OUTLET))]

    world.settle()
    assert (codes(), len(world.erp.customers), world.field.writes) == ([None, None], 1, [])
    del world.settings["field"]["write_back_codes"]
    assert world.sync(full=True)
    assert all(codes())


def test_a_gap_goes_when_the_origin_comes_round_to_the_copys_total(world):
    world.flows = {"order": {"from": "erp", "to": "field", **SINCE}}
    world.erp.add_customer("Beta Spa")
    world.field.set_stock(TEA, 9)
    order = world.erp.place_order("Beta Spa", {TEA: 1}, {TEA: 10}, shipping=5)  # and there is no `shipping_article`
    assert not world.sync()
    assert [problem.kind for problem in world.problems] == ["gap"]
    world.erp.set_native("documenti/ordini-clienti", order.id, val_spese_sped={1: 0})
    assert world.sync(), world.problems
