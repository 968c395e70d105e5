"""Refunds and returns in the shop, through the real connectors and the shipped mappings."""

from decimal import Decimal

import pytest

from tests.connectors.shortcuts import skip_sockets
from tests.stories.terminal import command
from tests.stories.test_audit import audited
from tests.world import unpaced

pytestmark = pytest.mark.slow

TEA, OIL, BUYER = "TEA", "OIL", "Alfa"


@pytest.fixture
def world(world, monkeypatch):
    """Tea costs 61 with VAT and oil 12.20. There are 10 of each."""
    skip_sockets(monkeypatch)
    unpaced(monkeypatch)
    world.flows = {
        "order": {"from": "shop", "to": "erp", "since": "2020-01-01"},
        "return": {"from": "shop", "to": "erp"},
        "payment": {"between": ["erp", "shop"]},
        "stock": {"from": "erp", "to": "shop"},
    }
    world.write_config()
    for system in (world.erp, world.shop):
        system.add_customer(BUYER, vat="IT00743110157", email="alfa@shop.example")
        for sku, price in ((TEA, 50), (OIL, 10)):
            system.add_product(sku, sku.title())
            system.set_price(sku, price)
    for sku in (TEA, OIL):
        world.erp.receive(sku, 10)
    return world


def sold(world, lines, **more):
    """The ids of a paid order in the shop and in the ERP."""
    order = world.shop.place_order(BUYER, lines, paid=True, **more)
    assert world.sync(), causes(world)
    return order.id, world.erp.orders[-1].id


def causes(world):
    return " | ".join(f"{problem.entity}: {problem.cause}" for problem in world.problems)


def credits(world):
    return [(note.lines, note.total) for note in world.erp.credit_notes]


def stock(world, sku=TEA):
    assert world.shop.stock(sku) == world.erp.free_stock(sku)
    return world.shop.stock(sku)


def add_movement(world, sigla, **terms):
    """A clerk enters one for tea."""
    row = {"id_riga": 0, "tp_riga": "R", "codice_articolo": TEA, "cod_iva": "22"} | terms
    header = {"sigla": sigla, "serie": 1, "numero": 0, "cod_conto": world.erp.customer(BUYER).id, "id_magazzino": 1}
    header["data_documento"] = f"{world.erp.now():%Y%m%d}"
    world.erp.add_native("movimenti-magazzino", **header, **{name: {1: value} for name, value in row.items()})


def findings(world):
    return [(finding.entity, finding.field or finding.what) for finding in audited(world).findings]


def test_a_return_its_refund_and_then_a_whole_refund_credit_everything_once(world):
    order, copy = sold(world, {TEA: 2, OIL: 1}, shipping=5)
    world.erp.invoice(copy)
    case = world.shop.request_return(order, TEA, 1)
    assert world.sync(), causes(world)
    assert (credits(world), stock(world)) == ([], 8)

    world.shop.set_return_status(case, "received")
    world.erp.lose_next_reply()
    assert world.sync(), causes(world)
    assert (credits(world), stock(world)) == ([({TEA: 1}, 61)], 9)

    world.shop.refund(order, 61)
    world.shop.set_return_status(case, "refunded")
    assert world.sync(), causes(world)
    assert (len(credits(world)), world.erp.prepaid(copy), findings(world)) == (1, Decimal("140.30"), [])

    world.shop.refund(order, 5)
    assert not world.sync()
    assert [problem.entity for problem in world.problems] == ["order"]
    assert "5.00 of that is not booked" in causes(world)

    world.shop.refund(order, Decimal("74.30"))
    assert world.sync(), causes(world)
    assert credits(world)[1:] == [({TEA: 1, OIL: 1}, Decimal("79.30"))]
    assert (stock(world), stock(world, OIL), findings(world)) == (9, 9, [])
    world.lose_database()
    assert world.sync(), causes(world)

    world.shop.set_return_status(world.shop.request_return(order, OIL, 1), "received")
    assert not world.sync()
    assert "Put them into stock by hand" in causes(world)
    world.lose_database()
    world.sync()
    assert len(credits(world)) == 2


