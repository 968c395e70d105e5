"""Turns written rows into stored records, one by one: a bad row fails alone, and the others stay stored."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from syncd.sandbox.salesdoc.calls import Call, holding
from syncd.sandbox.salesdoc.company import Record, Table, has_id
from syncd.sandbox.salesdoc.errors import INVALID, REQUIRED, BadData, Refusal
from syncd.sandbox.salesdoc.quirks import Quirks
from syncd.sandbox.salesdoc.values import ID_NAMES, Json, flag, is_blank, text

_Write = Callable[[Call, Json], Record]
_FOUR_BYTES = re.compile("[\U00010000-\U0010ffff]")  # the database stores three bytes a character at most


@dataclass
class Batch:
    """The rows of one request that were stored, and those that failed."""

    call: Call
    stored: dict[str, list[Json]] = field(default_factory=dict)
    failed: dict[str, list[Json]] = field(default_factory=dict)

    def write(self, group: str, rows: list[Any], write: _Write) -> None:
        stored = self.stored.setdefault(group, [])
        for index, row in enumerate(rows):
            try:
                stored.append(write(self.call, as_row(row)).ids())
            except BadData as bad:
                self._fail(group, index, row if isinstance(row, dict) else {}, bad)

    def reply(self) -> Json:
        quirks = self.call.quirks
        failed = [row for rows in self.failed.values() for row in rows]
        counts = {"completed": sum(map(len, self.stored.values())), "error": len(failed)}
        result = counts | holding("data", self.stored, quirks)
        if not failed:
            return {"status": True, "result": result}
        if quirks.failed_in_result:
            result["failed"] = [{name: row[name] for name in ID_NAMES} | {"error": row["errors"][0]} for row in failed]
            return {"status": False, "result": result, "error": {"code": 400, "message": "FAILED"}}
        return {"status": False, "result": result, "error": {"code": 400, "message": "Error", "data": self.failed}}

    def _fail(self, group: str, index: int, row: Json, bad: BadData) -> None:
        quirks = self.call.quirks
        echo = {name: row.get(name) or "" for name in ID_NAMES} | {"name": row.get("name")}
        rows = self.failed.setdefault(quirks.error_group or group, [])
        rows.append(echo | {"index": index, "errors": bad.texts(quirks.russian)})


def batch(group: str, write: _Write, bare: bool = False) -> Callable[[Call], Json]:
    """The method that writes each row of `data[group]`, or of `data` itself if that is a `bare` list."""

    def method(call: Call) -> Json:
        outcome = Batch(call)
        outcome.write(group, rows_of(call, None if bare else group), write)
        return outcome.reply()

    return method


def rows_of(call: Call, group: str | None) -> list[Any]:
    rows = call.data
    if group:
        rows = rows.get(group) if isinstance(rows, dict) else None
    if not isinstance(rows, list) or not rows:
        raise BadData(REQUIRED, group or "data")
    return rows


def as_row(row: object) -> Json:
    if not isinstance(row, dict):
        raise BadData(INVALID, "row")
    return row


def check_size(data: object, quirks: Quirks) -> None:
    for rows in data.values() if isinstance(data, dict) else [data]:
        if isinstance(rows, list) and (size := _size(rows, quirks)) > quirks.batch_limit:
            raise Refusal(407, f"Limit error::> request items: {size} limit: {quirks.batch_limit}")


@dataclass(frozen=True)
class Field:
    """`kind` reads the value, or is the title of the table that a ref points into."""

    written: str
    kind: Callable[[Any, str], Any] | str = text
    required: bool = False
    stored: str = ""  # if not under the written name
    length: int | None = None  # a longer text is cut

    def read(self, call: Call, value: Any) -> Any:
        is_unset_ref = isinstance(self.kind, str) and isinstance(value, dict) and not has_id(value)
        if is_blank(value) or is_unset_ref:
            if self.required:
                raise BadData(REQUIRED, self.written)
            return None
        if isinstance(self.kind, str):
            return call.branch[self.kind].get(value, self.written)
        read = self.kind(value, self.written)
        if not isinstance(read, str):
            return read
        if call.quirks.refuses_emoji and _FOUR_BYTES.search(read):
            raise BadData(INVALID, self.written)
        return _FOUR_BYTES.sub("?", read)[: self.length]


NAME = Field("name", required=True)
ACTIVE = Field("active", flag)


def read_fields(call: Call, row: Json, form: Sequence[Field]) -> Json:
    """The changes that `row` asks for, with None for a cleared field. Reports all of the bad fields at once."""
    changes: Json = {}
    problems: list[BadData] = []
    for part in form:
        if part.required or part.written in row or call.quirks.set_replaces:
            try:
                changes[part.stored or part.written] = part.read(call, row.get(part.written))
            except BadData as bad:
                problems.append(bad)
    if problems:
        problems[0].causes = [cause for bad in problems for cause in bad.causes]
        raise problems[0]
    return changes


def target(table: Table, row: Json) -> Record | None:
    """The record that `row` updates. None, even for a stale SD_id, means that it creates one."""
    if not has_id(row):
        raise BadData(REQUIRED, "code_1C")
    text(row.get("code_1C"), "code_1C")
    return table.find(row)


def save(table: Table, record: Record | None, row: Json, changes: Json) -> Record:
    code = text(row.get("code_1C"), "code_1C")
    if record is None:
        return table.add(changes, code)
    table.update(record, changes)
    if code and record not in table.coded(code):
        table.recode(record, code)
    return record


def upsert(call: Call, row: Json, title: str, form: Sequence[Field]) -> Record:
    table = call.branch[title]
    return save(table, target(table, row), row, read_fields(call, row, form))


def _size(rows: list[Any], quirks: Quirks) -> int:
    if not quirks.count_nested_rows:
        return len(rows)
    values = (value for row in rows if isinstance(row, dict) for value in row.values())
    return max(len(rows), sum(len(value) for value in values if isinstance(value, list)))
