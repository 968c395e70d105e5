"""What a person at any of the systems' screens can do and see, in the same words for all of them."""

from collections.abc import Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Protocol

Number = Decimal | int | str


@dataclass(frozen=True)
class Product:
    """What the system does not have, or leaves unset, is blank."""

    id: str
    sku: str
    name: str
    barcode: str = ""
    active: bool = True
    unit: str = ""  # its short name, such as PZ
    category: str = ""  # its name


@dataclass(frozen=True)
class Customer:
    id: str
    name: str
    vat: str = ""
    email: str = ""
    phone: str = ""
    street: str = ""
    city: str = ""
    active: bool = True


@dataclass(frozen=True)
class Order:
    id: str
    customer: str  # its name
    lines: dict[str, Decimal]  # quantity by SKU
    total: Decimal  # of the lines, net and after discounts
    status: str  # new, confirmed, shipped, delivered or cancelled


class Clerk(Protocol):
    """Products are named by SKU and customers by name. `fields` are those of `Product` and `Customer`.

    A clerk's edit moves the same stamps as one made at the system's screens, and is no request.
    """

    @property
    def products(self) -> list[Product]: ...

    @property
    def customers(self) -> list[Customer]: ...

    @property
    def orders(self) -> list[Order]: ...

    def product(self, sku: str) -> Product: ...

    def customer(self, name: str) -> Customer: ...

    def add_product(self, sku: str, name: str, **fields: str | bool) -> Product: ...

    def edit_product(self, sku: str, /, **fields: str | bool) -> None: ...

    def delete_product(self, sku: str) -> None: ...

    def set_price(self, sku: str, price: Number, /) -> None: ...

    def clear_price(self, sku: str, /) -> None:
        """Only SalesDoc tells a cleared price from one of 0."""

    def add_customer(self, name: str, **fields: str | bool) -> Customer: ...

    def edit_customer(self, name: str, /, **fields: str | bool) -> None: ...

    def delete_customer(self, name: str) -> None: ...

    def place_order(
        self, customer: str, lines: Mapping[str, Number], prices: Mapping[str, Number] | None = None
    ) -> Order:
        """`lines` holds quantities and `prices` net unit prices, both by SKU. The default price is the list's."""

    def cancel_order(self, order_id: str) -> None: ...

    def reopen_order(self, order_id: str) -> None:
        """Makes a cancelled order new again."""

    def delete_order(self, order_id: str) -> None: ...
