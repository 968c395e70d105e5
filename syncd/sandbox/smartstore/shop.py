"""The shop as one simulator: its clerk, and the way in for requests."""

import threading
from collections.abc import Callable
from urllib.parse import unquote

from syncd.sandbox.smartstore.api.batches import Batch, read_parts
from syncd.sandbox.smartstore.api.routes import Gate, Route, find_route, is_query
from syncd.sandbox.smartstore.clerk.base import locked
from syncd.sandbox.smartstore.clerk.orders import OrderClerk
from syncd.sandbox.smartstore.errors import NoRoute, Refusal, Unserved
from syncd.sandbox.smartstore.installation import install
from syncd.sandbox.smartstore.quirks import Quirks
from syncd.sandbox.smartstore.storage.model import csdl
from syncd.sandbox.smartstore.storage.tables import Session
from syncd.sandbox.wire import Request, Response


class Smartstore(OrderClerk):
    def __init__(self, public_key: str = "public", secret_key: str = "secret", quirks: Quirks | None = None) -> None:
        super().__init__(quirks or Quirks())
        install(self._db)
        self.gate = Gate(self._db, public_key, secret_key)
        self._interruptions: list[Callable[[], object]] = []
        self._taxes.follow_quirks()

    @property
    def failed_logins(self) -> int:
        return self.gate.failed_logins

    def settings(self, url: str) -> dict[str, str]:
        return {
            "type": "smartstore",
            "url": url,
            "public_key": self.gate.public_key,
            "secret_key": self.gate.secret_key,
        }

    @locked
    def restart(self) -> None:
        """Empties the caches, as they are in a new shop. A list of media files with $top then breaks off."""
        self._db.folders_cached = False
        self._db.answered_routes.clear()

    @locked
    def during_next_stock_write(self, action: Callable[[], object]) -> None:
        """Runs `action` between the write's two saves, so the second undoes what it does to that product's row."""
        self._interruptions.append(action)

    def is_write(self, request: Request) -> bool:
        if (path := self._path(request)) != "$batch":
            is_read = request.method == "GET" or is_query(request, path) or path == "MediaFiles/SearchFiles"
            has_no_row = path.endswith("(0)") and request.method != "DELETE"  # which is how a permission is tried
            return not (is_read or has_no_row or request.body == b"{")
        try:
            return any(self.is_write(part.request) for part in read_parts(request))
        except Unserved:
            return False

    def handle(self, request: Request) -> Response:
        self._taxes.follow_quirks()
        if len(f"{request.method} {request.target} HTTP/1.1\r\n".encode()) > self.quirks.max_request_line:
            return Response(414)
        self._db.session = Session(self._pause)
        try:
            match request.method, self._path(request):
                case "GET", "$metadata":
                    return Response(200, csdl(self.quirks.release), {"Content-Type": "application/xml"})
                case "POST", "$batch":
                    return Batch(self.gate, self._route).run(request)
            return self.gate.admit(self._route(request))
        except Unserved as unserved:
            return unserved.response(request)
        except Refusal as refusal:
            return refusal.response(request)
        finally:
            self._db.session = None

    @property
    def _root(self) -> str:
        return f"{self.quirks.sub_path}/odata/v1/"

    def _path(self, request: Request) -> str:
        path = unquote(request.path)
        return path[len(self._root) :] if path.lower().startswith(self._root.lower()) else ""

    def _route(self, request: Request) -> Route:
        if not (path := self._path(request)):
            raise NoRoute
        return find_route(self._db, request, f"https://{request.headers.get('host', 'shop.example')}{self._root}", path)

    def _pause(self) -> None:
        session, self._db.session = self._db.session, None
        try:
            if self._interruptions:
                self._interruptions.pop(0)()
            if self.quirks.stock_write_seconds:
                with (unlocked := threading.Condition(self.lock)):
                    unlocked.wait(self.quirks.stock_write_seconds)  # gives up the lock, however often it is held
        finally:
            self._db.session = session
