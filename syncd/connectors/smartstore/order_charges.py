"""What an order charges besides its lines: shipping, a payment fee, and priced checkout attributes. No I/O."""

import html
import re
from decimal import Decimal
from typing import NamedTuple

from syncd.connectors.smartstore.columns import amount, rounded
from syncd.connectors.smartstore.order_lines import CENT, ZERO
from syncd.model.rows import Native

CHARGES = {"shipping": "OrderShipping", "fee": "PaymentMethodAdditionalFee"}  # with the start of their columns' names
COLUMNS = (
    *(f"{prefix}{form}" for prefix in CHARGES.values() for form in ("ExclTax", "InclTax", "TaxRate")),
    *("OrderSubtotalExclTax", "OrderSubtotalInclTax", "TaxRates", "CustomerTaxDisplayTypeId", "CurrencyRate"),
    *("CheckoutAttributeDescription", "RawAttributes"),
)
_SHOWN_PRICE = re.compile(r"\[\+[^\d\]]*(\d[\d.,'\u2019\s]*?)(?:[.,](\d{1,2}|\d{4}))?(?![\d.,'\u2019\s]*\d)[^\]]*\]")
_RATE = re.compile(r"(\d+(?:\.\d+)?)\s*:")


class Part(NamedTuple):
    """A net amount and its VAT rate."""

    net: Decimal
    rate: Decimal

    @property
    def gross(self) -> Decimal:
        return self.net * (1 + self.rate / 100)


NOTHING = Part(ZERO, ZERO)


def charge_of(order: Native, prefix: str) -> Part:
    """The two amounts outrank the stated rate, which an administrator's edit leaves as it was."""
    net, gross, stated = (amount(order, prefix + form) for form in ("ExclTax", "InclTax", "TaxRate"))
    if not net or net == gross:
        return Part(net, ZERO)
    if abs(Part(net, stated).gross - gross) <= CENT:
        return Part(net, stated)
    return _at_known_rate(net, gross, _rates_in(order), CENT) or Part(net, rounded(100 * gross / net - 100, 2))


def wrapping_of(order: Native, items: list[Native]) -> Part | None:
    """Gift wrapping and the like, which is in the subtotal and has no line. None if it is taxed at several rates.

    A deleted line leaves the same gap between the lines and the subtotal, so the description must bear the gap out.
    """
    net = amount(order, "OrderSubtotalExclTax") - sum(amount(item, "PriceExclTax") for item in items)
    gross = amount(order, "OrderSubtotalInclTax") - sum(amount(item, "PriceInclTax") for item in items)
    shown, slack = _shown_price(order), CENT * (len(items) + 1)
    # The storefront gives each priced attribute's price. An order from elsewhere has only the text.
    from_elsewhere = order["CheckoutAttributeDescription"] and not order["RawAttributes"]
    if net < CENT or not (shown or (from_elsewhere and net > slack)):
        return NOTHING
    rates = _rates_in(order) | {amount(item, "TaxRate") for item in items}
    if not shown or min(abs(net - shown.price), abs(gross - shown.price)) <= slack + shown.doubt:
        return _at_known_rate(net, gross, rates, slack) if amount(order, "OrderTax") else _at_any_rate(net, gross)
    rate = max(rates, default=ZERO)  # a line has been deleted too, so only the description is left to go by
    return Part(rounded(shown.price if order["CustomerTaxDisplayTypeId"] else shown.price / (1 + rate / 100), 4), rate)


def with_wrapping(shipping: Part, fee: Part, wrapping: Part) -> list[Part] | None:
    """The three as shipping and fee, each of which has one VAT rate. None if they have three rates."""
    for first, second in (
        (shipping, _joined(fee, wrapping)),
        (_joined(shipping, wrapping), fee),
        (_joined(shipping, fee), wrapping),
    ):
        if first and second:
            return [first, second]
    return None


class _Shown(NamedTuple):
    price: Decimal
    doubt: Decimal  # what the buyer's currency has rounded away


def _shown_price(order: Native) -> _Shown | None:
    """The sum of the prices in a text such as "Gift wrapping: Yes [+3,50 €]", in the primary currency."""
    found = _SHOWN_PRICE.findall(html.unescape(order["CheckoutAttributeDescription"] or ""))
    prices = [Decimal(re.sub(r"\D", "", whole) + "." + fraction) for whole, fraction in found]
    doubt = sum(Decimal(1).scaleb(-len(fraction)) for _, fraction in found)
    rate = amount(order, "CurrencyRate") or Decimal(1)
    return _Shown(sum(prices) / rate, doubt / rate) if any(prices) else None


def _rates_in(order: Native) -> set[Decimal]:
    return {Decimal(rate) for rate in _RATE.findall(order["TaxRates"] or "")}


def _at_known_rate(net: Decimal, gross: Decimal, rates: set[Decimal], slack: Decimal) -> Part | None:
    nearest = min((Part(net, rate) for rate in sorted({ZERO, *rates})), key=lambda part: abs(part.gross - gross))
    return nearest if abs(nearest.gross - gross) <= slack else None


def _at_any_rate(net: Decimal, gross: Decimal) -> Part:
    """For an order that names no rates, since no VAT was charged."""
    return Part(net, max(rounded(100 * gross / net - 100, 0), ZERO))


def _joined(one: Part, other: Part) -> Part | None:
    if not one.net or not other.net:
        return one if one.net else other
    return Part(one.net + other.net, one.rate) if one.rate == other.rate else None
