"""How the server is set up: its currencies, price types, payment types and warehouses.

No amount names its currency, and one server may keep soums and dollars side by side, so it is worked out here.
"""

import re
import time
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from syncd.connectors.salesdoc.api.lists import CURRENCY, DEFECT_WAREHOUSE, PAYMENT_TYPE, PRICE_TYPE, WAREHOUSE
from syncd.connectors.salesdoc.api.paging import all_rows
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import id_in
from syncd.model.entities import MAIN
from syncd.model.errors import Rejected
from syncd.model.rows import Row
from syncd.model.text import printable

_MAX_AGE = 60  # seconds
_ISO_CODES = """
    AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BZD CAD CDF CHF CLP
    CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS GIP GMD GNF GTQ GYD HKD HNL HTG HUF IDR
    ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT
    MOP MRU MUR MVR MWK MXN MYR MZN NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD
    SCR SDG SEK SGD SHP SLE SOS SRD SSP STN SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND VUV
    WST XAF XCD XOF XPF YER ZAR ZMW ZWG
"""
# What clerks type instead of a code, in lower case and without dots and apostrophes.
_WORDS = {
    "UZS": "uzs sum sums soum soums som сум сумы сўм сом",
    "USD": "usd $ dollar dollars долл доллар доллары уе",
    "EUR": "eur € euro евро",
    "RUB": "rub rur ₽ rubl ruble руб рубль рубли",
    "KZT": "kzt ₸ tenge тенге тг",
    "KGS": "kgs som сом",
    "TJS": "tjs somoni som сомони сом",
}
_MAX_CHOICES = 30


@dataclass(frozen=True)
class TypeCurrency:
    """The currency of one price type or payment type, as against the system's `currency`."""

    factor: Decimal | None  # turns an amount into the system's currency. None if there is no rate, or no telling
    currency: str | None  # its code, if that is known
    fact: str  # such as: the price type "Cash $" (d0_5) is in USD, and `currency` is UZS
    cure: str = ""  # for a currency that is not known

    @property
    def is_own(self) -> bool:
        return self.factor == 1

    def cause(self, field: str, amount: object, cure: str) -> str:
        """Why a document's amount is not carried. `cure` is what to do if its currency is known."""
        return f"{field}: {self.fact}, so its {amount} cannot be converted. {self.cure or cure}"

    def complaint(self, setting: str) -> str | None:
        """For a setting that names this type."""
        cure = self.cure or "Name one in that currency, or correct `currency`."
        return None if self.is_own else f"{setting}: {self.fact}. {cure}"

    def require(self, setting: str) -> None:
        """Before anything is written under this type."""
        if complaint := self.complaint(setting):
            raise Rejected(complaint)


class CurrencyTable:
    """The server's currencies, price types and payment types at one moment.

    A price or a document has the currency of its price type. A payment, and each part of a balance, has that of its
    payment type, which has no field for it: the price types that name the payment type tell, or else its label.

    A currency is known here by its code. One whose label is no code or usual word goes by that label in quotes.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._settings = session.settings
        self._stated = {name.strip().casefold(): code for name, code in session.settings.currencies.items()}
        self.read_at = time.monotonic()
        self.price_types = {row.id: row for row in all_rows(session, PRICE_TYPE)}
        self._currencies = {row.id: row for row in all_rows(session, CURRENCY)}
        self._of_price_types = {id: self._of_price_type(row) for id, row in self.price_types.items()}

    @cached_property
    def payment_types(self) -> dict[str, Row]:
        return {row.id: row for row in all_rows(self._session, PAYMENT_TYPE)}

    def of_price_type(self, id: str | None) -> TypeCurrency:
        return self._money(_title("price type", id, self.price_types), self._of_price_types.get(id or ""))

    def of_payment_type(self, id: str | None) -> TypeCurrency:
        return self._money(_title("payment type", id, self.payment_types), self._of_payment_types.get(id or ""))

    @cached_property
    def in_use(self) -> set[str]:
        found = [self._of_currency(id) for id, row in self._currencies.items() if _is_active(row)]
        types = (self.price_types, self._of_price_types), (self.payment_types, self._of_payment_types)
        named = [currencies[id] for rows, currencies in types for id, row in rows.items() if _is_active(row)]
        return {currency for currency in (*found, *named) if currency}

    def _money(self, title: str, currency: str | None) -> TypeCurrency:
        settings, own = self._settings, self._own
        if not _is_code(currency) and len(self.in_use) <= 1:  # where there is only one, all is in that one
            currency = currency or next(iter(self.in_use), None)
            if not _is_code(currency):
                return TypeCurrency(Decimal(1), None, f"{title} is in the server's only currency")
        code = currency if _is_code(currency) else None
        if currency and currency == own:
            return TypeCurrency(Decimal(1), code, f"{title} is in {currency}")
        if not own:
            return TypeCurrency(
                None, code, "the server has several currencies", "Set `currency` to the one that is synced."
            )
        if not code:
            cure = f"State it under `currencies` by its name, as in {{NAME: {own}}}."
            return TypeCurrency(None, None, f"the currency of {title} cannot be told, and the server has several", cure)
        rate = settings.rate if code == settings.rate_currency else None
        return TypeCurrency(rate, code, f"{title} is in {code}, and `currency` is {own}")

    @cached_property
    def _own(self) -> str | None:
        """Where no system states a currency, it is that of the main price type, or the one that all have."""
        main = self._of_price_types.get(self._settings.price_types.get(MAIN, ""))
        return self._settings.currency or main or _sole(self._of_price_types.values()) or _sole(self.in_use)

    def _of_currency(self, id: str) -> str:
        if not (row := self._currencies.get(id)):
            return f'"{id}"'
        label = row.data.get("short") or row.data.get("name") or id
        return self._as_stated(row) or self._by_label(row) or f'"{printable(label, 40)}"'

    def _of_price_type(self, row: Row) -> str | None:
        id = id_in(row.data, "valyutaType")
        currency = self._of_currency(id) if id else self._by_label(row)
        return currency if id and _is_code(currency) else self._as_stated(row) or currency

    @cached_property
    def _of_payment_types(self) -> dict[str, str | None]:
        """Cost prices and retired price types count only where no other names the payment type."""
        found: dict[str, str | None] = {}
        for id in {*self.payment_types, *(id_in(row.data, "paymentType") or "" for row in self.price_types.values())}:
            naming = [row for row in self.price_types.values() if id_in(row.data, "paymentType") == id]
            selling = [row for row in naming if _is_active(row) and row.data.get("type") != "purchase"]
            named = _sole([self._of_price_types[row.id] for row in selling or naming]) if id else None
            listed = self.payment_types.get(id)
            found[id] = (self._as_stated(listed) or named or self._by_label(listed)) if listed else named
        return found

    def _as_stated(self, row: Row) -> str | None:
        return self._stated.get(str(row.data.get("name") or "").strip().casefold())

    def _by_label(self, row: Row) -> str | None:
        labels = (str(row.data.get(name) or "") for name in ("short", "name"))
        return next(filter(None, (code_in(label, self._settings.currency) for label in labels)), None)


class Currencies:
    """Keeps the table for a minute, and reads it again at once for a type that it lacks."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._table: CurrencyTable | None = None

    def reload(self) -> CurrencyTable:
        self._table = table = CurrencyTable(self._session)
        return table

    def table(
        self, price_types: Collection[str | None] = (), payment_types: Collection[str | None] = ()
    ) -> CurrencyTable:
        table = self._table
        if not table or time.monotonic() - table.read_at > _MAX_AGE:
            return self.reload()
        lacks_one = any(id not in table.price_types for id in price_types if id)
        lacks_one = lacks_one or any(id not in table.payment_types for id in payment_types if id)
        return self.reload() if lacks_one else table


