import random
from decimal import Decimal as D

import pytest

from syncd.connectors.smartstore.columns import fitted, rounded
from syncd.connectors.smartstore.order_lines import item_of, lines_of, totals_of
from syncd.model.errors import Rejected


def item(quantity, unit, total, discount=0):
    amounts = {"UnitPriceExclTax": D(unit), "PriceExclTax": D(total), "DiscountAmountExclTax": D(discount)}
    return {"Id": 1, "ProductId": 7, "Sku": None, "TaxRate": 22, "Quantity": quantity, **amounts}


def header(subtotal, discount=0):
    return {"Id": 1, "OrderSubtotalExclTax": D(subtotal), "OrderSubTotalDiscountExclTax": D(discount)}


def charged(line):
    return rounded(line["Quantity"] * line["price"] * (1 - line["discount"] / 100), 2)


@pytest.mark.parametrize("stored", [item(2, 9, 18, 2), item(2, 10, 18, 2), item(2, 10, 20, 2)])
def test_a_discount_reads_alike_whichever_amounts_include_it(stored):
    [line] = lines_of(header(18), [stored])
    assert (line["price"], line["discount"]) == (10, 10)


def test_a_discount_on_the_subtotal_is_spread_to_the_cent():
    assert sum(map(charged, lines_of(header(30, 10), [item(1, 10, 10)] * 3))) == 20


def test_lines_short_of_the_subtotal_are_withheld():
    assert lines_of(header(30), [item(1, 10, 10)]) is None
    assert lines_of(header(0), []) is None


def test_what_is_written_reads_back_with_its_price_and_its_total():
    dice = random.Random(1)
    for _ in range(500):
        price, discount = D(dice.randint(100, 99999)) / 100, D(dice.choice(["0", "5", "12.5", "33.33", "100"]))
        sent = {"ProductId": "7", "Quantity": dice.randint(1, 50), "price": price, "discount": discount}
        stored = {"Id": 1, "Sku": None} | item_of(sent, D(22))
        [line] = lines_of(header(totals_of([stored])["OrderSubtotalExclTax"]), [stored])
        assert (line["price"], charged(line)) == (price, charged(sent))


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
