"""Everything a server stores: the shared catalogue, and each branch's own books."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from syncd.sandbox.salesdoc.tables import Record, Site, Table
from syncd.sandbox.salesdoc.values import ZERO

OWN_BRANCH = 0
NO_BRANCH = -1

_SHARED = (
    *("Unit", "ProductCategory", "ProductSubCategory", "ProductGroup", "Brand", "Product", "Trade"),
    *("ValyutaType", "PaymentType", "PriceType", "ClientCategory", "ClientChannel", "ClientType", "Territory"),
)
_BRANCH_OWNED = (
    "Warehouse",
    "Agent",
    "Expeditor",
    "Client",
    "Order",
    "OrderDefect",
    "OrderReplace",
    "Payment",
    "Shipper",
)
_LABELS = {"Product": "part_number", "Unit": "short", "ValyutaType": "short"}


@dataclass(frozen=True, slots=True)
class StockMove:
    product: Record
    quantity: Decimal
    document: str
    document_id: str
    date: datetime


class Company:
    def __init__(self, site: Site) -> None:
        self.site = site
        self.tables = {title: Table(site, title, label=_LABELS.get(title, "name")) for title in _SHARED}
        self.prices: defaultdict[Record, dict[Record, Decimal]] = defaultdict(dict)  # by price type, then product
        self.images: dict[str, bytes] = {}
        self.branches: dict[int, Branch] = {}
        self.home_currency = self.currency("EUR")
        self._add_price_types()

    def branch(self, place: int) -> "Branch":
        """`place` counts along `Quirks.filials`, so turning filials on keeps the records made before."""
        if place not in self.branches:
            self.branches[place] = Branch(self, place)
        return self.branches[place]

    def add_price_type(self, name: str, currency: Record | None, payment_type: Record, kind: str = "sale") -> Record:
        money = {"valyutaType": currency, "paymentType": payment_type}
        return self.tables["PriceType"].add({"name": name, "active": True, "type": kind, **money})

    def currency(self, short: str) -> Record:
        """The currency with this label, which is added if it is new."""
        table = self.tables["ValyutaType"]
        return table.labelled(short) or table.add({"name": short, "short": short, "active": True})

    def set_price(self, price_type: Record, product: Record, price: Decimal) -> None:
        self.prices[price_type][product] = price
        if self.site.quirks.price_touches_product:
            product.table.update(product, {})

    def remove_product(self, product: Record) -> None:
        product.table.remove(product)
        for prices in self.prices.values():
            prices.pop(product, None)
        for branch in self.branches.values():
            for quantities in branch.stock.values():
                quantities.pop(product, None)

    def _add_price_types(self) -> None:
        self.tables["PaymentType"].last_serial = 1
        cash = self.tables["PaymentType"].add({"name": "Cash", "short": "cash", "active": True})
        self.add_price_type("Purchase", self.home_currency, cash, "purchase")
        self.add_price_type("Retail", self.home_currency, cash)


class Branch:
    """Indexing it by title gives a table, whether shared or its own."""

    def __init__(self, company: Company, place: int) -> None:
        self.company = company
        self.site = company.site
        self.stock: defaultdict[Record, dict[Record, Decimal]] = defaultdict(dict)  # by warehouse, then product
        self.moves: defaultdict[Record, list[StockMove]] = defaultdict(list)
        self._place = place
        self._tables = company.tables | {title: Table(self.site, title, self._prefix) for title in _BRANCH_OWNED}
        self["Warehouse"].add({"name": "Main warehouse", "active": True})
        self["Agent"].last_serial = 2
        self["Agent"].add({"name": "Field agent", "active": True})

    def __getitem__(self, title: str) -> Table:
        return self._tables[title]

    def warehouses(self, defect: bool = False) -> list[Record]:
        """Both kinds share one table, and each method sees only one of them."""
        return [warehouse for warehouse in self["Warehouse"] if bool(warehouse["defect"]) == defect]

    def available(self, warehouse: Record, product: Record) -> Decimal:
        return self.stock[warehouse].get(product, ZERO)

    def move(self, warehouse: Record, move: StockMove) -> None:
        self.stock[warehouse][move.product] = self.available(warehouse, move.product) + move.quantity
        self.site.revision += 1
        if move.quantity:
            self.moves[warehouse].append(move)

    def count(self, warehouse: Record, quantities: dict[Record, Decimal], date: datetime) -> None:
        document_id = f"d0_{self.site.revision}"
        for product, quantity in quantities.items():
            difference = quantity - self.available(warehouse, product)
            self.move(warehouse, StockMove(product, difference, "StoreCorrector", document_id, date))

    def _prefix(self) -> str:
        return dict(enumerate(self.site.quirks.filials.values())).get(self._place, "")