def code_in(label: str, own: str | None) -> str | None:
    """The currency that a free label such as "so'm" or "Cash $" names. "Som" is `own` if that is a som or soum."""
    if (whole := label.strip().upper()) == own or whole in _ISO_CODES.split():
        return whole
    words = set(re.findall(r"[^\W\d_]+|[$€₽₸]", re.sub("[.'`\u2018\u2019\u02bb\u02bc]", "", label.casefold())))
    meanings = [[code for code, known in _WORDS.items() if word in known.split()] for word in words]
    return _sole([own if own in codes else codes[0] for codes in meanings if codes])


class Warehouses:
    """The warehouses and their names, for one job. It asks the server only where the settings leave a doubt.

    A defect warehouse holds goods that are not for sale, and has a list of its own. A van looks like any warehouse.
    """

    def __init__(self, session: Session) -> None:
        self._session = session
        self._stores = session.settings.stores

    @cached_property
    def ordinary(self) -> dict[str, Row]:
        return {row.id: row for row in all_rows(self._session, WAREHOUSE)}

    @cached_property
    def defect(self) -> dict[str, Row]:
        return {row.id: row for row in all_rows(self._session, DEFECT_WAREHOUSE)}

    def is_defect(self, store: str) -> bool:
        return store != self._session.settings.warehouse_id and store in self.defect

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


def complaint_about(setting: str, wanted: str, rows: Sequence[Row], what: str) -> str | None:
    """What is wrong with a setting that should name one of `rows`, if anything."""
    row = next((row for row in rows if row.id == wanted), None)
    fault = why_unusable(row, what) if row else f'there is no {what} with the SD_id "{wanted}"'
    usable = [(row.id, row.data.get("name")) for row in rows if not why_unusable(row, what)]
    return fault and f"{setting}: {fault}. {suggestion(usable)}"


def why_unusable(row: Row, what: str) -> str | None:
    if row.data.get("type") == "purchase":
        return f'"{row.id}" is a purchase {what}, and holds cost prices'
    return f'the {what} "{row.id}" is inactive' if row.data.get("active") is False else None


def suggestion(choices: Iterable[tuple[str, str | None]]) -> str:
    listed = [printable(f"{id} ({name})" if name else id, 80) for id, name in choices]
    if not listed:
        return "There is none to choose: ask the administrator to add one."
    more = f" and {len(listed) - _MAX_CHOICES} more" if len(listed) > _MAX_CHOICES else ""
    return f"Use one of: {', '.join(listed[:_MAX_CHOICES])}{more}."


def _sole(currencies: Collection[str | None]) -> str | None:
    distinct = {currency for currency in currencies if currency}
    return distinct.pop() if len(distinct) == 1 else None


def _is_code(currency: str | None) -> bool:
    return currency is not None and not currency.startswith('"')


def _is_active(row: Row) -> bool:
    return row.data.get("active") is not False


def _title(what: str, id: str | None, rows: dict[str, Row]) -> str:
    if id and (row := rows.get(id)):
        return f'the {what} "{printable(str(row.data.get("name") or ""), 60)}" ({id})'
    return f"the unlisted {what} {id}" if id else f"an amount without a {what}"
