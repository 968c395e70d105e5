"""Orders and payments through the contract: what is carried, and what is said about the rest."""

from decimal import Decimal as D

import pytest

from syncd.model.outcomes import Done, Refused, Unknown
from syncd.model.rows import TOTAL, Resource, Write
from syncd.sandbox.wire import Response
from tests.connectors.smartstore.calls import CUSTOMERS, STOCK
from tests.connectors.smartstore.calls import remarks as said
from tests.sandbox.smartstore.checkouts import add_product

ORDERS = Resource("Orders", reference="OrderNumber")
PAYMENTS = Resource("Payments", reference="reference")
PRIMA = {"street": "Via Prima 1", "city": "Roma", "postcode": "00100"}


@pytest.fixture
def site(site):
    for sku, listed, rate in [("TEA", 122, 22), ("JAM", 11, 10), ("RICE", "10.4", 4), ("FREE", 0, 22)]:
        add_product(site, sku, listed, rate)
    site.add_customer("Alfa", email="a@alfa.example", **PRIMA)
    return site


def read(shop, resource=ORDERS, cursor=None):
    return [row for page in shop.read(resource, cursor) for row in page.rows]


def last(shop):
    return read(shop)[-1]


def put(shop, current=None, resource=ORDERS, **data):
    return shop.write(resource, [Write(data, current)])[0]


def cause(row):
    return " ".join(remark.cause for remark in row.remarks)


def lines(row):
    return [(line["Quantity"], line["price"], line["discount"], line["TaxRate"]) for line in row.data["lines"]]


def charges(row):
    return [row.data[name] for name in ("shipping", "shipping_vat_rate", "fee", "fee_vat_rate")]


def payments(shop):
    return [(row.data["amount"], row.data["settles"]) for row in read(shop, PAYMENTS)]


def create(shop, site, *sent, **data):
    rows = [{"ProductId": "1", "Quantity": n, "price": D(price), "TaxRate": D(rate)} for n, price, rate in sent]
    given = {"customer": site.customer("Alfa").id, "OrderNumber": "SY3AB.9", "lines": rows}
    return shop.fetch(ORDERS, [put(shop, **given | data).id])[0]


def test_gift_wrapping_is_part_of_the_fee(shop, site):
    site.place_order("Alfa", {"TEA": 1}, wrapping=5)
    order = last(shop)
    assert (lines(order), charges(order), said(order)) == ([(1, 100, 0, 22)], [None, None, 5, 22], {})
    assert order.data["gross"] == D("128.10")


@pytest.mark.parametrize(
    ("rates", "expected"),
    [
        ({"shipping": 0}, [4, 0, 8, 22]),
        ({"fee": 0}, [9, 22, 3, 0]),
        ({"shipping": 0, "fee": 0}, [7, 0, 5, 22]),
        ({"shipping": 10, "fee": 0}, None),
    ],
)
def test_charges_are_put_together_only_at_one_rate(shop, site, rates, expected):
    site.place_order("Alfa", {"TEA": 1}, shipping=4, fee=3, wrapping=5, vat_rates=rates)
    order = last(shop)
    assert (charges(order) == expected) if expected else said(order) == {"CheckoutAttributeDescription": "parks"}


@pytest.mark.parametrize("text", ["[+1.220,00 &#8364; *]", "[+$1,220.00 incl. 22% VAT]", "[+1 220 kr]", "[+1000.00]"])
def test_the_price_of_a_checkout_attribute_is_read_in_any_format(shop, site, text):
    site.place_order("Alfa", {"TEA": 1}, wrapping=1000, paid=True)
    site.set_native("Orders", 1, CheckoutAttributeDescription=f"Card: No<br />Crate: Oak {text}")
    assert (charges(last(shop))[2:], said(last(shop))) == ([1000, 22], {})


@pytest.mark.parametrize(
    ("extras", "discount", "gross"),
    [
        ({}, 5, "120.78"),
        ({"subtotal_percent": 10}, "14.5", "109.19"),
        ({"vat_rates": {"wrapping": 0}}, "4.1", "121.88"),
    ],
)
def test_a_checkout_attribute_with_a_negative_price_is_a_discount(shop, site, extras, discount, gross):
    site.place_order("Alfa", {"TEA": 1}, shipping=4, wrapping=-5, paid=True, **extras)
    order = last(shop)
    assert (said(order), lines(order), order.data["gross"]) == ({}, [(1, 100, D(discount), 22)], D(gross))
    assert charges(order) == [4, 22, None, None]


