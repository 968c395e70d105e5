"""The simulator itself: the front door of the WebAPI, with the clerks behind it."""

from collections.abc import Callable
from typing import Any

from syncd.sandbox.mexal import services
from syncd.sandbox.mexal.call import RESOURCES, SERVICES, Call
from syncd.sandbox.mexal.company import Context
from syncd.sandbox.mexal.desk import locked
from syncd.sandbox.mexal.endpoints import Endpoints
from syncd.sandbox.mexal.errors import Missing, Refusal
from syncd.sandbox.mexal.gate import Gate, coordinates
from syncd.sandbox.mexal.order_desk import OrderDesk
from syncd.sandbox.mexal.routes import Routes
from syncd.sandbox.wire import Request, Response


class Mexal(OrderDesk):
    """A clerk's action raises `Refusal` where the ERP would refuse it, and `KeyError` for an unknown record."""

    def __init__(self, username: str = "SYNC", password: str = "secret", company: str = "DEM") -> None:
        super().__init__(company)
        self.username = username
        self.password = password
        self.exclusive_use = False
        self._gate = Gate()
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
        return self._gate.failures

    @property
    def locked_out(self) -> bool:
        return self._gate.locked

    @locked
    def unlock(self) -> None:
        self._gate.unlock()

    @locked
    def expire_tokens(self) -> None:
        self._endpoints.pager.forget()

    @locked
    def install_script(self, app: str, name: str, label: str, script: Callable[[Any], object]) -> None:
        """`script` is given the request's `dati`, and returns JSON data or a whole `Response`."""
        self.books.scripts[app, name, label] = script

    def break_link_next(self, *, stored: bool) -> None:
        """The next write answers 5001, whether or not it went through."""

        def serve(request: Request) -> Response:
            if stored:
                self.run(request)
            return self._refuse(request, Refusal("Connessione al gestionale interrotta", code=5001, status=500))

        self.intercept(serve)

    def is_write(self, request: Request) -> bool:
        if request.path == SERVICES:
            return services.may_write(request)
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
        login = self._gate.login(request, self.quirks)
        if path != f"{RESOURCES}/help":
            self._gate.verify(login, self.username, self.password, self.quirks)
        if path == SERVICES:
            context = coordinates(request, self.books, self.username)
            return services.serve(self._modules, context, Call(request, context, {}).body)
        route, parts = self._routes.find(request.method, path.removeprefix(RESOURCES))
        context = coordinates(request, self.books, self.username) if route.in_company else Context(self.username)
        return route.answer(Call(request, context, parts))

    def _refuse(self, request: Request, refusal: Refusal) -> Response:
        return refusal.response(request, self.books.now(), len(self.requests))
