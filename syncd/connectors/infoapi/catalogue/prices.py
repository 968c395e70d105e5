"""The one price list: each item's own price, where 0 stands for none."""

from collections.abc import Collection, Iterator, Sequence
from decimal import Decimal
from typing import Any

from syncd.connectors.handlers import absent, codes_in
from syncd.connectors.infoapi.api.handlers import Calls, Records
from syncd.connectors.infoapi.api.values import cell_of
from syncd.connectors.infoapi.catalogue.products import ItemColumnHandler, required_column
from syncd.connectors.infoapi.options import Archive
from syncd.model.entities import MAIN
from syncd.model.outcomes import Done, Outcome, Refused
from syncd.model.rows import Page, Resource, Row, Write


class PriceList(ItemColumnHandler):
    part = "list"

    def __init__(self, calls: Calls, archive: Archive) -> None:
        super().__init__(calls, archive)
        self._items = Records(calls, archive)

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        for page in self._items.read(self.of_items(resource, self._column), cursor, bookmark):
            rows = self._rows(page.rows)
            possible = [f"{item.id} {MAIN}" for item in page.rows] if cursor else []
            yield Page(rows, page.cursor, page.bookmark, gone=absent(possible, rows))

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        return self._rows(self._items.fetch(self.of_items(resource, self._column), codes_in(ids, [MAIN])))

    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        """The function would create an item that it does not know, so only those just seen are sent."""
        of_items = self.of_items(resource, self._column)
        unseen = codes_in([self.id_of(write) for write in writes if not write.current], [MAIN])
        known = {f"{item.id} {MAIN}" for item in self._items.fetch(of_items, unseen)}
        refusals = [self._refusal(write, known) for write in writes]
        sound = [self._update(write) for write, refusal in zip(writes, refusals, strict=True) if not refusal]
        sent = (Done(f"{o.id} {MAIN}") if isinstance(o, Done) else o for o in self._items.write(of_items, sound))
        return [refusal or next(sent) for refusal in refusals]

    @property
    def _column(self) -> str:
        return required_column(self.options.items.price, "price")

    def _rows(self, items: Sequence[Row]) -> list[Row]:
        return [self.row(item, MAIN, {}) for item in items if _is_price(item.data[self._column])]

    def _refusal(self, write: Write, known: set[str]) -> Refused | None:
        if not (write.current or self.id_of(write) in known):
            return Refused(f'the ERP has no item and list "{self.id_of(write)}". Add the item, then `syncd retry`.')
        if not _is_price(self.cells.record({self._column: cell_of(write.data, self._column)}).get(self._column)):
            return Refused("the ERP holds only prices above 0. Correct it where it was entered.")
        return None

    def _update(self, write: Write) -> Write:
        cells = {name: cell for name, cell in write.data.items() if name != self.part}
        return Write(cells, Row(self.id_of(write).removesuffix(f" {MAIN}"), {}))


def _is_price(cell: Any) -> bool:
    """A cell that is no number counts, so that its record is listed as unreadable."""
    if isinstance(cell, Decimal | int) and Decimal(cell).is_finite():
        return cell > 0
    return cell not in (None, "")
