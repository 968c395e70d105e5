"""The fields of each resource: the columns in $metadata, and what the connector works out."""

from collections.abc import Collection
from dataclasses import replace

from syncd.connectors.description import PLAIN, Shape
from syncd.connectors.smartstore import addresses, deliveries
from syncd.connectors.smartstore.api import Api
from syncd.connectors.smartstore.book import Book
from syncd.connectors.smartstore.columns import WIDTHS
from syncd.connectors.smartstore.order_lines import LINE_COLUMNS


class Descriptions:
    def __init__(self, api: Api) -> None:
        self._api = api

    def of(self, book: type[Book]) -> Shape:
        columns = self._set(book.name, book.columns)
        row = replace(columns, fields={name: replace(shape, any_case=True) for name, shape in columns.fields.items()})
        billing = self._part("Addresses", addresses.COLUMNS)
        parts = {
            "BillingAddress": billing.plus("country", Address2=replace(PLAIN, unread="Address1 holds both lines")),
            "ShippingAddress": self._part("Addresses", addresses.COLUMNS).plus(*deliveries.FIELDS),
            "lines": self._part("OrderItems", LINE_COLUMNS).plus("price", "discount"),
        }
        return row.plus(*book.virtual, **{name: part for name, part in parts.items() if name in book.virtual})

    def _part(self, name: str, read: Collection[str]) -> Shape:
        return self._set(name, read).reading_only(read, f"the connector reads only {', '.join(read)}")

    def _set(self, name: str, certain: Collection[str]) -> Shape:
        """A description that lacks a column which every shop has is abridged."""
        shape, widths = self._api.model().shape(name), WIDTHS.get(name, {})  # which $metadata leaves out
        fields = {key: replace(column, length=column.length or widths.get(key)) for key, column in shape.fields.items()}
        shape = replace(shape, fields=fields)
        if shape.complete and shape.fields.keys() >= set(certain):
            return shape
        return replace(shape, complete=False, unknown=f"$metadata does not describe all of {name}")
