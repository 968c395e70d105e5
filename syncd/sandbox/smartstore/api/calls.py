"""One authenticated request: reading its options and the entity in its body, and rendering rows as its answer."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import parse_qsl, urlsplit

from syncd.sandbox.smartstore.api.paging import Options, Page, paginate, parse_options
from syncd.sandbox.smartstore.errors import NoRoute, Refusal, Unserved, invalid
from syncd.sandbox.smartstore.storage.database import Database
from syncd.sandbox.smartstore.storage.model import Navigation
from syncd.sandbox.smartstore.storage.tables import Row, Session
from syncd.sandbox.smartstore.storage.values import Column, from_json, to_json
from syncd.sandbox.wire import Request, Response

_EXPAND_DEPTH, _FIRST_EXPAND_DEPTH = 8, 2  # the shop's own limit takes effect once the route has answered
_CODES = {
    "smapifulfillcountry": ("CountryId", "Countries", ["TwoLetterIsoCode", "ThreeLetterIsoCode"]),
    "smapifulfillstateprovince": ("StateProvinceId", "StateProvinces", ["Abbreviation"]),
    "smapifulfilllanguage": ("LanguageId", "Languages", ["LanguageCulture"]),
    "smapifulfillcurrency": ("CurrencyId", "Currencies", ["CurrencyCode"]),
}


@dataclass(frozen=True)
class View:
    db: Database
    base: str
    deleted_too: bool = False

    def collection(self, options: Options, rows: Iterable[Row], path: str) -> Row:
        page = paginate(self.db, options, rows)
        return {"@odata.context": self._context(options), **self._page(options, page, path, "")}

    def entity(self, options: Options, row: Row) -> Row | None:
        shown = self._show(options, row)
        return None if shown is None else {"@odata.context": f"{self._context(options)}/$entity", **shown}

    def _context(self, options: Options) -> str:
        selected = f"({','.join(options.select)})" if options.select else ""
        return f"{self.base}$metadata#{options.entity_set.name}{selected}"

    def _page(self, options: Options, page: Page, path: str, name: str) -> Row:
        body: Row = {} if page.count is None else {f"{name}@odata.count": page.count}
        body[name or "value"] = [shown for row in page.rows if (shown := self._show(options, row)) is not None]
        if page.next_query:
            body[f"{name}@odata.nextLink"] = f"{self.base}{path}?{page.next_query}"
        return body

    def _show(self, options: Options, row: Row) -> Row | None:
        """None when the join to a deleted row loses this one."""
        columns = options.entity_set.columns
        names = columns if options.select is None else options.select
        shown = {name: to_json(columns[name], row[name]) for name in names}
        for navigation, nested in options.expand.items():
            shown |= self._expanded(options, row, navigation, nested)
            required = not navigation.backward and not columns[navigation.column].nullable
            if required and shown[navigation.name] is None:
                return None
        return shown

    def _expanded(self, options: Options, row: Row, navigation: Navigation, nested: Options) -> Row:
        related = self.db.related(row, navigation, self.deleted_too)
        if not navigation.many:
            return {navigation.name: self._show(nested, related[0]) if related else None}
        path = f"{options.entity_set.name}/{row['Id']}/{navigation.name}"  # which no route serves
        return self._page(nested, paginate(self.db, nested, related), path, navigation.name)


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


@dataclass
class Draft:
    set_name: str
    fields: Row = field(default_factory=dict)
    nested: dict[Navigation, list["Draft"]] = field(default_factory=dict)
    unknown: Row = field(default_factory=dict)  # what an open type takes and does not store


def read_draft(call: Call, set_name: str) -> Draft:
    """The refusal of an unreadable body names neither column nor cause, and its status depends on the set."""
    try:
        if not call.is_json:
            raise ValueError("the content type is not JSON")
        return _read(call, set_name, call.request.json())
    except ValueError as error:
        posted = call.request.method == "POST"
        if set_name == "Products" or (posted and set_name in ("Customers", "OrderNotes")):
            raise invalid("The input was not valid.") from error
        raise Refusal(422, "Value cannot be null. (Parameter 'model')", kind="System.ArgumentNullException") from error


def validate(call: Call, draft: Draft) -> None:
    """The checks that only a POST gets. In a PATCH or PUT the same faults reach the database."""
    for name, column in call.db.model[draft.set_name].columns.items():
        if column.required and not (draft.fields.get(name) or "").strip():
            raise invalid(f"The {name} field is required.", name)
        if column.is_too_long(draft.fields.get(name)):
            raise invalid(f"The field {name} must be a string with a maximum length of {column.length}.", name)
    for children in draft.nested.values():
        for child in children:
            validate(call, child)


def fulfilled(call: Call, row: Row) -> Row:
    """The empty references of `row` that the SmApiFulfill options can fill."""
    filled: Row = {}
    for option, code in call.request.query.items():
        column, target, keys = _CODES.get(option.lower(), ("", "", []))
        matches = [match for key in keys for match in call.db.where(target, False, **{key: code})]
        if matches and column in row and not row[column]:
            filled[column] = matches[0]["Id"]
    return filled


def _read(call: Call, set_name: str, body: Any) -> Draft:
    if not isinstance(body, dict):
        raise ValueError(f"an entity of {set_name} must be an object")
    draft, entity_set = Draft(set_name), call.db.model[set_name]
    for name, value in body.items():
        member = entity_set.find(name)
        if isinstance(member, Navigation):
            draft.nested[member] = [_read(call, member.target, child) for child in _children(member, value)]
        elif member:
            draft.fields[member.name] = from_json(member, value, call.quoted_decimals)
        elif entity_set.is_open and "@" not in name:
            draft.unknown[name] = value
        elif not name.startswith("@odata."):
            raise ValueError(f"{set_name} has no column {name}")
    return draft


def _children(navigation: Navigation, value: Any) -> list[Any]:
    if not navigation.many:
        return [] if value is None else [value]
    if not isinstance(value, list):
        raise ValueError(f"{navigation.name} must be an array")
    return value