def test_a_refund_before_the_invoice_lowers_the_prepayment_and_is_never_credited_too(world):
    kept, kept_copy = sold(world, {TEA: 2})
    given_up, given_up_copy = sold(world, {OIL: 1})
    world.shop.refund(kept, 61)
    world.shop.refund(given_up)
    assert world.sync(), causes(world)
    assert (world.erp.prepaid(kept_copy), world.erp.prepaid(given_up_copy)) == (61, 0)
    assert (world.erp.order(given_up_copy).status, stock(world, OIL), findings(world)) == ("cancelled", 10, [])

    world.erp.invoice(kept_copy)
    world.shop.set_return_status(world.shop.request_return(kept, TEA, 1), "refunded")
    assert not world.sync()
    assert "61.00 was refunded before the invoice" in causes(world)
    assert credits(world) == []
    world.assert_at_rest()


def test_a_credit_waits_for_the_invoice_of_its_goods_and_a_smaller_refund_is_listed(world):
    order, copy = sold(world, {TEA: 2, OIL: 1})
    world.erp.deliver(copy, {TEA: 2})
    world.shop.request_return(order, TEA, 1)
    world.shop.refund(order, 61)
    assert not world.sync()
    assert "no invoice yet for 1 of TEA" in causes(world)
    world.erp.invoice(copy)
    assert world.sync(), causes(world)
    assert (credits(world), findings(world)) == ([({TEA: 1}, 61)], [])

    case = world.shop.request_return(order, TEA, 1, wish="Repair")
    world.shop.set_return_status(case, "received")
    assert world.sync()
    assert len(credits(world)) == 1
    world.shop.set_return_status(case, "refunded")
    world.shop.refund(order, 56)
    assert not world.sync()
    assert "credited 122.00 for its returns, of which 5.00 has not been refunded" in causes(world)


def test_a_case_with_a_whole_refund_is_one_credit_even_if_the_shop_never_heard_of_the_invoice(world):
    order, copy = sold(world, {TEA: 1}, shipping=5)
    world.erp.invoice(copy)
    world.shop.request_return(order, TEA, 1)
    world.shop.refund(order)
    assert world.sync(), causes(world)
    assert (credits(world), stock(world)) == ([({TEA: 1}, Decimal("67.10"))], 10)
    world.assert_at_rest()


def test_what_was_booked_by_hand_is_not_credited_when_returns_are_switched_on(world):
    returns = world.flows.pop("return")
    order, copy = sold(world, {TEA: 2})
    world.erp.invoice(copy)
    world.sync()
    world.shop.set_return_status(world.shop.request_return(order, TEA, 1), "received")
    assert not world.sync()
    assert "Book that by hand" in causes(world)
    add_movement(world, "NC", quantita=1, prezzo=50)
    world.flows["return"] = returns
    assert not world.sync()
    assert "NC 1/1 was entered by hand" in causes(world)
    assert len(credits(world)) == 1
    command(world, "link", "return", f"shop:{order}-R1", f"erp:NC+1+1/{world.erp.now().year}")
    world.shop.refund(order, 61)
    assert world.sync(), causes(world)
    assert len(credits(world)) == 1


@pytest.mark.parametrize("shipping_article", ["POST", None])
def test_a_sale_on_a_receipt_is_taken_back_by_a_receipt(world, shipping_article):
    if shipping_article:
        world.erp.add_product(shipping_article, "Postage")
        world.settings["erp"]["shipping_article"] = shipping_article
    order, copy = sold(world, {TEA: 2, OIL: 1}, shipping=5)
    world.erp.deliver(copy, kind="CO")
    world.shop.set_return_status(world.shop.request_return(order, TEA, 1), "received")
    world.shop.refund(order, 61)
    world.erp.lose_replies(1, seed=0)
    assert world.sync(), causes(world)
    assert (credits(world), stock(world), findings(world)) == ([({TEA: -1}, -61)], 9, [])

    world.shop.refund(order, Decimal("79.30"))
    if not shipping_article:
        assert not world.sync()
        assert "Set `shipping_article`" in causes(world)
        world.erp.add_product("POST", "Postage")
        world.settings["erp"]["shipping_article"] = "POST"
    assert world.sync(), causes(world)
    assert credits(world)[1:] == [({TEA: -1, OIL: -1, "POST": -1}, Decimal("-79.30"))]
    assert (stock(world), stock(world, OIL), findings(world)) == (9, 9, [])
    world.lose_database()
    assert world.sync(), causes(world)
    assert len(credits(world)) == 2


