"""What prices and stock share: each is a column of the item, shown as rows of its own."""

from abc import ABC
from collections.abc import Collection, Sequence

from syncd.connectors.infoapi.register import Register
from syncd.connectors.infoapi.values import text_of
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected
from syncd.model.rows import Native, Resource, Row, Write


class Facets(Register, ABC):
    part: str  # not a column: where a row holds the name of its list or warehouse

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        return self.fetch(resource, {self.id_of(create) for create in creates})

    def id_of(self, write: Write) -> str:
        if write.current:
            return write.current.id
        return f"{text_of(write.data, self.key)} {write.data.get(self.part) or MAIN}"

    def row(self, item: Row, name: str, cells: Native) -> Row:
        return Row(f"{item.id} {name}", {**item.data, **cells, self.part: name})

    def of_items(self, resource: Resource, column: str) -> Resource:
        return Resource(self.archive.name, resource.fields - {self.part} | {column})


def items_in(ids: Collection[str], names: Collection[str]) -> set[str]:
    """An item's key may hold spaces, so only a known name tells where it ends."""
    return {id_.removesuffix(f" {name}") for id_ in ids for name in names if id_.endswith(f" {name}")}


def named(column: str | None, option: str) -> str:
    if not column:
        raise Rejected(f"the mapping names no column in `connector.items.columns.{option}`. Add it there.")
    return column
