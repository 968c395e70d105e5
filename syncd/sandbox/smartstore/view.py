"""Rows as the JSON that a request asked for."""

from collections.abc import Iterable
from dataclasses import dataclass

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.model import Navigation
from syncd.sandbox.smartstore.options import Options
from syncd.sandbox.smartstore.paging import Page, paginate
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.smartstore.values import to_json


@dataclass(frozen=True)
class View:
    db: Database
    base: str
    deleted_too: bool = False

    def collection(self, options: Options, rows: Iterable[Row], path: str) -> Row:
        page = paginate(self.db, options, rows)
        return {"@odata.context": self._context(options), **self._page(options, page, path, "")}

    def entity(self, options: Options, row: Row) -> Row | None:
        shown = self._show(options, row)
        return None if shown is None else {"@odata.context": f"{self._context(options)}/$entity", **shown}

    def _context(self, options: Options) -> str:
        selected = f"({','.join(options.select)})" if options.select else ""
        return f"{self.base}$metadata#{options.entity_set.name}{selected}"

    def _page(self, options: Options, page: Page, path: str, name: str) -> Row:
        body: Row = {} if page.count is None else {f"{name}@odata.count": page.count}
        body[name or "value"] = [shown for row in page.rows if (shown := self._show(options, row)) is not None]
        if page.next_query:
            body[f"{name}@odata.nextLink"] = f"{self.base}{path}?{page.next_query}"
        return body

    def _show(self, options: Options, row: Row) -> Row | None:
        """None when the join to a deleted row loses this one."""
        columns = options.entity_set.columns
        names = columns if options.select is None else options.select
        shown = {name: to_json(columns[name], row[name]) for name in names}
        for navigation, nested in options.expand.items():
            shown |= self._expanded(options, row, navigation, nested)
            required = not navigation.backward and not columns[navigation.column].nullable
            if required and shown[navigation.name] is None:
                return None
        return shown

    def _expanded(self, options: Options, row: Row, navigation: Navigation, nested: Options) -> Row:
        related = self.db.related(row, navigation, self.deleted_too)
        if not navigation.many:
            return {navigation.name: self._show(nested, related[0]) if related else None}
        path = f"{options.entity_set.name}/{row['Id']}/{navigation.name}"  # which no route serves
        return self._page(nested, paginate(self.db, nested, related), path, navigation.name)
