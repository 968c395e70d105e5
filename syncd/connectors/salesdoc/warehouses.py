"""The server's warehouses, and the names that the settings give them."""

from functools import cached_property

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.kinds import DEFECT_WAREHOUSE, WAREHOUSE
from syncd.connectors.salesdoc.paging import all_rows
from syncd.model.entities import MAIN
from syncd.model.rows import Row
from syncd.model.text import printable


class Warehouses:
    """For one job. It asks the server only about a warehouse that the settings leave in doubt.

    A defect warehouse holds goods that are not for sale, and has a list of its own. A van looks like any warehouse.
    """

    def __init__(self, api: Api) -> None:
        self._api = api
        self._stores = api.settings.stores

    @cached_property
    def ordinary(self) -> dict[str, Row]:
        return {row.id: row for row in all_rows(self._api, WAREHOUSE)}

    @cached_property
    def defect(self) -> dict[str, Row]:
        return {row.id: row for row in all_rows(self._api, DEFECT_WAREHOUSE)}

    def is_defect(self, store: str) -> bool:
        return store != self._api.settings.warehouse_id and store in self.defect

    def name_of(self, store: str) -> str | None:
        """The narrowest name wins, since "main" may be the sum of all. A server's only warehouse needs none."""
        if names := [name for name, ids in self._stores.items() if store in ids]:
            return min(names, key=lambda name: len(self._stores[name]))
        if MAIN in self._stores:
            return None
        active = [id for id, row in self.ordinary.items() if row.data.get("active") is not False]
        return MAIN if active == [store] else None

    def title(self, store: str) -> str:
        if not (row := self.ordinary.get(store) or self.defect.get(store)):
            return f"the warehouse {store}"
        what = "warehouse" if store in self.ordinary else "defect warehouse"
        return f'the {what} "{printable(str(row.data.get("name") or ""), 60)}" ({store})'
