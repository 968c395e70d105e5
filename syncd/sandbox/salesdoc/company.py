"""Everything a server stores: records, the tables that find them by their three ids, and each branch's stock."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from syncd.sandbox.salesdoc.errors import INVALID, NOT_FOUND, REQUIRED, BadData
from syncd.sandbox.salesdoc.quirks import Quirks
from syncd.sandbox.salesdoc.values import ID_NAMES, TASHKENT, ZERO, Json, is_blank, text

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


@dataclass
class Site:
    """What all the tables of one server share."""

    clock: Callable[[], datetime]
    quirks: Quirks = field(default_factory=Quirks)
    revision: int = 0  # moves with every change, so that a selection can be kept from page to page

    def now(self) -> datetime:
        return self.clock().astimezone(TASHKENT).replace(microsecond=0)


@dataclass(eq=False, slots=True)
class Record:
    """A ref in `fields` is the other record itself, which lets a document outlive what it names."""

    table: "Table" = field(repr=False)
    serial: int
    id: str
    created: datetime
    updated: datetime
    code: str | None = None
    fields: Json = field(default_factory=dict, repr=False)
    revision: int = 0  # that of the site at its last update
    shown: tuple[object, object] | None = field(default=None, repr=False)  # what its JSON depended on, and that JSON

    def __getitem__(self, name: str) -> Any:
        return self.fields.get(name)

    def ids(self) -> Json:
        prefix = self.table.prefix()
        return {"CS_id": f"{prefix}-{self.id}" if prefix else self.id, "SD_id": self.id, "code_1C": self.code}


def ref(record: Record | None) -> Json:
    return record.ids() if record else dict.fromkeys(ID_NAMES)


def has_id(row: Json) -> bool:
    return not all(is_blank(row.get(name)) for name in ID_NAMES)


class Table:
    """Indexed by id, by code, and by the one field (`label`) that a clerk knows its records by."""

    def __init__(self, site: Site, title: str, prefix: Callable[[], str] = str, label: str = "name") -> None:
        self.site = site
        self.title = title
        self.prefix = prefix
        self.by_id: dict[str, Record] = {}
        self.last_serial = 0
        self._label = label
        self._codes = _Index()
        self._labels = _Index()

    def __iter__(self) -> Iterator[Record]:
        return iter(self.by_id.values())

    def add(self, fields: Json, code: str | None = None, series: str = "d0") -> Record:
        self.last_serial += 1
        now = self.site.now()
        record = Record(self, self.last_serial, f"{series}_{self.last_serial}", now, now)
        self.by_id[record.id] = record
        self.update(record, fields)
        if code:
            self.recode(record, code)
        return record

    def update(self, record: Record, fields: Json) -> None:
        if self._label in fields:
            self._labels.move(record, record[self._label], fields[self._label])
        record.fields.update(fields)
        record.updated = self.site.now()
        self.site.revision += 1
        record.revision = self.site.revision

    def recode(self, record: Record, code: str | None) -> None:
        code = code[: self.site.quirks.code_length] if code else None
        self._codes.move(record, record.code, code)
        record.code = code
        self.update(record, {})

    def remove(self, record: Record) -> None:
        self._codes.move(record, record.code, None)
        self._labels.move(record, record[self._label], None)
        del self.by_id[record.id]
        self.site.revision += 1

    def coded(self, code: str) -> list[Record]:
        any_case = self.site.quirks.case_insensitive_codes
        return [record for record in self._codes.like(code) if any_case or record.code == code]

    def labelled(self, label: str) -> Record | None:
        return next((record for record in self._labels.like(label) if record[self._label] == label), None)

    def matching(self, id_name: str, value: object) -> list[Record]:
        key = text(value, id_name)
        if id_name == "code_1C":
            return self.coded(key)
        record = self.by_id.get(key.rpartition("-")[2])
        return [record] if record and record.ids()[id_name] == key else []

    def find(self, ids: Json) -> Record | None:
        for name in ID_NAMES:
            if not is_blank(ids.get(name)) and (found := self.matching(name, ids[name])):
                return found[0]
        return None

    def get(self, ids: object, name: str = "id") -> Record:
        if not isinstance(ids, dict):
            raise BadData(REQUIRED if is_blank(ids) else INVALID, name)
        if not has_id(ids):
            raise BadData(REQUIRED, name)
        if record := self.find(ids):
            return record
        raise BadData(NOT_FOUND, self.title)


@dataclass(frozen=True, slots=True)
class StockMove:
    product: Record
    quantity: Decimal
    document: str
    document_id: str
    date: datetime


class Company:
    """What all branches share: the catalogue, its prices and photos, and the reference lists."""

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


class _Index:
    def __init__(self) -> None:
        self._records: dict[str, dict[Record, None]] = {}

    def move(self, record: Record, old: str | None, new: str | None) -> None:
        if old:
            del self._records[old.casefold()][record]
        if new:
            self._records.setdefault(new.casefold(), {})[record] = None

    def like(self, key: str) -> list[Record]:
        """Those filed under `key` in any case, oldest first."""
        return sorted(self._records.get(key.casefold(), ()), key=lambda record: record.serial)
