"""The shop's reference data. A setting can take the place of a look-up that the API user may not make."""

import time
from collections import defaultdict
from collections.abc import Iterable
from decimal import Decimal, InvalidOperation

from syncd.connectors.smartstore.api.errors import Forbidden
from syncd.connectors.smartstore.api.paging import Query, id_of
from syncd.connectors.smartstore.api.session import Api
from syncd.model.errors import BadReply, Rejected
from syncd.model.rows import Native
from syncd.model.text import printable

_KEPT_SECONDS = 60
_PRESENT_SECONDS = 10
_RATE = "Tax.TaxProvider.FixedRate.TaxCategoryId{}"
_GROSS = "TaxSettings.PricesIncludeTax"
_PROVIDER = "TaxSettings.ActiveTaxProviderSystemName"
_CURRENCY = "CurrencySettings.PrimaryCurrencyId"
_WEIGHT = "MeasureSettings.BaseWeightId"
_UNICODE = "SeoSettings.AllowUnicodeCharsInUrls"
_FIXED_RATE = "Tax.FixedRate"
KILOGRAMS = {"kg": Decimal(1), "g": Decimal("0.001"), "lb": Decimal("0.45359237"), "oz": Decimal("0.028349523125")}
_SETTING = ("Name", "Value", "StoreId")
_SETS = {  # the setting that stands in for each look-up, and the columns that are read
    "Stores": ("store_id", ()),
    "Languages": ("language_id", ("LanguageCulture",)),
    "Currencies": ("currency", ("CurrencyCode", "Published")),
    "CustomerRoles": ("", ("Name", "SystemName")),
    "TaxCategories": ("tax_rates` and an id in `tax_category", ("Name",)),
    "Settings": ("tax_rates", _SETTING),
    _GROSS: ("prices_include_tax", _SETTING),
    _CURRENCY: ("currency", _SETTING),
    _WEIGHT: ("weight_unit", _SETTING),
    _UNICODE: ("", _SETTING),
    "MeasureWeights": ("weight_unit", ("SystemKeyword",)),
    "Countries": ("country_ids", ("TwoLetterIsoCode",)),
}


class RatesUnknown(Rejected):
    """The shop's tax provider keeps its rates where the API does not show them."""


