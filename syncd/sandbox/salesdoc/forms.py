"""Turns a written row into a stored record, given the list of its fields."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from syncd.sandbox.salesdoc.call import Call
from syncd.sandbox.salesdoc.refusals import INVALID, REQUIRED, BadData
from syncd.sandbox.salesdoc.tables import Record, Table, has_id
from syncd.sandbox.salesdoc.values import Json, flag, is_blank, text

_FOUR_BYTES = re.compile("[\U00010000-\U0010ffff]")  # the database stores three bytes a character at most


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
    for field in form:
        if field.required or field.written in row or call.quirks.set_replaces:
            try:
                changes[field.stored or field.written] = field.read(call, row.get(field.written))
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