def test_a_negative_checkout_attribute_lowers_the_price_of_another(shop, site):
    site.place_order("Alfa", {"TEA": 1}, wrapping=3, paid=True)
    site.set_native("Orders", 1, CheckoutAttributeDescription="Card: Yes [+6,10 €]<br />Packaging: None")
    assert (said(last(shop)), charges(last(shop))) == ({}, [None, None, 3, 22])


@pytest.mark.parametrize("with_total", [False, True])
def test_an_added_piece_is_not_taken_for_a_negative_checkout_attribute(shop, site, with_total):
    site.place_order("Alfa", {"TEA": 1}, wrapping=-5, paid=True)
    site.edit_line("1", "TEA", 2, with_total)
    assert said(last(shop)) == {"OrderSubtotalExclTax": "lists"}


@pytest.mark.parametrize(("wrapping", "text"), [(5, None), (0, "Gift wrapping: No")])
def test_a_deleted_line_is_not_taken_for_gift_wrapping(shop, site, wrapping, text):
    site.place_order("Alfa", {"TEA": 1, "JAM": 1}, wrapping=wrapping, paid=True)
    if text:
        site.set_native("Orders", 1, CheckoutAttributeDescription=text, RawAttributes='{"Attributes":[{"Key":1}]}')
    site.edit_line("1", "JAM", 0)
    order = last(shop)
    assert (order.data["fee"], said(order)) == (wrapping or None, {"OrderSubtotalExclTax": "lists"})
    assert "a difference of 11.00" in cause(order)


@pytest.mark.parametrize("with_total", [False, True])
@pytest.mark.parametrize("quantity", [2, 4])
def test_a_quantity_edited_after_payment_follows_at_its_price_and_is_listed(shop, site, quantity, with_total):
    site.place_order("Alfa", {"TEA": 3}, paid=True, subtotal_percent=10)
    site.edit_line("1", "TEA", quantity, with_total)
    order = last(shop)
    assert (lines(order), order.data["fee"]) == ([(quantity, 100, 10, 22)], None)
    assert said(order) == {"OrderSubtotalExclTax": "lists"}
    assert "329.40 was charged, a difference of 109.80" in cause(order)


def test_a_discounted_line_keeps_its_price_when_only_its_quantity_is_edited(shop, site):
    site.place_order("Alfa", {"TEA": 3}, paid=True, discounts={"TEA": 25})
    site.edit_line("1", "TEA", 4)
    assert lines(last(shop)) == [(4, 100, 25, 22)]


def test_a_pending_order_with_a_coupon_follows_its_edit_with_nothing_listed(shop, site):
    site.place_order("Alfa", {"TEA": 1, "RICE": 10}, order_discount=50)
    site.edit_line("1", "TEA", 3)
    order = last(shop)
    gross = sum(n * price * (1 - percent / 100) * (1 + rate / 100) for n, price, percent, rate in lines(order))
    assert (said(order), abs(gross - site.charged("1")) <= D("0.01")) == ({}, True)


def test_a_total_that_nothing_explains_parks_the_order(shop, site):
    site.place_order("Alfa", {"TEA": 1})
    site.set_native("Orders", 1, OrderTotal=100)
    assert said(last(shop)) == {TOTAL: "parks"}
    assert "it comes to 122.00, and 100.00 was charged" in cause(last(shop))


def test_an_order_whose_lines_are_still_being_posted_is_parked_and_watched(shop, site):
    site.place_order("Alfa", {"TEA": 1, "JAM": 1})
    item = shop.call("OrderItems(2)").body
    shop.call("OrderItems(2)", verb="DELETE")
    [page] = shop.read(ORDERS)
    assert said(page.rows[0]) == {"OrderItems": "parks"}
    shop.call("OrderItems", {name: value for name, value in item.items() if name not in ("Id", "@odata.context")})
    [order] = read(shop, cursor=page.cursor | {"since": "2999-01-01T00:00:00Z"})
    assert (len(lines(order)), said(order)) == (2, {})


