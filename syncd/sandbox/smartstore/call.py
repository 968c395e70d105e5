"""A request that passed the gate, with the means to read it and to answer it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import NoRoute, Refusal, Unserved
from syncd.sandbox.smartstore.options import Options, parse_options
from syncd.sandbox.smartstore.session import Session
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.smartstore.values import Column, from_json
from syncd.sandbox.smartstore.view import View
from syncd.sandbox.wire import Request, Response

_EXPAND_DEPTH, _FIRST_EXPAND_DEPTH = 8, 2  # the shop's own limit takes effect once the route has answered


@dataclass(frozen=True)
class Call:
    db: Database
    request: Request
    base: str
    path: str
    route: str  # the verb and the path, without ids
    set_name: str
    id: int = 0
    related_id: int = 0

    @property
    def session(self) -> Session:
        assert self.db.session, "a call is served within a request"
        return self.db.session

    @property
    def content_type(self) -> str:
        return self.request.headers.get("content-type", "").lower()

    @property
    def is_json(self) -> bool:
        return self.content_type.partition(";")[0].strip() == "application/json"

    @property
    def quoted_decimals(self) -> bool:
        return "ieee754compatible=true" in self.content_type

    def row(self) -> Row:
        return self.db.require(self.set_name, self.id)

    def parameters(self, /, ignore_others: bool = False, **kinds: str) -> Row:
        """An action's arguments. `kinds` declares them by type, with `ints` for a list of ids."""
        if not self.is_json:
            raise NoRoute
        try:
            body = self.request.json() if kinds else {}
        except ValueError:
            raise bad_parameter("body") from None
        if ignore_others and isinstance(body, dict):
            body = {name: value for name, value in body.items() if name in kinds}
        return self.arguments(body, kinds)

    def arguments(self, given: Any, kinds: Mapping[str, str]) -> Row:
        if not isinstance(given, dict):
            raise bad_parameter("body")
        return {name: self._argument(name, kinds.get(name), value) for name, value in given.items()}

    def options(self, set_name: str = "") -> Options:
        pairs = parse_qsl(urlsplit(self.request.target).query, keep_blank_values=True)
        depth = _EXPAND_DEPTH if self.route in self.db.answered_routes else _FIRST_EXPAND_DEPTH
        return parse_options(self.db, self.db.model[set_name or self.set_name], pairs, depth)

    def one(self, row: Row, set_name: str = "", status: int = 200) -> Response:
        """A write is answered from the server's memory, so with 12.34567 where the database holds 12.3457."""
        options = self.options(set_name)
        name, columns = options.entity_set.name, options.entity_set.columns
        echoed = {} if self.request.method == "GET" else self.session.echoed.get((name, row["Id"]), {})
        if (shown := View(self.db, self.base).entity(options, row | echoed if echoed else row)) is None:
            raise Unserved
        if options.select is None and options.entity_set.is_open:
            shown |= {key: value for key, value in echoed.items() if key not in columns}
        return Response.json(shown, status, {"Location": f"{self.base}{name}({row['Id']})"} if status == 201 else {})

    def many(self, options: Options, rows: Iterable[Row], deleted_too: bool = False) -> Response:
        return Response.json(View(self.db, self.base, deleted_too).collection(options, rows, self.path))

    def _argument(self, name: str, kind: str | None, value: Any) -> Any:
        if kind is None or (kind in ("ints", "list") and not isinstance(value, list)):
            raise bad_parameter(name)
        if kind in ("ints", "list"):
            return value if kind == "list" else [self._argument(name, "int", item) for item in value]
        try:
            nullable = kind == "str" or kind.endswith("?")
            return from_json(Column(name, kind.rstrip("?"), nullable), value, self.quoted_decimals)
        except ValueError:
            raise bad_parameter(name) from None


def bad_parameter(name: str) -> Refusal:
    """The action gets no parameters at all and stumbles over that, so the answer does not name the bad one."""
    refusal = Refusal(
        500, "Object reference not set to an instance of an object.", kind="System.NullReferenceException"
    )
    refusal.add_note(f"{name} is unknown or mistyped")
    return refusal
