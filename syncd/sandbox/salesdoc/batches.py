"""Writes rows one by one: a bad row fails alone, and the others stay stored."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from syncd.sandbox.salesdoc.call import Call
from syncd.sandbox.salesdoc.quirks import Quirks
from syncd.sandbox.salesdoc.refusals import INVALID, REQUIRED, BadData, Refusal
from syncd.sandbox.salesdoc.replies import holding
from syncd.sandbox.salesdoc.tables import Record
from syncd.sandbox.salesdoc.values import ID_NAMES, Json

Write = Callable[[Call, Json], Record]


@dataclass
class Batch:
    call: Call
    stored: dict[str, list[Json]] = field(default_factory=dict)
    failed: dict[str, list[Json]] = field(default_factory=dict)

    def write(self, group: str, rows: list[Any], write: Write) -> None:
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


def batch(group: str, write: Write, bare: bool = False) -> Callable[[Call], Json]:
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


def _size(rows: list[Any], quirks: Quirks) -> int:
    if not quirks.count_nested_rows:
        return len(rows)
    values = (value for row in rows if isinstance(row, dict) for value in row.values())
    return max(len(rows), sum(len(value) for value in values if isinstance(value, list)))
