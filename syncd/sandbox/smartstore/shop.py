"""The shop as one simulator: its clerk, and the way in for requests."""

from urllib.parse import unquote

from syncd.sandbox.smartstore.batch import Batch, read_parts
from syncd.sandbox.smartstore.errors import Refusal, Unserved
from syncd.sandbox.smartstore.gate import Gate
from syncd.sandbox.smartstore.installation import install
from syncd.sandbox.smartstore.metadata import csdl
from syncd.sandbox.smartstore.order_desk import OrderDesk
from syncd.sandbox.smartstore.quirks import Quirks
from syncd.sandbox.smartstore.routes import dispatch
from syncd.sandbox.wire import Request, Response


class Smartstore(OrderDesk):
    def __init__(self, public_key: str = "public", secret_key: str = "secret", quirks: Quirks | None = None) -> None:
        super().__init__(quirks or Quirks())
        self.gate = Gate(self._db, install(self._db), public_key, secret_key)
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

    def is_write(self, request: Request) -> bool:
        if self._path(request) != "$batch":
            return request.method != "GET"
        try:
            return any(part.request.method != "GET" for part in read_parts(request))
        except Refusal:
            return False

    def handle(self, request: Request) -> Response:
        self._taxes.follow_quirks()
        if len(f"{request.method} {request.target} HTTP/1.1\r\n".encode()) > self.quirks.max_request_line:
            return Response(414)
        match request.method, self._path(request):
            case _, None:
                return Unserved().response(self.quirks)
            case "GET", "$metadata":
                return Response(200, csdl(self._db.model), {"Content-Type": "application/xml"})
            case "POST", "$batch":
                return self._answer(request, batch=True)
        return self.gate.deny(request) or self.gate.sign(self._answer(request, batch=False))

    @property
    def _root(self) -> str:
        return f"{self.quirks.sub_path}/odata/v1/"

    def _path(self, request: Request) -> str | None:
        path = unquote(request.path)
        return path[len(self._root) :] if path.lower().startswith(self._root.lower()) else None

    def _answer(self, request: Request, batch: bool) -> Response:
        wants_json = request.headers.get("accept", "").lower().startswith("application/json")
        wants_utf8 = "utf-8" in request.headers.get("accept-charset", "").lower()
        if self.quirks.accept_headers_required and not (wants_json and wants_utf8):
            return Response.html(406, "Send Accept: application/json and Accept-Charset: UTF-8")
        try:
            return Batch(self._db, self.gate, self._serve).run(request) if batch else self._serve(request)
        except Refusal as refusal:
            return refusal.response() if wants_json else Response.html(refusal.status, "Error")

    def _serve(self, request: Request) -> Response:
        base = f"https://{request.headers.get('host', 'shop.example')}{self._root}"
        try:
            return dispatch(self._db, request, base, self._path(request) or "")
        except Unserved as unserved:
            return unserved.response(self.quirks)
