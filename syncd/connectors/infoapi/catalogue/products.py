"""Products, which the ERP calls items, and the base of the resources that are one column of an item."""

from abc import ABC
from collections.abc import Iterator, Sequence
from typing import Any

from syncd.connectors.handlers import SeenUnits
from syncd.connectors.infoapi.api.handlers import Calls, Handler, Records
from syncd.connectors.infoapi.api.values import text_of
from syncd.connectors.infoapi.options import Archive
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Page, Resource, Row, Write


class ItemRecords(Records):
    """The items, with the note of their units that products and units share."""

    def __init__(self, calls: Calls, archive: Archive) -> None:
        super().__init__(calls, archive)
        self.seen_units = SeenUnits(calls.session.gate, calls.session.settings.dataset)


class Items(ItemRecords):
    """Notes the units on the items that it reads."""

    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]:
        for page in super().read(resource, cursor, bookmark):
            if (column := self.options.items.unit) and column in resource.fields:
                self.seen_units.note({text_of(row.data, column).strip() for row in page.rows}, page.cursor)
            yield page


class ItemColumnHandler(Handler, ABC):
    """Prices or stock: a column of the item, shown as rows of their own with ids such as "TEA-250 main"."""

    part: str  # not a column: where a row holds the name of its list or warehouse

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self.fetch(resource, {self.id_of(create) for create in creates})

    def id_of(self, write: Write) -> str:
        if write.current:
            return write.current.id
        return f"{text_of(write.data, self.key)} {write.data.get(self.part) or MAIN}"

    def row(self, item: Row, name: str, cells: Native) -> Row:
        return Row(f"{item.id} {name}", {**item.data, **cells, self.part: name}, stamp=item.stamp)

    def of_items(self, resource: Resource, column: str) -> Resource:
        return Resource(self.archive.name, resource.fields - {self.part} | {column})


def required_column(column: str | None, option: str) -> str:
    if not column:
        raise Rejected(f"the mapping names no column in `connector.items.columns.{option}`. Add it there.")
    return column
