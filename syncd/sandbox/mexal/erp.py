"""The simulator itself: checks a request's login, company, year and warehouse, and hands it to the API."""

import re
from base64 import b64decode, b64encode
from collections.abc import Callable
from typing import Any

from syncd.sandbox.mexal.api import RESOURCES, SERVICES, Call, Endpoints, Routes, may_write, run_service
from syncd.sandbox.mexal.clerk import locked
from syncd.sandbox.mexal.company import Company, Context
from syncd.sandbox.mexal.errors import Missing, Refusal, require
from syncd.sandbox.mexal.order_clerk import OrderClerk
from syncd.sandbox.mexal.quirks import Quirks
from syncd.sandbox.wire import Request, Response

_AUTHORIZATION = re.compile(r"Passepartout (\S+)(?: (?!Dominio=|DOMINIO=)(\S+))?(?: (?:Dominio|DOMINIO)=(\S+))?")
_COORDINATES = re.compile(r"Azienda=(\S+)(?: SottoAzienda=([0-9]{1,4}))? Anno=([0-9]{4})(?: Magazzino=([0-9]{1,4}))?")


class Mexal(OrderClerk):
    """A clerk's action raises `Refusal` where the ERP would refuse it, and `KeyError` for an unknown record."""

    def __init__(self, username: str = "SYNC", password: str = "secret", company: str = "DEM") -> None:
        super().__init__(company)
        self.username = username
        self.password = password
        self.exclusive_use = False
        self._logins = _Logins()
        self._endpoints = Endpoints(self._modules)
        self._routes = Routes(self._endpoints)

    def settings(self, url: str) -> dict[str, str]:
        return {
            "type": "mexal",
            "url": url,
            "username": self.username,
            "password": self.password,
            "company": self.company,
        }

    @property
    def failed_logins(self) -> int:
        """All the wrong logins so far; neither a good one nor `unlock` resets it."""
        return self._logins.failures

    @property
    def locked_out(self) -> bool:
        return self._logins.locked

    @locked
    def unlock(self) -> None:
        self._logins.unlock()

    @locked
    def expire_tokens(self) -> None:
        self._endpoints.pager.forget()

    @locked
    def install_script(self, app: str, name: str, label: str, script: Callable[[Any], object]) -> None:
        """`script` is given the request's `dati`, and returns JSON data or a whole `Response`."""
        self.database.scripts[app, name, label] = script

    def break_link_next(self, *, stored: bool) -> None:
        """The next write answers 5001, whether or not it went through."""

        def serve(request: Request) -> Response:
            if stored:
                self.run(request)
            return self._refuse(request, Refusal("Connessione al gestionale interrotta", code=5001, status=500))

        self.intercept(serve)

    def is_write(self, request: Request) -> bool:
        if request.path == SERVICES:
            return may_write(request)
        is_search = request.method == "POST" and request.path.endswith("/ricerca")
        return request.method in ("POST", "PUT", "DELETE") and not is_search

    def turn_away(self, request: Request) -> Response | None:
        if self.exclusive_use:
            return self._refuse(request, Refusal("Gestionale in uso esclusivo", code=3002, status=503))
        if self.in_flight > self.quirks.pool_size:
            return self._refuse(request, Refusal("Nessun servizio libero", code=3002, status=503))
        return None

    def handle(self, request: Request) -> Response:
        try:
            return self._answer(request)
        except Refusal as refusal:
            return self._refuse(request, refusal)
        except Missing:
            return Response(404)

    def _answer(self, request: Request) -> Response:
        path = request.path
        if not path.startswith(f"{RESOURCES}/") and (request.method, path) != ("POST", SERVICES):
            raise Missing(path)
        login = self._logins.login(request, self.quirks)
        if path != f"{RESOURCES}/help":
            self._logins.verify(login, self.username, self.password, self.quirks)
        if path == SERVICES:
            context = _context_of(request, self.database, self.username)
            return run_service(self._modules, context, Call(request, context, {}).body)
        route, parts = self._routes.find(request.method, path.removeprefix(RESOURCES))
        context = _context_of(request, self.database, self.username) if route.in_company else Context(self.username)
        return route.answer(Call(request, context, parts))

    def _refuse(self, request: Request, refusal: Refusal) -> Response:
        return refusal.response(request, self.database.now(), len(self.requests))


class _Logins:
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


def _context_of(request: Request, company: Company, user: str) -> Context:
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