def test_a_refund_that_was_rung_up_at_the_till_is_not_booked_again(world, caplog):
    order, copy = sold(world, {TEA: 2})
    world.erp.deliver(copy, kind="CO")
    add_movement(world, "CO", quantita=1, prezzo=61)  # another sale
    add_movement(world, "CO", quantita=-1, prezzo=61)
    world.shop.set_return_status(world.shop.request_return(order, TEA, 1), "received")
    world.shop.refund(order, 61)
    assert not world.sync()
    assert "CO 1/3 was entered by hand" in causes(world)
    assert "refunded before the invoice" not in caplog.text  # not even until the payment has been read
    command(world, "link", "return", f"shop:{order}-R1", f"erp:CO+1+3/{world.erp.now().year}")
    assert world.sync(full=True), causes(world)
    assert (len(credits(world)), findings(world)) == (1, [])


def test_a_return_is_credited_against_a_collective_invoice_that_mixes_its_orders(world):
    world.erp.quirks.orders_named_once = True
    (order, first), (_, second) = sold(world, {TEA: 2}), sold(world, {TEA: 1})
    world.erp.convert("FT", world.erp.deliver_together(first, second))
    world.shop.set_return_status(world.shop.request_return(order, TEA, 1), "received")
    world.shop.refund(order, 61)
    assert world.sync(), causes(world)
    assert credits(world) == [({TEA: 1}, 61)]


def test_goods_refused_at_the_door_lower_an_open_order_and_are_credited_after_the_invoice(world):
    world.flows = {
        "order": {"from": "field", "to": "erp", "since": "2020-01-01"},
        "return": {"from": "field", "to": "erp"},
    }
    world.field.add_product(TEA, "Tea")
    world.field.set_price(TEA, 50)
    world.field.add_customer(BUYER, vat="IT00743110157")
    world.settings["field"] |= {"refused_warehouse": "main", "status_4": "refused"}
    still_open, in_part, whole = (world.field.place_order(BUYER, {TEA: count}).id for count in (2, 3, 4))
    assert world.sync(), causes(world)
    copies = {order.lines[TEA]: order.id for order in world.erp.orders}
    for count in (3, 4):
        world.erp.invoice(copies[count])
    for order in (still_open, in_part):
        world.field.refuse_goods(order, {TEA: 1})
        world.field.set_order_status(order, "delivered")
    world.field.set_order_status(whole, 4)
    assert world.sync(), causes(world)
    assert sorted(total for _, total in credits(world)) == [61, 244]
    assert (world.erp.order(copies[2]).lines, world.erp.free_stock(TEA)) == ({TEA: 1}, 7)
    assert {finding.state for finding in audited(world).findings} <= {"listed"}
    world.assert_at_rest()


def test_one_of_two_sizes_is_returned_after_the_invoice_while_replies_are_lost(world):
    sizes, down = ("SHIRT-S", "SHIRT-L"), {"from": "erp", "to": "shop"}
    world.flows["product"] = down
    world.shop.add_product("SHIRT", "Shirt", price=20)
    for sku in sizes:
        world.shop.add_variant("SHIRT", sku, {"Size": sku[-1]}, stock=5)
        world.erp.add_product(sku, sku.title())
        world.erp.receive(sku, 5)
    order, copy = sold(world, dict.fromkeys(sizes, 1))
    world.erp.invoice(copy)
    world.shop.set_return_status(world.shop.request_return(order, "SHIRT-L", 1), "received")
    world.shop.refund(order, Decimal("24.40"))
    for system in (world.erp, world.shop):
        system.lose_replies(1, seed=1)
    world.settle()
    assert credits(world) == [({"SHIRT-L": 1}, Decimal("24.40"))]
    assert ([stock(world, sku) for sku in sizes], world.erp.prepaid(copy)) == ([4, 5], Decimal("48.80"))
    assert [entity for entity, _ in findings(world) if entity != "product"] == []