@pytest.mark.parametrize(("stated", "stated_gross"), [(22, "6.10"), (0, 5)])
def test_a_fee_has_the_vat_rate_that_was_charged_and_not_the_one_stated(shop, site, stated, stated_gross):
    """The shop may tax the fee at a rate of the cart, and still fills its columns by the fee's own tax category."""
    site.place_order("Alfa", {"JAM": 1, "FREE": 1}, fee=5, vat_rates={"fee": 10})
    fee = {"PaymentMethodAdditionalFeeTaxRate": stated, "PaymentMethodAdditionalFeeInclTax": D(stated_gross)}
    site.set_native("Orders", 1, CustomerTaxDisplayTypeId=10, **fee)
    order = last(shop)
    assert (said(order), charges(order), order.data["gross"]) == ({}, [None, None, 5, 10], D("16.50"))
    site.set_native("Orders", 1, OrderTotal=16)  # the free line's 0% would fit, but OrderTax does not bear it out
    assert list(said(last(shop)).values()) == ([] if stated == 0 else ["parks"])


def test_under_reverse_charge_nothing_bears_vat(shop, site):
    site.quirks.eu_vat = True
    site.mark_vat_valid("Alfa")
    site.place_order("Alfa", {"TEA": 1, "FREE": 1}, total_percent=20, bill_to={"country": "DE"})
    site.place_order("Alfa", {"TEA": 1}, shipping=5, wrapping=2)
    discounted, shipped = read(shop)
    assert (lines(discounted), discounted.data["gross"]) == ([(1, 100, 20, 0), (1, 0, 0, 0)], 80)
    assert (charges(shipped), shipped.data["gross"], said(shipped)) == ([5, 0, 2, 0], 107, {})


def test_a_gross_total_without_any_tax_is_listed(shop, site):
    site.place_order("Alfa", {"TEA": 1})
    site.set_native("Orders", 1, OrderTax=0, TaxRates="")
    assert (lines(last(shop)), said(last(shop))) == ([(1, 100, 0, 22)], {"OrderTax": "lists"})


def test_a_free_line_leaves_its_rate_to_its_product_and_shipping_brings_its_own(shop, site):
    site.place_order("Alfa", {"TEA": 1, "FREE": 1}, shipping=5, vat_rates={"shipping": 0})
    site.place_order("Alfa", {"JAM": 1}, shipping=5, subtotal_percent=100)
    sample, coupon = read(shop)
    assert (lines(sample)[1], charges(sample)[:2]) == ((1, 0, 0, None), [5, 0])
    assert (lines(coupon), charges(coupon)[:2], coupon.data["gross"]) == ([(1, 10, 100, 10)], [5, 22], D("6.10"))


def test_what_cards_and_points_paid_counts_as_paid_from_the_checkout_on(shop, site):
    site.place_order("Alfa", {"TEA": 1}, gift_card=30, points=20)
    assert (last(shop).data["gross"], said(last(shop)), payments(shop)) == (122, {}, [(50, False)])
    site.pay("1")
    site.place_order("Alfa", {"TEA": 1}, gift_card=200)
    site.place_order("Alfa", {"TEA": 1}, total_percent=100)
    assert payments(shop) == [(72, True), (50, False), (122, True)]
    rows = read(shop, PAYMENTS)
    assert [shop.fetch(PAYMENTS, [row.id]) for row in rows] == [[row] for row in rows]


def test_orders_flow_for_a_user_who_may_not_read_gift_cards(shop, site):
    site.quirks.expand_needs_permission, site.quirks.missing_permissions = True, {"order.giftcard"}
    site.place_order("Alfa", {"TEA": 1}, points=20)
    site.place_order("Alfa", {"TEA": 1}, gift_card=50)
    assert list(map(said, read(shop))) == [{}, {TOTAL: "parks"}]


def test_an_order_whose_money_went_back_is_cancelled_unless_its_goods_have_left(shop, site):
    for _ in range(5):
        site.place_order("Alfa", {"TEA": 1}, paid=True)
    site.refund("1")
    site.set_native("Orders", 2, PaymentStatusId=50)
    for order in ("3", "3", "4"):
        site.refund(order, 61)
    site.ship("5")
    site.refund("5")
    orders = read(shop)
    assert [row.data["status"] for row in orders] == ["cancelled"] * 3 + ["confirmed", "shipped"]
    assert [said(row) for row in orders[3:]] == [{"RefundedAmount": "lists"}] * 2
    assert "61.00 of its 122.00 has been refunded" in cause(orders[3])
    assert [row.id for row in read(shop, PAYMENTS)] == ["4"]


