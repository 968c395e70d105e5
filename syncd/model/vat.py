"""Prices that include VAT, in a system that knows no rates."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal


@dataclass(frozen=True)
class GrossPrices:
    default_rate: Decimal | None  # percent, for a product that has no shared VAT rate
    articles: Mapping[str, str] = field(default_factory=dict)  # the SKU that stands for "shipping" or "fee"