@pytest.mark.parametrize("kind", ["FT", "CO"])
@pytest.mark.parametrize("coupon", [{"order_discount": 7}, {"total_discount": 10}])
def test_pieces_of_a_discounted_order_come_back_one_by_one_and_the_credits_come_to_what_was_paid(world, kind, coupon):
    world.erp.add_product("POST", "Postage")
    world.settings["erp"]["shipping_article"] = "POST"
    prices = {TEA: Decimal("16.385"), OIL: Decimal("8.19")}
    order, copy = sold(world, {TEA: 3, OIL: 1}, prices=prices, discounts={TEA: 15}, shipping=Decimal("4.9"), **coupon)
    world.erp.deliver(copy, kind=kind)
    for count in (1, 2):
        world.shop.set_return_status(world.shop.request_return(order, TEA, 1), "received")
        assert world.sync(), causes(world)
        world.shop.refund(order, abs(credits(world)[-1][1]))
        assert world.sync(), causes(world)
        assert (len(credits(world)), stock(world)) == (count, 7 + count)
    world.shop.refund(order, world.shop.received(order))
    assert world.sync(), causes(world)
    rounding = 0 if kind == "CO" else Decimal("0.03")  # a credit note is net, and no net amount comes to 14.61
    assert abs(abs(sum(total for _, total in credits(world))) - world.shop.charged(order)) <= rounding
    assert findings(world) == []


def test_a_refund_that_fits_either_of_two_open_cases_credits_neither_until_one_is_received(world):
    order, copy = sold(
        world,
        {
            TEA: 1,
            OIL: 5,
        },
        shipping=5,
    )
    world.erp.invoice(copy)
    world.shop.request_return(order, TEA, 1)
    oil = world.shop.request_return(order, OIL, 5)
    world.shop.refund(order, 61)
    assert not world.sync()
    assert (credits(world), "61.00 of that is not booked" in causes(world)) == ([], True)
    world.shop.set_return_status(oil, "received")
    assert world.sync(), causes(world)
    assert credits(world) == [({OIL: 5}, 61)]


def test_several_refunds_of_an_open_order_the_first_before_it_is_synced(world):
    order = world.shop.place_order(BUYER, {TEA: 2}, paid=True).id
    for amount, left in ((10, 112), (12, 100), (100, 0)):
        world.shop.refund(order, amount)
        assert world.sync(), causes(world)
        assert world.erp.prepaid(world.erp.orders[0].id) == left
    assert (credits(world), stock(world), findings(world)) == ([], 10, [])


def test_a_case_that_is_rejected_or_changed_after_its_credit_is_listed(world):
    order, copy = sold(world, {TEA: 3, OIL: 1})
    world.erp.invoice(copy)
    changed, rejected = (world.shop.request_return(order, sku, 1) for sku in (TEA, OIL))
    for case in (changed, rejected):
        world.shop.set_return_status(case, "received")
    assert world.sync(), causes(world)
    world.shop.set_native("ReturnCases", changed, Quantity=2)
    world.shop.set_return_status(rejected, "rejected")
    assert not world.sync(full=True)
    listed = {problem.key for problem in world.problems if problem.entity == "return"}
    assert (listed, len(credits(world))) == ({f"{order}-R{changed}", f"{order}-R{rejected}"}, 2)


def test_a_whole_refund_of_a_partly_invoiced_order_is_listed(world):
    order, copy = sold(world, {TEA: 2})
    world.erp.deliver(copy, {TEA: 1}, kind="FT")
    assert world.sync(), causes(world)
    world.shop.refund(order)
    assert not world.sync()
    assert (credits(world), "cancel its open rows" in causes(world)) == ([], True)
