"""Stock, which the list of items gives for one warehouse a call."""

from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal, DecimalException
from typing import Any

from syncd.connectors.handlers import codes_in
from syncd.connectors.infoapi.api.handlers import Calls, Records
from syncd.connectors.infoapi.catalogue.products import ItemColumnHandler, required_column
from syncd.connectors.infoapi.options import Archive
from syncd.model.errors import Rejected
from syncd.model.outcomes import Outcome, Refused
from syncd.model.rows import Page, Resource, Row, Write


class Stock(ItemColumnHandler):
    """A change in any warehouse moves the item's stamp, so one is polled and the others are asked by key."""

    part = "warehouse"

    def __init__(self, calls: Calls, archive: Archive) -> None:
        super().__init__(calls, archive)
        self._places = calls.session.settings.places
        self._first, *self._others = calls.session.settings.warehouse_codes

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        of_items = self.of_items(resource, self._column)
        for page in self._items(self._first).read(of_items, self._inner(cursor), self._inner(bookmark)):
            yield Page(self._rows(of_items, page.rows), self._outer(page.cursor), self._outer(page.bookmark))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        of_items, wanted = self.of_items(resource, self._column), set(ids)
        items = self._items(self._first).fetch(of_items, codes_in(ids, self._places))
        return [row for row in self._rows(of_items, items) if row.id in wanted]

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        return [Refused("the API cannot write stock. Enter a warehouse document in the ERP.")] * len(writes)

    @property
    def _column(self) -> str:
        return required_column(self.options.items.stock, "stock")

    def _outer(self, mark: Any) -> Any:
        """Other warehouses give other figures under the same stamps, so a mark holds only for these."""
        return None if mark is None else {"places": self._places, "at": mark}

    def _inner(self, mark: Any) -> Any:
        return mark["at"] if mark and mark["places"] == self._places else None

    def _items(self, code: str) -> Records:
        if self._others and not self.archive.read.warehouse:
            raise Rejected("several warehouses need `connector.items.read.warehouse` in the mapping. Add it there.")
        return Records(self.calls, self.archive.at(code))

    def _rows(self, of_items: Resource, items: Sequence[Row]) -> list[Row]:
        keys, column = [item.id for item in items], self._column
        listed = {self._first: items} | {code: self._items(code).fetch(of_items, keys) for code in self._others}
        held = {code: {row.id: row.data[column] for row in rows} for code, rows in listed.items()}
        return [
            self.row(item, name, {column: _sum([held[code].get(item.id) for code in codes])})
            for item in items
            for name, codes in self._places.items()
        ]


def _sum(cells: list[Any]) -> Any:
    """Cells that are no numbers are handed on as text, so that only their own record fails."""
    try:
        return sum((Decimal(str(cell or 0)) for cell in cells), Decimal(0))
    except DecimalException:
        return " + ".join(map(str, cells))
