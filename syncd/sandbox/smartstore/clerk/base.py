"""The base of the clerk's methods: direct access to the shop's rows and settings."""

from collections.abc import Callable
from datetime import datetime
from decimal import Decimal
from functools import wraps
from typing import Any, Concatenate, ParamSpec, TypeVar

from syncd.sandbox.backup import Backup
from syncd.sandbox.simulator import Simulator
from syncd.sandbox.smartstore.api.entities import rules_of
from syncd.sandbox.smartstore.quirks import Quirks
from syncd.sandbox.smartstore.rules.amounts import RATE_SETTING, Taxes
from syncd.sandbox.smartstore.storage.database import Database, Mail
from syncd.sandbox.smartstore.storage.tables import Row
from syncd.sandbox.smartstore.storage.values import from_json, ticks, to_json

C = TypeVar("C", bound=Simulator)
P = ParamSpec("P")
R = TypeVar("R")

_PROVIDER = "TaxSettings.ActiveTaxProviderSystemName"


def locked(action: Callable[Concatenate[C, P], R]) -> Callable[Concatenate[C, P], R]:
    @wraps(action)
    def run(clerk: C, /, *args: P.args, **kwargs: P.kwargs) -> R:
        with clerk.lock:
            return action(clerk, *args, **kwargs)

    return run


class _TaxProviders(Taxes):
    """Any provider but the fixed one keeps its rates where the API does not show them."""

    def __init__(self, db: Database) -> None:
        super().__init__(db)
        self.regional_rates: dict[int, Decimal] = {}

    def category_rate(self, id: int) -> Decimal:
        is_fixed = self._db.setting(_PROVIDER) in (None, "Tax.FixedRate")
        return super().category_rate(id) if is_fixed else self.regional_rates.get(id, Decimal())


class Clerk(Simulator):
    def __init__(self, quirks: Quirks) -> None:
        super().__init__()
        self._db = Database(self.now, quirks)
        self._taxes = _TaxProviders(self._db)

    @property
    def quirks(self) -> Quirks:
        return self._db.quirks

    @quirks.setter
    def quirks(self, quirks: Quirks) -> None:
        self._db.quirks = quirks

    @property
    def mails(self) -> list[Mail]:
        return self._db.mails

    @locked
    def native(self, set_name: str, id: int | str) -> Row:
        """A copy of the row as the API spells it, with `Deleted` added. Finds a deleted row too."""
        row = self._db.tables[set_name].rows[int(id)]
        shown = {name: to_json(column, row[name]) for name, column in self._db.model[set_name].columns.items()}
        return shown | {"Deleted": row["Deleted"]}

    @locked
    def natives(self, set_name: str) -> list[Row]:
        """Leaves out deleted rows."""
        self._taxes.follow_quirks()
        return [self.native(set_name, row["Id"]) for row in self._db.where(set_name)]

    @locked
    def set_native(self, set_name: str, id: int | str, /, **fields: Any) -> None:
        """Obeys the database's constraints, but none of the shop's rules. Stamps the row, unless given the stamp."""
        table, values = self._db.tables[set_name], self._values(set_name, fields)
        self._db.update(set_name, table.rows[int(id)], values)
        if "UpdatedOnUtc" in values:
            table.change(table.rows[int(id)], {"UpdatedOnUtc": values["UpdatedOnUtc"]})

    @locked
    def add_native(self, set_name: str, /, **fields: Any) -> str:
        return str(self._create(set_name, self._values(set_name, fields))["Id"])

    @locked
    def set_setting(self, name: str, value: object, store: int = 0) -> None:
        """None removes the row, which leaves the setting at its default. A store's row overrides the global one."""
        self._db.set_setting(name, value, store)

    @locked
    def set_currencies(self, primary: str, shown_first: str | None = None) -> None:
        """Takes EUR, USD or CHF. Amounts are in the primary currency, whichever one visitors are shown first."""
        self.set_setting("CurrencySettings.PrimaryCurrencyId", self._named("Currencies", "CurrencyCode", primary)["Id"])
        shown = self._named("Currencies", "CurrencyCode", shown_first or primary)
        self.set_native("Stores", 1, DefaultCurrencyId=shown["Id"])

    @locked
    def tax_by_region(self) -> None:
        """Changes the tax provider. Buyers pay the same rates as before, and the unused fixed ones now say 0."""
        for category in self._db.where("TaxCategories"):
            self._taxes.regional_rates[category["Id"]] = self._taxes.category_rate(category["Id"])
            self.set_setting(f"{RATE_SETTING}{category['Id']}".lower(), 0)
        self.set_setting(_PROVIDER, "Tax.CountryStateZip")

    @locked
    def set_weight_unit(self, keyword: str) -> None:
        """Takes oz, lb, kg, g, l or ml. A new shop weighs in pounds."""
        self.set_setting("MeasureSettings.BaseWeightId", self._named("MeasureWeights", "SystemKeyword", keyword)["Id"])

    def _backup(self) -> Backup:
        return Backup([self._db.tables, self._db.files, self._db.trashed_files])

    def _values(self, set_name: str, fields: Row) -> Row:
        columns = self._db.schema[set_name].columns

        def convert(name: str, value: Any) -> Any:
            if name == "Deleted":
                return bool(value)
            return ticks(value) if isinstance(value, datetime) else from_json(columns[name], value, True)

        return {name: convert(name, value) for name, value in fields.items()}

    def _create(self, set_name: str, fields: Row) -> Row:
        rules = rules_of(self._db, set_name)
        row = rules.create(fields)
        rules.saved(row)
        return row

    def _find(self, set_name: str, column: str, value: object) -> Row | None:
        """Unlike the database, a clerk tells `tea` from `TEA`."""
        return next((row for row in self._db.where(set_name, False, **{column: value}) if row[column] == value), None)

    def _named(self, set_name: str, column: str, value: object) -> Row:
        if row := self._find(set_name, column, value):
            return row
        raise KeyError(f"no row of {set_name} has the {column} {value!r}")
