"""A query's parameters, checked and under their standard names."""

from dataclasses import dataclass
from typing import Any

from syncd.sandbox.infoapi.attachments import FORMATS, unpack
from syncd.sandbox.infoapi.books import Books
from syncd.sandbox.infoapi.quirks import Quirks
from syncd.sandbox.infoapi.schema import FUNCTIONS, Function, Tables
from syncd.sandbox.infoapi.statuses import Refusal, malformed

_QUERY_KEYS = {"function", "year", "username", "password", "paging", "params"}
CARRIERS = ("databaseattachment", "database_format", "result_database_format")
_MAX_PAGE = 1000


@dataclass(frozen=True)
class Call:
    name: str
    year: int
    params: dict[str, Any]
    paging: dict[str, int] | None
    reply_format: str

    @property
    def function(self) -> Function:
        return FUNCTIONS[self.name]

    @property
    def warehouse(self) -> str:
        return str(self.params["magacin"]).rstrip(" ")


def parse(name: str, query: dict[str, Any], books: Books, quirks: Quirks) -> Call:
    function = FUNCTIONS[name]
    if function.writes and query.get("paging") is not None:
        raise Refusal("API_PAGING_NOT_EXECUTED", "Funkcija ne podržava straničenje.")
    if unknown := query.keys() - _QUERY_KEYS:
        raise malformed(f"Nepoznat ključ {min(unknown)}.")
    params = _params(function, query.get("params", {}), quirks)
    if function.needs_warehouse:
        _check_warehouse(params.get("magacin"), books, quirks)
    _format(params.get("database_format"))
    reply_format = _format(params.get("result_database_format"))
    return Call(name, query["year"], params, _paging(query.get("paging")), reply_format)


def attached(params: dict[str, Any], quirks: Quirks) -> Tables:
    attachment = params.get("databaseattachment")
    return {} if attachment in (None, "") else unpack(attachment, _format(params.get("database_format")), quirks)


def _params(function: Function, sent: object, quirks: Quirks) -> dict[str, Any]:
    if not isinstance(sent, dict):
        raise malformed("Polje params nije objekat.")
    known = {quirks.name(name): name for name in function.parameters} | {name: name for name in CARRIERS}
    if unknown := sent.keys() - known.keys():
        raise malformed(f"Nepoznat parametar {min(unknown)}.")
    if not function.writes and sent.get("databaseattachment"):
        raise malformed("Funkcija ne prima tabele.")
    return {known[name]: value for name, value in sent.items()}


def _check_warehouse(code: object, books: Books, quirks: Quirks) -> None:
    if code in (None, ""):
        raise Refusal("MISSING_PARAMETER", f"Nedostaje parametar {quirks.name('magacin')}.")
    if not isinstance(code, str) or code.rstrip(" ") not in books.stock:
        raise malformed(f"Ne postoji magacin {code}.")


def _format(sent: object) -> str:
    if sent not in (None, "", *FORMATS):
        raise malformed(f"Nepoznat format {sent}.")
    return str(sent or "PLAIN_OBJ")


def _paging(sent: object) -> dict[str, int] | None:
    if sent is None:
        return None
    if not isinstance(sent, dict) or sent.keys() != {"page", "page_size"}:
        raise malformed("Straničenje traži page i page_size.")
    if any(type(number) is not int or number < 1 for number in sent.values()) or sent["page_size"] > _MAX_PAGE:
        raise malformed("Straničenje je van opsega.")
    return sent
