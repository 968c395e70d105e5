"""Turns a price and a discount into net unit prices that come to the same amount."""

from decimal import ROUND_FLOOR, Decimal

from syncd.connectors.infoapi.values import rounded

Part = tuple[Decimal, Decimal]  # a quantity, and its unit price
_CENTS = 2


def amount_of(quantity: Decimal, price: Decimal, discount: Decimal = Decimal(0)) -> Decimal:
    return rounded(quantity * price * (100 - discount) / 100, _CENTS)


def parts_of(quantity: Decimal, amount: Decimal, net: Decimal, places: int) -> list[Part]:
    """One part if a price of so many decimals gives the amount. Otherwise two, with prices as close as can be."""
    step = Decimal(1).scaleb(-places)
    low = (amount / quantity / step).to_integral_value(ROUND_FLOOR) * step
    dearer = ((amount - amount_of(quantity, low)) / step).to_integral_value()
    choices = [
        *([(quantity, price)] for price in (rounded(net, places), low, low + step)),
        [(quantity - dearer, low), (dearer, low + step)],
        [(quantity - 1, low), (Decimal(1), rounded(amount - amount_of(quantity - 1, low), places))],
    ]
    return next((parts for parts in choices if _comes_to(parts, amount)), [])


def _comes_to(parts: list[Part], amount: Decimal) -> bool:
    return all(quantity > 0 for quantity, _ in parts) and sum(amount_of(*part) for part in parts) == amount
