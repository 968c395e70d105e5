"""Notices a client that sends again what it was told not to."""

from collections.abc import Hashable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from syncd.sandbox.infoapi.attachments import FORMATS
from syncd.sandbox.infoapi.database import plain
from syncd.sandbox.infoapi.functions import CARRIERS, Call, Document, attached
from syncd.sandbox.infoapi.quirks import Quirks
from syncd.sandbox.infoapi.schema import FUNCTIONS, TABLES, Row
from syncd.sandbox.infoapi.statuses import ADJUSTED, OK, UNKNOWN_CODES, Refusal, blames_data, forbids_repeat


@dataclass(frozen=True)
class Repeat:
    function: str
    status: str  # of the earlier refusal
    row: Row | None = None  # None for a whole call


class Watch:
    def __init__(self) -> None:
        self.repeats: list[Repeat] = []
        self.excused: list[Repeat] = []
        self.hasty: list[Repeat] = []
        self.reused_req_ids: list[str] = []
        self._req_ids: set[str] = set()
        self._critical: dict[Hashable, str] = {}  # the calls of this round that got a critical status
        self._calls: dict[Hashable, str] = {}
        self._rows: dict[Hashable, tuple[str, str, Call]] = {}

    def see_req_id(self, req_id: str) -> None:
        if req_id and req_id in self._req_ids:
            self.reused_req_ids.append(req_id)
        self._req_ids.add(req_id)

    def see_query(self, function: str, query: dict[str, Any], quirks: Quirks) -> None:
        """Within one round no critical status is an excuse, not even one that says that nothing ran."""
        if self._critical and (status := self._critical.get(_call_fingerprint(function, query, quirks))):
            self.hasty.append(Repeat(function, status))

    def see_critical(self, function: str, query: dict[str, Any], quirks: Quirks, status: str) -> None:
        self._critical[_call_fingerprint(function, query, quirks)] = status

    def next_round(self) -> None:
        self._critical.clear()

    def see_call(self, function: str, query: dict[str, Any], quirks: Quirks) -> bool:
        """Whether this very call was refused before."""
        if not self._calls or not (status := self._calls.pop(_call_fingerprint(function, query, quirks), "")):
            return False
        harmless = not FUNCTIONS[function].writes and not blames_data(status)
        (self.excused if harmless else self.repeats).append(Repeat(function, status))
        return True

    def refuse_call(self, function: str, query: dict[str, Any], quirks: Quirks, status: str) -> None:
        if forbids_repeat(status):
            self._calls[_call_fingerprint(function, query, quirks)] = status

    def see_row(self, call: Call, document: Document, status: str, message: str, *, listed: bool) -> None:
        """`listed` says that the whole call is already down as a repeat."""
        refused = status not in (OK, ADJUSTED)
        if not refused and not self._rows:
            return
        mark = _document_fingerprint(call, document)
        earlier = self._rows.pop(mark, None)
        if earlier and earlier[2] is not call and not listed:  # a twin in the same batch had no warning
            cause_gone = earlier[0] in UNKNOWN_CODES and earlier[:2] != (status, message)
            (self.excused if cause_gone else self.repeats).append(Repeat(call.name, earlier[0], document.row))
        if refused:
            self._rows[mark] = status, message, call

    def forgive(self) -> None:
        self.next_round()
        self._calls.clear()
        self._rows.clear()


def _call_fingerprint(function: str, query: dict[str, Any], quirks: Quirks) -> Hashable:
    rest = {name: value for name, value in query.items() if name not in ("username", "password")}
    if not isinstance(params := query.get("params"), dict):
        return function, _frozen(rest)
    try:
        tables = {
            name: [_row_fingerprint(name, row) for row in rows] for name, rows in attached(params, quirks).items()
        }
    except Refusal:
        return function, _frozen(rest)
    values = {name: value for name, value in params.items() if name not in CARRIERS}
    # A format counts only when it is itself what was wrong.
    if params.get("result_database_format") not in FORMATS:
        values["result_database_format"] = params.get("result_database_format") or None
    return function, _frozen(rest | {"params": values}), _frozen(tables)


def _document_fingerprint(call: Call, document: Document) -> Hashable:
    lines = tuple(_row_fingerprint("stavke", line) for line in document.lines)
    place = (call.year, call.warehouse) if call.function.needs_warehouse else None
    return call.name, place, _row_fingerprint(call.function.tables[0], document.row), lines


def _row_fingerprint(table: str, row: Row) -> Hashable:
    return _frozen({name: plain(TABLES[table][name], value) for name, value in row.items()})


def _frozen(value: Any) -> Hashable:
    match value:
        case dict():
            return frozenset((name, _frozen(member)) for name, member in value.items() if member is not None)
        case list():
            return tuple(map(_frozen, value))
        case bool():
            return "flag", value  # or True would equal 1
        case Decimal() if not value.is_finite():
            return str(value)
    hashable: Hashable = value
    return hashable