def test_a_cancelled_order_names_what_the_buyer_is_owed(shop, site):
    site.place_order("Alfa", {"TEA": 1}, gift_card=25, points="12.3", paid=True)
    site.place_order("Alfa", {"TEA": 1})
    for order in read(shop):
        put(shop, order, status="cancelled")
    paid, unpaid = read(shop)
    assert "is owed 84.70 in money and 25.00 in gift cards and 12.30 in reward points" in cause(paid)
    assert (said(paid), said(unpaid)) == ({"OrderStatusId": "lists"}, {})


@pytest.mark.parametrize("syncd_sets_stock", [False, True])
def test_a_cancellation_undoes_points_cards_and_recurring_payments_or_says_so(shop, site, syncd_sets_stock):
    add_product(site, "CARD", 50, 0, IsGiftCard=True, IsRecurring=True)
    site.place_order("Alfa", {"CARD": 1}, paid=True)
    site.deliver("1")
    if syncd_sets_stock:
        put(shop, resource=STOCK, product="1", quantity=5)
        site.lose_next_reply()
        assert isinstance(put(shop, last(shop), status="cancelled"), Unknown)
    assert isinstance(put(shop, last(shop), status="cancelled"), Done)
    still_to_do = "take back the reward points that it earned and deactivate its gift cards and stop its recurring"
    assert (still_to_do in cause(last(shop)), bool(site.reward_points("Alfa"))) == (syncd_sets_stock,) * 2
    assert sum("syncd" in note["Note"] for note in site.natives("OrderNotes")) == syncd_sets_stock


@pytest.mark.parametrize("paid_first", [False, True])
def test_delivery_and_payment_end_alike_in_either_order(shop, site, paid_first):
    order = create(shop, site, (1, 100, 22))
    steps = [lambda: put(shop, order, status="delivered"), lambda: put(shop, resource=PAYMENTS, order=order.id)]
    assert [type(step()) for step in steps[:: -1 if paid_first else 1]] == [Done, Done]
    stored = site.native("Orders", order.id)
    assert [stored[f"{name}StatusId"] for name in ("Order", "Payment", "Shipping")] == [30, 30, 40]
    assert ([mail.kind for mail in site.mails], site.reward_points("Alfa")) == (["completed"], 12)


def test_a_variant_parks_its_order_however_the_line_shows_it(shop, site):
    site.add_variant("JAM", "JAM-L", {"Size": "L"})
    for _ in range(3):
        site.place_order("Alfa", {"JAM-L": 2})
    xml = '<Attributes><ProductVariantAttribute ID="1"/></Attributes>'
    site.set_native("OrderItems", 2, RawAttributes=xml, AttributeDescription=None, Sku="JAM")
    site.set_native("OrderItems", 3, RawAttributes=None, AttributeDescription=None)
    assert list(map(said, read(shop))) == [{"RawAttributes": "parks"}] * 3
    assert "2 of JAM-L for 22.00" in cause(last(shop))


@pytest.mark.parametrize("by_parts", [False, True])
def test_a_bundle_that_is_stocked_by_its_parts_is_listed(shop, site, by_parts):
    bundle = add_product(site, "SET", 50, ProductTypeId=15, BundlePerItemShoppingCart=by_parts)
    site.add_native("ProductBundleItems", BundleProductId=bundle, ProductId=2, Quantity=2)
    site.place_order("Alfa", {"SET": 5})
    assert said(last(shop)) == ({"BundleData": "lists"} if by_parts else {})
    assert ("take 10 of JAM out of stock" in cause(last(shop))) == by_parts


def test_a_return_case_is_found_by_the_poll_and_is_a_problem_once_the_goods_are_back(shop, site):
    site.place_order("Alfa", {"TEA": 2}, paid=True)
    site.set_native("Orders", 1, UpdatedOnUtc="2020-01-01T00:00:00Z")
    [page] = shop.read(ORDERS)
    assert not read(shop, cursor=page.cursor)
    site.request_return("1", "TEA", 1)
    [order] = read(shop, cursor=page.cursor)
    assert (said(order), "1 of TEA for 122.00 (pending)" in cause(order)) == ({"ReturnCases": "notes"}, True)
    kind = "ReturnCase" if site.quirks.since(6, 4) else "ReturnRequest"
    for status, expected in [(10, {"ReturnCases": "lists"}), (50, {})]:
        site.set_native(f"{kind}s", 1, **{f"{kind}StatusId": status})
        assert said(last(shop)) == expected


