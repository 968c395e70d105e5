"""How the company is set up: its parameters, and its tables of VAT codes, price lists and payment terms."""

import math
import re
import threading
import time
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from typing import Literal, NamedTuple

from syncd.connectors.mexal.api.errors import TurnedAway
from syncd.connectors.mexal.api.paging import Search
from syncd.connectors.mexal.api.session import Session
from syncd.connectors.mexal.api.values import text_of, tidy, wire_number
from syncd.connectors.mexal.settings import MexalSettings
from syncd.model.errors import BadReply, Rejected, UnfitValue
from syncd.model.rows import Native

PARAMETERS = "dati-generali/parametri-aziendali"
_KEPT_SECONDS = 600
_MOST_DECIMALS = 6

_RATE = re.compile(r"[0-9]+([.,][0-9]+)?")
_EURO = 1
_RELOAD_SECONDS = 1


class Company:
    """An older build has no parameters to read. Then nothing is limited or switched off."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._lock = threading.Lock()
        self._parameters: Native = {}
        self._read_at = -math.inf

    @property
    def parameters(self) -> Native:
        """Those of all sections together."""
        with self._lock:
            if time.monotonic() > self._read_at + _KEPT_SECONDS:
                self._parameters, self._read_at = self._read(), time.monotonic()
            return self._parameters

    @property
    def price_decimals(self) -> int:
        decimals = self._number("decimali_in_prezzo")
        return _MOST_DECIMALS if decimals is None else min(decimals, _MOST_DECIMALS)

    @property
    def code_length(self) -> int | None:
        return self._number("dim_max_codice_articolo") or None

    @property
    def name_length(self) -> int | None:
        """Of descrizione and descrizione_agg together."""
        return self._number("dimensione_descrizione") or None

    def switch(self, name: str) -> bool | None:
        return {"S": True, "N": False}.get(str(self.parameters.get(name)).strip())

    def _number(self, name: str) -> int | None:
        value = self.parameters.get(name)
        if isinstance(value, str):
            value = int(value) if value.strip().isdecimal() and len(value) < 9 else None
        return int(value) if isinstance(value, int | Decimal) and 0 <= value < 10_000 else None

    def _read(self) -> Native:
        try:
            sections = self._session.get(PARAMETERS).get("parametri_aziendali")
        except (Rejected, BadReply, TurnedAway):
            return {}
        parts = sections.values() if isinstance(sections, dict) else ()
        return {name: value for part in parts if isinstance(part, dict) for name, value in part.items()}


class PriceList(NamedTuple):
    id: int
    includes_vat: bool


class CompanyTables:
    """Looks up VAT codes, price lists and payment terms, which decide what a price comes to."""

    def __init__(self, settings: MexalSettings, search: Search) -> None:
        self._settings = settings
        self._search = search
        self._exemptions: set[str] = set()
        self._loaded_at = -math.inf
        self._terms: dict[object, Native] = {}
        self._terms_loaded_at = -math.inf

    def rate(self, code: object) -> Decimal | int | str | None:
        """In percent. An unknown code stays text, so that the record is listed with it."""
        text = str(code or "").strip()
        if (percent := _percent(text)) is not None:
            return percent
        if not text:
            return None
        return 0 if self._is_exemption(text.upper()) else text

    def code(self, rate: object, *candidates: object) -> str:
        """The VAT code for a rate. An exemption that is already in use keeps its legal ground."""
        if number := wire_number("the VAT rate", rate):
            return f"{Decimal(number):f}"
        for code in (*(code for code in candidates if self.rate(code) == 0), self._settings.vat_exemption):
            if code:
                return str(code)
        raise UnfitValue("a VAT rate of 0 needs an exemption code. Set `vat_exemption` to one from esenzioni-iva.")

    def price_lists(self) -> dict[str, PriceList]:
        lists = self._lists()
        if complaints := self._complaints(lists):
            raise Rejected(" ".join(complaints))
        return {name: PriceList(id, _includes_vat(lists[id])) for name, id in self._settings.list_ids.items()}

    def complaints(self) -> list[str]:
        return self._complaints(self._lists())

    def effect_of_terms(self, id: object) -> Literal["a discount", "charges"] | None:
        """What these payment terms do to a document's total."""
        if id and time.monotonic() > self._terms_loaded_at + _RELOAD_SECONDS:
            with suppress(Rejected):
                self._terms = {entry.get("id"): entry for entry in self._search.all("dati-generali/pagamenti", ())}
            self._terms_loaded_at = time.monotonic()
        terms = self._terms.get(id, {})
        has_charges = any(text_of(terms, name) not in ("", "N") for name in ("gest_spese_inc", "gest_spese_bol"))
        return "a discount" if terms.get("sconto_perc") else "charges" if has_charges else None

    def _lists(self) -> dict[int, Native]:
        return {int(entry.get("id") or 0): entry for entry in self._search.all("dati-generali/listini", ())}

    def _complaints(self, lists: dict[int, Native]) -> list[str]:
        settings, complaints = self._settings, []
        for name, id in settings.list_ids.items():
            setting = f"price_lists.{name}" if name in settings.price_lists else "price_list"
            if id not in lists:
                complaints.append(unknown_setting(setting, id, [str(known) for known in lists]))
            elif not self._is_our_currency(currency := lists[id].get("valuta") or _EURO):
                complaints.append(
                    f"`{setting}` is {id}, a list in currency {currency}, but `currency` is {settings.currency} and "
                    f"`currency_id` is {settings.currency_id}. Choose another list, or correct those two."
                )
        return complaints

    def _is_our_currency(self, id: int) -> bool:
        return id == self._settings.currency_id and (id != _EURO or self._settings.currency == "EUR")

    def _is_exemption(self, code: str) -> bool:
        if code not in self._exemptions and time.monotonic() > self._loaded_at + _RELOAD_SECONDS:
            entries = self._search.all("dati-generali/esenzioni-iva", ())
            self._exemptions = {text_of(entry, "codice").upper() for entry in entries}
            self._loaded_at = time.monotonic()
        return code in self._exemptions


def unknown_setting(setting: str, value: object, known: list[str]) -> str:
    cure = f"Use one of {', '.join(known[:20])}." if known else "Have it entered in the ERP."
    return f"`{setting}` is {value}, which the company does not have. {cure}"


def without_vat(price: Decimal | int, rate: object) -> Decimal | int | str:
    """Six decimals on both sides, so that a net price comes back as it was written. Text if the rate is unknown."""
    if not isinstance(rate, Decimal | int):
        return f"{price} with the unknown VAT code {rate or '(blank)'}"
    return wire_number("the price", Decimal(price) * 100 / (100 + rate))


def with_vat(price: Decimal | int, rate: object) -> Decimal | int:
    if not isinstance(rate, Decimal | int):
        raise UnfitValue(f'the price includes VAT, and the VAT code "{rate or ""}" is unknown. Correct it.')
    return wire_number("the price", Decimal(price) * (100 + rate) / 100)


@lru_cache(256)
def _percent(text: str) -> Decimal | int | None:
    return tidy(Decimal(text.replace(",", "."))) if _RATE.fullmatch(text) else None


def _includes_vat(price_list: Native) -> bool:
    return price_list.get("gest_con_iva") == "S"
