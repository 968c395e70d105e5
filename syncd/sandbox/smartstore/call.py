"""A request that passed the gate, with the means to read it and to answer it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import Unserved, invalid
from syncd.sandbox.smartstore.options import Options, parse_options
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.smartstore.values import Column, from_json
from syncd.sandbox.smartstore.view import View
from syncd.sandbox.wire import Request, Response


@dataclass(frozen=True)
class Call:
    db: Database
    request: Request
    base: str
    path: str
    set_name: str
    id: int = 0
    related_id: int = 0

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

    def body(self) -> Row:
        if not self.is_json:
            raise Unserved(415)
        try:
            body = self.request.json()
        except ValueError as error:
            raise invalid(f"Invalid JSON. {error}") from None
        if not isinstance(body, dict):
            raise invalid("The body must be a JSON object.")
        return body

    def parameters(self, **kinds: str) -> Row:
        """An action's arguments. `kinds` declares them, with `ints` for a list of ids."""
        body = self.body()
        if unknown := body.keys() - kinds.keys():
            raise invalid(f"The parameter '{min(unknown)}' in the payload is not a valid parameter for the operation.")
        return {name: self._argument(name, kinds[name], value) for name, value in body.items()}

    def options(self, set_name: str = "") -> Options:
        pairs = parse_qsl(urlsplit(self.request.target).query, keep_blank_values=True)
        return parse_options(self.db, self.db.model[set_name or self.set_name], pairs)

    def one(self, row: Row, set_name: str = "", status: int = 200) -> Response:
        options = self.options(set_name)
        if (shown := View(self.db, self.base).entity(options, row)) is None:
            raise Unserved
        location = {"Location": f"{self.base}{options.entity_set.name}({row['Id']})"} if status == 201 else {}
        return Response.json(shown, status, location)

    def many(self, options: Options, rows: Iterable[Row], deleted_too: bool = False) -> Response:
        return Response.json(View(self.db, self.base, deleted_too).collection(options, rows, self.path))

    def _argument(self, name: str, kind: str, value: Any) -> Any:
        if kind != "ints":
            return from_json(Column(name, kind, nullable=kind == "str"), value, self.quoted_decimals)
        if not isinstance(value, list):
            raise invalid(f"The parameter '{name}' must be a collection.")
        return [from_json(Column(name, "int"), item) for item in value]
