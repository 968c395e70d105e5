"""Between lines and the shop's amounts, without a shop."""

import random
from decimal import Decimal as D

import pytest

from syncd.connectors.smartstore.api.values import fitted, rounded
from syncd.connectors.smartstore.documents.pricing import priced
from syncd.connectors.smartstore.documents.totals import AMOUNT_COLUMNS, amounts_of
from syncd.model.errors import Rejected

BLANK_ORDER = (
    dict.fromkeys((*AMOUNT_COLUMNS, "CreditBalance"), 0)
    | dict.fromkeys(("TaxRates", "CheckoutAttributeDescription", "RawAttributes"))
    | {"Id": 1, "OrderStatusId": 20, "GiftCardUsageHistory": [], "RedeemedRewardPointsEntry": None}
)


def item(quantity, unit, total, discount=0):
    amounts = {"UnitPriceExclTax": D(unit), "PriceExclTax": D(total), "DiscountAmountExclTax": D(discount)}
    amounts |= {"UnitPriceInclTax": D(unit), "PriceInclTax": D(total), "RawAttributes": None}
    return {"Id": 1, "ProductId": 7, "Sku": None, "TaxRate": 0, "Quantity": quantity, **amounts}


def lines_of(items, subtotal, discount=0, ours=False):
    header = {"OrderTotal": D(subtotal) - D(discount)}
    for form in ("ExclTax", "InclTax"):
        header |= {f"OrderSubtotal{form}": D(subtotal), f"OrderSubTotalDiscount{form}": D(discount)}
    fields, remarks = amounts_of(BLANK_ORDER | header, items, ours)
    assert not remarks
    return fields["lines"]


def charged(line):
    return rounded(line["Quantity"] * line["price"] * (1 - line["discount"] / 100), 2)


@pytest.mark.parametrize("stored", [item(2, 9, 18, 2), item(2, 10, 18, 2)])
def test_a_discount_reads_alike_whether_or_not_the_unit_price_includes_it(stored):
    [line] = lines_of([stored], 18)
    assert (line["price"], line["discount"]) == (10, 10)


def test_a_discount_on_the_subtotal_is_spread_to_the_cent():
    assert sum(map(charged, lines_of([item(1, 10, 10)] * 3, 30, 10))) == 20


def test_a_coupon_for_the_whole_subtotal_leaves_no_line_below_zero():
    lines = lines_of([item(3, "8.1885", "24.5656"), item(1, "6.8091", "6.8091")], "31.3747", "31.3747")
    assert [(line["price"], line["discount"]) for line in lines] == [(D("8.1885"), 100), (D("6.8091"), 100)]


def test_a_unit_price_that_the_shop_rounded_first_is_no_edit():
    [line] = lines_of([item(300, "21.165", 6351)], 6351)
    assert charged(line) == 6351


def test_the_lines_of_our_own_order_are_withheld_while_they_fall_short():
    assert lines_of([item(1, 10, 10)], 30, ours=True) is None
    assert lines_of([], 0, ours=True) is None


def test_what_is_written_adds_up_and_reads_back_with_its_prices():
    dice = random.Random(1)
    for _ in range(500):
        sent = [
            {"ProductId": "7", "Quantity": dice.randint(1, 50), "price": D(dice.randint(100, 99999)) / 100}
            | {"discount": D(dice.choice(["0", "5", "12.5", "33.33", "100"])), "TaxRate": D(dice.choice([22, 10, 4]))}
            for _ in range(dice.randint(1, 4))
        ]
        order = priced(sent, {"shipping": D(dice.choice(["0", "5.6557"]))}, [])
        header, stored = order.header, [{"Id": 1, "Sku": None, "RawAttributes": None} | one for one in order.items]
        assert sum(one["PriceInclTax"] for one in stored) + header["OrderShippingInclTax"] == header["OrderTotal"]
        assert (
            header["OrderSubtotalExclTax"] + header["OrderShippingExclTax"] + header["OrderTax"] == header["OrderTotal"]
        )
        fields, remarks = amounts_of(BLANK_ORDER | header, stored, ours=True)
        assert [(line["price"], charged(line)) for line in fields["lines"]] == [(n["price"], charged(n)) for n in sent]
        assert not remarks


def test_values_take_the_type_of_their_column():
    data = {"QuantityUnitId": "3", "Weight": "1.23456", "Gtin": 800, "MinStockQuantity": None, "DeliveryTimeId": None}
    assert fitted("Products", data | {"AvailableEndDateTimeUtc": "2026-03-02"}) == {
        "QuantityUnitId": 3,
        "Weight": D("1.2346"),
        "Gtin": "800",
        "MinStockQuantity": 0,
        "DeliveryTimeId": None,
        "AvailableEndDateTimeUtc": "2026-03-02T00:00:00Z",
    }


@pytest.mark.parametrize("data", [{"Name": "x" * 401}, {"Name": None}, {"StockQuantity": D("1.5")}, {"Price": "NaN"}])
def test_what_would_not_fit_is_refused_by_name(data):
    with pytest.raises(Rejected, match=next(iter(data))):
        fitted("Products", data)
