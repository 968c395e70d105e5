"""Who may come in, and into which company, year and warehouse."""

import re
from base64 import b64decode, b64encode

from syncd.sandbox.mexal.company import Company, Context
from syncd.sandbox.mexal.errors import Refusal, require
from syncd.sandbox.mexal.quirks import Quirks
from syncd.sandbox.wire import Request

_AUTHORIZATION = re.compile(r"Passepartout (\S+)(?: (?!Dominio=|DOMINIO=)(\S+))?(?: (?:Dominio|DOMINIO)=(\S+))?")
_COORDINATES = re.compile(r"Azienda=(\S+)(?: SottoAzienda=([0-9]{1,4}))? Anno=([0-9]{4})(?: Magazzino=([0-9]{1,4}))?")


class Gate:
    def __init__(self) -> None:
        self.failures = 0
        self.locked = False
        self._in_a_row = 0

    def unlock(self) -> None:
        self.locked = False
        self._in_a_row = 0

    def login(self, request: Request, quirks: Quirks) -> str:
        """Checks all of the header but the ERP login, which it returns."""
        header = _AUTHORIZATION.fullmatch(request.headers.get("authorization", ""))
        if not header:
            raise _refused("Intestazione Authorization non valida", quirks)
        if (header[3] or "") != quirks.domain:
            raise _refused("Dominio non valido", quirks)
        if quirks.os_credentials and header[2] != _token(*quirks.os_credentials):
            raise _refused("Credenziali di sistema non valide", quirks)
        return header[1]

    def verify(self, login: str, username: str, password: str, quirks: Quirks) -> None:
        correct = login == _token(username, password)
        if not correct:
            self.failures += 1
            self._in_a_row += _user(login) == username
            self.locked |= self._in_a_row >= quirks.lock_out_after
        if self.locked or not correct:
            raise _refused("Utente bloccato" if self.locked else "Utente o password errati", quirks)
        self._in_a_row = 0


def coordinates(request: Request, company: Company, user: str) -> Context:
    header = _COORDINATES.fullmatch(request.headers.get("coordinate-gestionale", ""))
    if not header:
        raise Refusal("Intestazione Coordinate-Gestionale assente o errata", code=1001)
    known = header[1] == company.code and int(header[2] or 1) <= 1
    require(known, f"Non e' possibile aprire l'azienda '{header[1]}'|Azienda inesistente")
    context = Context(user, int(header[3]), int(header[4] or 1))
    company.check_year(context.year)
    company.check_reference("magazzini", context.warehouse, "Magazzino inesistente")
    return context


def _token(username: str, password: str) -> str:
    return b64encode(f"{username}:{password}".encode()).decode()


def _user(login: str) -> str:
    try:
        return b64decode(login).decode().partition(":")[0]
    except ValueError:
        return ""


def _refused(cause: str, quirks: Quirks) -> Refusal:
    return Refusal(cause, code=3002, status=500) if quirks.credentials_3002 else Refusal(cause, code=2002, status=401)