@pytest.mark.parametrize("status", [400, 500])
def test_orders_flow_from_a_shop_that_fails_on_return_cases(shop, site, status):
    site.place_order("Alfa", {"TEA": 2})
    [page] = shop.read(ORDERS)
    failure = Response.json({"error": {"message": "No"}}, status)
    site.answer_next(failure, lambda request: "Return" in str(request.query), times=9)
    assert [lines(order) for order in read(shop, cursor=page.cursor)] == [[(2, 100, 0, 22)]]


def test_a_combination_that_repeats_its_products_sku_parks_no_plain_line(shop, site):
    site.place_order("Alfa", {"TEA": 2})
    site.add_native("ProductVariantAttributeCombinations", ProductId=1, Sku="TEA")
    assert said(last(shop)) == {}


@pytest.mark.parametrize("each", ["8.42", "8.43"])
def test_a_unit_price_may_be_rounded_either_way_at_half_a_cent(shop, site, each):
    site.place_order("Alfa", {"TEA": 20}, {"TEA": each})
    site.set_native("OrderItems", 1, UnitPriceExclTax=D("8.425"), UnitPriceInclTax=D("10.2785"))
    order = last(shop)
    assert (said(order), order.data["total"]) == ({}, 20 * D(each))


def test_each_order_gives_its_own_whole_address(shop, site):
    add_product(site, "BOOK", IsShippingEnabled=False)
    site.place_order("Alfa", {"BOOK": 1})
    person = {"first_name": "Ada", "last_name": "Neri", "phone": "02 555", "province": "MI"}
    site.place_order("Alfa", {"TEA": 1}, bill_to={"street": "Via Garibaldi", "street2": "27, scala B", **person})
    download, parcel = (row.data["ShippingAddress"] for row in read(shop))
    assert (download["name"], download["Address1"]) == ("Alfa", "Via Prima 1")
    shown = [parcel[name] for name in ("name", "contact", "Address1", "province", "country", "PhoneNumber")]
    assert shown == ["Alfa", "Ada Neri", "Via Garibaldi, 27, scala B", "MI", "IT", "02 555"]


def test_an_order_billed_to_another_firm_is_listed_but_not_one_whose_firm_was_renamed(shop, site):
    site.place_order("Alfa", {"TEA": 1})
    site.edit_customer("Alfa", name="Omega Spa", email="o@omega.example")
    site.place_order("Omega Spa", {"TEA": 1}, bill_to={"company": "OMEGA S.p.A."})
    site.place_order("Omega Spa", {"TEA": 1}, bill_to={"company": "Beta Spa", "email": "b@beta.example"})
    orders = read(shop)
    assert list(map(said, orders)) == [{}, {}, {"BillingAddress": "lists"}]
    assert {row.data["customer"] for row in orders} == {site.customer("Omega Spa").id}


def test_a_persons_account_has_the_firm_of_its_first_order(shop, site):
    site.set_native("Customers", site.customer("Alfa").id, Company=None, FirstName="Ada", FullName="Ada")
    for firm in ("Alfa", "Beta"):
        site.place_order("Ada", {"TEA": 1}, bill_to={"company": firm})
    assert list(map(said, read(shop))) == [{}, {"BillingAddress": "lists"}]


def test_a_guests_order_stays_the_guests_when_another_person_registers(shop, site):
    for order, name, email in [("1", "Piero Quadri", "p@q.example"), ("2", "Olga Paganini", "new@p.example")]:
        site.guest_order("Olga Paganini", "olga@p.example", {"TEA": 1}, paid=True)
        site.register_guest(order, name, email)
    site.edit_customer("Piero Quadri", vat="IT00000000018")
    expected = ["guest:1", site.customer("Olga Paganini").id]
    assert [[row.data["customer"] for row in read(shop, kind)] for kind in (ORDERS, PAYMENTS)] == [expected] * 2
    [guest] = shop.fetch(CUSTOMERS, ["guest:1"])
    assert [guest.data[name] for name in ("name", "Email", "VatNumber")] == ["Olga Paganini", "olga@p.example", None]


