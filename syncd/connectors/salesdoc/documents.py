"""Orders, returns and payments as mappings see them."""

from collections.abc import Sequence
from dataclasses import replace

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.charges import Charges
from syncd.connectors.salesdoc.corrections import Corrections
from syncd.connectors.salesdoc.kinds import ORDER, Kind
from syncd.connectors.salesdoc.payments import is_payment
from syncd.connectors.salesdoc.registers import Register
from syncd.connectors.salesdoc.values import id_in
from syncd.connectors.salesdoc.writing import Writer
from syncd.model.entities import MAIN
from syncd.model.rows import Native, Row


class Sales(Register):
    """Orders or returns."""

    def __init__(self, api: Api, kind: Kind, writer: Writer, charges: Charges) -> None:
        super().__init__(api, kind, writer)
        self._charges = charges

    def _shown(self, rows: Sequence[Row]) -> list[Row]:
        rows = self._charges.set_apart(rows) if self._kind is ORDER else rows
        return [replace(row, data={**row.data, "warehouse": self._warehouse(row.data)}) for row in rows]

    def _warehouse(self, document: Native) -> str | None:
        """The narrowest name wins, since "main" may be the sum of all."""
        stores = self._api.settings.stores
        names = [name for name, ids in stores.items() if id_in(document, "store") in ids]
        name = min(names, key=lambda name: len(stores[name]), default=MAIN)
        return None if name == MAIN else name


class Payments(Register):
    def _shown(self, rows: Sequence[Row]) -> list[Row]:
        received = [row for row in rows if is_payment(row.data)]
        corrections = Corrections(self._api).ids() if received else set()
        return [row for row in received if row.id not in corrections]