class Shop:
    """Looks up stores, currencies, roles, tax rates and countries, and keeps each list for a minute."""

    def __init__(self, api: Api, syncs_variants: bool = False) -> None:
        self._api = api
        self.syncs_variants = syncs_variants
        self._settings = api.settings
        self.has_own_rates = api.settings.tax_rates is not None
        self._kept: dict[str, tuple[float, list[Native]]] = {}
        self._present_until: dict[str, dict[int, float]] = defaultdict(dict)

    def table(self, name: str) -> list[Native]:
        until, rows = self._kept.get(name, (0, []))
        if until <= time.monotonic():
            rows = self._read(name)
            self._kept[name] = time.monotonic() + _KEPT_SECONDS, rows
        return rows

    def present(self, name: str, ids: Iterable[int | None]) -> set[int]:
        """Those of these units or categories that have not been deleted, as of a few seconds ago."""
        wanted, known, now = set(filter(None, ids)), self._present_until[name], time.monotonic()
        sure = {id_ for id_ in wanted if known.get(id_, 0) > now}
        found = Query(self._api, name, ("Id",)).by_id(wanted if sure != wanted else ())
        self.note_present(name, found)
        return sure if sure == wanted else set(found)

    def note_present(self, name: str, ids: Iterable[int]) -> None:
        self._present_until[name].update(dict.fromkeys(ids, time.monotonic() + _PRESENT_SECONDS))

    def forget(self, name: str) -> None:
        self._present_until.pop(name, None)

    def store_id(self) -> int:
        return self._settings.store_id or self._first_id("Stores")

    def language_id(self) -> int:
        return self._settings.language_id or self._first_id("Languages")

    def currency(self) -> str:
        """Fails if the setting names another, since every amount would then be wrong."""
        wanted = self._settings.currency
        try:
            actual = self.primary_currency()
        except Forbidden:
            return wanted or self._store_currency()
        if wanted and actual.upper() != wanted:
            raise Rejected(
                f"currency: the shop's amounts are in its primary currency, which is {actual} and not {wanted}, "
                "whatever its store shows first. Correct the setting, and give a `rate` if the other systems differ."
            )
        return actual

    def primary_currency(self) -> str:
        id_, rows = id_of(self._setting(_CURRENCY)), self.table("Currencies")
        if not (candidates := [row for row in rows if row["Id"] == id_] + [row for row in rows if row["Published"]]):
            raise Rejected(f"the shop has no primary currency. Set {_CURRENCY} there.")
        return str(candidates[0]["CurrencyCode"])

    def weight_unit(self) -> str:
        """A key of KILOGRAMS. The ratios that the shop stores follow no one rule, so only the keyword counts."""
        if self._settings.weight_unit:
            return self._settings.weight_unit
        with_rates = "Settings" in self._kept  # it comes along with them, which saves a request
        if not (id_ := id_of(self._setting(_WEIGHT, "Settings" if with_rates else None))):
            return "lb"
        unit = next((str(row["SystemKeyword"]) for row in self.table("MeasureWeights") if row["Id"] == id_), "none")
        if unit.strip().lower() not in KILOGRAMS:
            raise Rejected(
                f'the shop\'s unit of weight ({_WEIGHT}) is "{unit}", which cannot be converted from kg. '
                f"Set `weight_unit` to one of {', '.join(KILOGRAMS)}."
            )
        return unit.strip().lower()

    def allows_unicode_slugs(self) -> bool:
        return self._setting(_UNICODE).lower() == "true"

    def tax_provider(self) -> str:
        return self._setting(_PROVIDER, "Settings") or _FIXED_RATE

    def prices_include_tax(self) -> bool:
        if self._settings.prices_include_tax is not None:
            return self._settings.prices_include_tax
        return self._setting(_GROSS).lower() != "false"

    def price_roles(self) -> dict[str, int]:
        """The customer role of each further price list."""
        if "main" in self._settings.price_lists:
            raise Rejected('price_lists: "main" is the product\'s own price, and takes no role. Take it out.')
        return {name: id_of(role) or self._named_role(role) for name, role in self._settings.price_lists.items()}

    def registered_role(self) -> int:
        return self._settings.registered_role_id or self._role("Registered", "registered_role_id")

    def administrator_role(self) -> int:
        return self._settings.administrator_role_id or self._role("Administrators", "administrator_role_id")

    def tax_rates(self) -> dict[int, Decimal]:
        """Percent, by tax category."""
        if self._settings.tax_rates is not None:
            return self._settings.tax_rates
        if (provider := self.tax_provider()).lower() != _FIXED_RATE.lower():
            raise RatesUnknown(
                f"the shop's tax provider is {printable(provider, 80)}, whose rates the API does not show. "
                "Set `tax_rates` to the rate of each tax category in the shop's own country, such as {1: 22, 2: 10}."
            )
        rows = sorted(self.table("Settings"), key=lambda row: not row["StoreId"])  # the global row has the last word
        prefix = _RATE.format("").lower()
        rates = {name: _percent(row) for row in rows if (name := str(row["Name"]).lower()).startswith(prefix)}
        return {
            row["Id"]: rates.get(_RATE.format(row["Id"]).lower(), Decimal(0)) for row in self.table("TaxCategories")
        }

    def tax_category(self) -> int:
        """For a new product."""
        if not (wanted := self._settings.tax_category):
            rates = self.tax_rates()
            return max(rates, key=lambda id_: rates[id_], default=0)
        if id_ := id_of(wanted):
            return id_
        names = {str(row["Name"]): int(row["Id"]) for row in self.table("TaxCategories")}
        if id_ := next((id_ for name, id_ in names.items() if name.casefold() == wanted.casefold()), None):
            return id_
        raise Rejected(f'tax_category: there is no tax category "{wanted}". Use one of: {", ".join(names)}.')

    def country_id(self, code: str) -> int:
        if code.upper() not in self._countries():
            self._kept.pop("Countries", None)
        if id_ := self._countries().get(code.upper()):
            return id_
        where = "`country_ids`" if self._settings.country_ids else "the shop's countries"
        raise Rejected(f'the country "{code}" is not among {where}. Correct it, or add it there.')

    def country_codes(self, ids: Iterable[int | None]) -> dict[int, str]:
        if not (wanted := set(filter(None, ids))):
            return {}
        if not wanted <= set(self._countries().values()):
            self._kept.pop("Countries", None)
        if self._settings.country_ids:
            return {id_: code for code, id_ in self._settings.country_ids.items()}
        return {row["Id"]: row["TwoLetterIsoCode"] for row in self.table("Countries")}

    def _named_role(self, wanted: str) -> int:
        roles = self.table("CustomerRoles")
        for column in ("SystemName", "Name"):
            if role := next((row for row in roles if str(row[column] or "").casefold() == wanted.casefold()), None):
                return int(role["Id"])
        names = ", ".join(str(row["Name"]) for row in roles)
        raise Rejected(f'price_lists: there is no customer role "{wanted}". Use one of: {names}.')

    def _setting(self, name: str, table: str | None = None) -> str:
        """The store's value, else the global one. Empty where the shop goes by its default."""
        rows = [row for row in self.table(table or name) if str(row["Name"]).lower() == name.lower()]
        values = {row["StoreId"]: row["Value"] for row in rows}
        store = self.store_id() if any(values) else 0
        return str(values.get(store, values.get(0)) or "").strip()

    def _store_currency(self) -> str:
        """What visitors see first: the best guess for an API user who may not read settings."""
        store = next((row for row in self.table("Stores") if row["Id"] == self.store_id()), {})
        codes = {row["Id"]: row["CurrencyCode"] for row in self.table("Currencies")}
        return str(codes.get(store.get("DefaultCurrencyId")) or codes[self._first_id("Currencies")])

    def _countries(self) -> dict[str, int]:
        if self._settings.country_ids:
            return self._settings.country_ids
        return {str(row["TwoLetterIsoCode"]).upper(): row["Id"] for row in reversed(self.table("Countries"))}

    def _role(self, name: str, setting: str) -> int:
        if role := next((row for row in self.table("CustomerRoles") if row["SystemName"] == name), None):
            return int(role["Id"])
        raise Rejected(f"no customer role has the system name {name}. Set `{setting}`.")

    def _first_id(self, name: str) -> int:
        if rows := self.table(name):
            return int(rows[0]["Id"])
        raise Rejected(f"the shop lists no {name}. Set `{_SETS[name][0]}`.")

    def _read(self, name: str) -> list[Native]:
        setting, columns = _SETS[name]
        # Settings are asked for by name, because others among them hold secrets.
        names = [name] if columns is _SETTING else []
        if name == "Settings":
            names = [_PROVIDER, _WEIGHT, *(_RATE.format(row["Id"]) for row in self.table("TaxCategories"))]
        query = Query(self._api, "Settings" if names else name, columns)
        try:
            return query.among("Name", [*names, *map(str.lower, names)]) if names else query.rows()
        except Forbidden as failure:
            raise Forbidden(
                f"{failure} Or set `{setting}`." if setting else str(failure), failure.retry_after
            ) from None


def _percent(setting: Native) -> Decimal:
    try:
        rate = Decimal(str(setting["Value"] or 0).replace(",", "."))
        if 0 <= rate <= 100:
            return rate
    except InvalidOperation:
        pass
    raise BadReply(f"the shop's setting {setting['Name']} is no percentage. Correct it, or set `tax_rates`.")