def test_the_buyers_page_of_a_new_order_adds_up(shop, site):
    order = create(shop, site, (3, "8.1885", 22), (7, "3.95", 10), gross=D("60.38"))
    stored = site.native("Orders", order.id)
    assert [item["PriceInclTax"] for item in site.natives("OrderItems")] == [D("29.97"), D("30.41")]
    assert (stored["OrderSubtotalInclTax"], stored["OrderTotal"], said(order)) == (D("60.38"), D("60.38"), {})
    assert stored["PaymentMethodSystemName"]


@pytest.mark.parametrize(
    ("given", "total", "tax"),
    [
        ({"gross": "91.28"}, "91.28", "0.97"),  # what the gross leaves over
        ({"gross": "90.31"}, "90.31", "0"),
        ({"shipping_vat_rate": 10}, "90.88", "0.57"),
        ({"gross": "99"}, "91.55", "1.25"),  # no rate explains it, so the engine finds a gap
    ],
)
def test_the_vat_on_shipping_is_the_origins(shop, site, given, total, tax):
    data = {name: D(value) for name, value in given.items()}
    order = create(shop, site, (1, "49.25", 22), (1, "23.62", 4), shipping=D("5.66"), **data)
    stored = site.native("Orders", order.id)
    assert (order.data["gross"], stored["OrderShippingInclTax"] - D("5.66"), said(order)) == (D(total), D(tax), {})
    assert stored["OrderSubtotalInclTax"] + stored["OrderShippingInclTax"] == D(total)
    assert sum(D(pair.partition(":")[2]) for pair in stored["TaxRates"].split(";")[:-1]) == stored["OrderTax"]


def test_a_new_order_keeps_its_whole_address(shop, site):
    address = {"name": "Depot", "contact": "Ada De Neri", "Address1": "Molo 4", "City": "Milano", "ZipPostalCode": "1"}
    address |= {"province": "MI", "country": "IT", "PhoneNumber": "02 555"}
    order = create(shop, site, (1, 10, 22), ShippingAddress=address)
    assert {name: order.data["ShippingAddress"][name] for name in address} == address
    assert site.native("StateProvinces", order.data["ShippingAddress"]["StateProvinceId"])["Name"] == "Milano"


def test_editing_an_account_moves_no_order(shop, site):
    create(shop, site, (1, 10, 22))
    site.place_order("Alfa", {"TEA": 1})
    site.place_order("Alfa", {"TEA": 1})
    [account] = read(shop, CUSTOMERS)
    site.set_native(
        "Orders", 3, **dict.fromkeys(("BillingAddressId", "ShippingAddressId"), account.data["BillingAddressId"])
    )
    put(shop, account, CUSTOMERS, BillingAddress={"Address1": "Via Seconda 2"})
    assert site.customer("Alfa").street == "Via Seconda 2"
    assert [row.data["ShippingAddress"]["Address1"] for row in read(shop)] == ["Via Prima 1"] * 3


def test_a_new_address_whose_reply_is_lost_is_stored_once(shop, site):
    order = create(shop, site, (1, 10, 22))
    site.lose_next_reply()
    outcomes = [put(shop, order, ShippingAddress={"Address1": "Molo 4"}) for _ in range(2)]
    assert [type(outcome) for outcome in outcomes] == [Unknown, Done]
    assert [address["Address1"] for address in site.natives("Addresses")].count("Molo 4") == 1
    assert last(shop).data["ShippingAddress"]["Address1"] == "Molo 4"


def test_an_edit_that_comes_too_late_does_not_hold_up_the_status(shop, site):
    order = create(shop, site, (1, 10, 22), status="shipped")
    assert put(shop, order, status="delivered", ShippingAddress={"City": "Bari"}).left == ("ShippingAddress",)
    late, detail = (put(shop, last(shop), ShippingAddress={name: "1"}) for name in ("City", "PhoneNumber"))
    assert (type(late), late.harmless, detail.harmless) == (Refused, False, True)
    assert isinstance(put(shop, last(shop), ShippingAddress={"City": "Roma"}, shipping_vat_rate=D(22)), Done)


def test_the_latest_documents_are_read_as_all_are(shop, site):
    site.quirks.max_top = 3
    for _ in range(7):
        site.place_order("Alfa", {"TEA": 1}, paid=True)
    for resource in (ORDERS, PAYMENTS):
        assert shop.latest(resource, 5) == read(shop, resource)[:1:-1]
    assert len(shop.latest(ORDERS, 50)) == 7
