"""The mapping's `connector` section. No assumed name has a default here: one that is left out is not used."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import AfterValidator, BaseModel, ConfigDict, Field

from syncd.config.nodes import Node
from syncd.config.settings import Duration, Text, parse_settings
from syncd.model import wire


def _place(path: str) -> str:
    if not re.fullmatch(r"query(\.[^.\s]+)*|envelope(\.[^.\s]+)+", path):
        raise ValueError("expected a path that starts at envelope or query, such as query.year")
    return path


def _member(path: str) -> str:
    if _place(path) == "query":
        raise ValueError("expected a path that goes on from query, such as query.year")
    return path


def _code_page(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ValueError("expected a code page such as cp1250 or cp852") from None
    return name


Member = Annotated[str, AfterValidator(_member)]
CodePage = Annotated[str, AfterValidator(_code_page)]
Count = Annotated[int, Field(ge=1)]
Pattern = Annotated[str, Field(pattern="%")]
Writable = Literal["PLAIN_OBJ", "PLAIN_OBJ_BASE64", "NATIVE_OBJ", "SQLITE", "ZIPSQLITE"]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Query(Section):
    data_mode: Literal["auto", "string", "object"]
    client_id: Member | None = None
    function: Member | None = None
    year: Member | None = None
    username: Member | None = None
    password: Member | None = None
    params: Annotated[str, AfterValidator(_place)] | None = None
    page: Member | None = None
    page_size: Member | None = None
    first_page: Annotated[int, Field(ge=0)]
    constants: dict[Member, Any] = Field(default_factory=dict)


class ReplyPaths(Section):
    data: Text
    error_status: Text
    error_message: Text | None = None
    result: Text | None = None
    attachment: Text
    format: Text | None = None
    page_count: Text | None = None
    record_count: Text | None = None
    row: Text | None = None
    key: Text | None = None


class Encoding(Section):
    request_format: Writable
    reply_format: Literal[Writable, "ZIPDBF"]
    date: Pattern
    datetime: Pattern
    dbf_unmarked: CodePage
    dbf_override: CodePage | None = None
    max_reply_bytes: Count
    max_unpacked_bytes: Count

    @property
    def max_values(self) -> int:
        """A value of one byte in a reply takes a hundred in memory, so bytes alone are no limit."""
        return max(wire.MAX_VALUES, self.max_unpacked_bytes // 25)


class Statuses(Section):
    notice: tuple[Text, ...] = ()
    row_refused: tuple[Text, ...] = ()
    call_refused: tuple[Text, ...] = ()
    setup: tuple[Text, ...] = ()
    later: tuple[Text, ...] = ()
    wrong_login: tuple[Text, ...] = ()
    wrong_key: tuple[Text, ...] = ()
    wrong_data_mode: tuple[Text, ...] = ()


class Load(Section):
    calls_at_once: Count
    overlap: Duration


class Function(Section):
    function: Text | None = None
    table: str = ""
    lines_table: str = ""
    params: dict[str, Any] = Field(default_factory=dict)
    warehouse: Text | None = None
    calls_per_minute: Count | None = None

    def at(self, code: str) -> Self:
        return self.model_copy(update={"params": {**self.params, self.warehouse: code}}) if self.warehouse else self


class Reader(Function):
    changed_since: Text | None = None
    filters: dict[str, Text | None] = Field(default_factory=dict)
    keys_per_filter: Count = 1
    page_size: Count | None = None

    def filter_on(self, column: str) -> str | None:
        return next((name for held, name in self.filters.items() if held.lower() == column.lower()), None)


class Writer(Function):
    constants: dict[str, Any] = Field(default_factory=dict)
    batch_size: Count = 1


class Columns(Section):
    key: Text
    find_by: tuple[Text, ...] = ()
    flags: tuple[Text, ...] = ()
    dates: tuple[Text, ...] = ()
    times: tuple[Text, ...] = ()
    decimals: dict[str, Annotated[int, Field(ge=0, le=10)]] = Field(default_factory=dict)


class ItemColumns(Columns):
    unit: Text | None = None
    price: Text | None = None
    stock: Text | None = None
    vat_rate: Text | None = None


class OrderColumns(Columns):
    date: Text
    join: Text
    never_sent: tuple[Text, ...] = ()


class LineColumns(Columns):
    join: Text
    position: Text | None = None
    item: Text
    quantity: Text
    price: Text


@dataclass(frozen=True)
class Archive:
    """One of our resources, with the two functions that serve it."""

    name: str
    read: Reader
    write: Writer
    columns: Columns

    def at(self, warehouse: str) -> Self:
        return replace(self, read=self.read.at(warehouse), write=self.write.at(warehouse))


@dataclass(frozen=True)
class Options:
    """Its repr is hashed into the names of stored holds, so renaming a class or field here releases them."""

    query: Query
    reply: ReplyPaths
    encoding: Encoding
    statuses: Statuses
    load: Load
    archives: Mapping[str, Archive]
    items: ItemColumns
    headers: OrderColumns
    lines: LineColumns

    @property
    def readable(self) -> list[Archive]:
        return [archive for archive in self.archives.values() if archive.read.function]


S = TypeVar("S", bound=Section)
_PARTS = ("read", "write", "columns")


def parse_options(node: Node) -> Options:
    node.table(("query", "reply", "encoding", "statuses", "load", "items", "partners", "orders"), "there is no section")
    items, partners, orders = (_child(node, name) for name in ("items", "partners", "orders"))
    item_columns, headers = _section(ItemColumns, items, "columns"), _section(OrderColumns, orders, "columns")
    archives = [
        _archive("items", items, item_columns),
        _archive("partners", partners, _section(Columns, partners, "columns")),
        _archive("orders", orders, headers, with_lines=True),
    ]
    return Options(
        _section(Query, node, "query"),
        _section(ReplyPaths, node, "reply"),
        _section(Encoding, node, "encoding"),
        _section(Statuses, node, "statuses"),
        _section(Load, node, "load"),
        {archive.name: archive for archive in archives},
        item_columns,
        headers,
        _section(LineColumns, orders, "lines"),
    )


def _archive(name: str, node: Node, columns: Columns, with_lines: bool = False) -> Archive:
    node.table((*_PARTS, "lines") if with_lines else _PARTS, f"{name} has no section")
    read, write = _section(Reader, node, "read"), _section(Writer, node, "write")
    for part, function in (("read", read), ("write", write)):
        for key in ("table", "lines_table") if with_lines else ("table",):
            if function.function:
                _child(node, part).require(key, "NAME")
    return Archive(name, read, write, columns)


def _child(node: Node, name: str) -> Node:
    if name not in node.table():
        raise node.key_at.error(f'"{name}" is missing from the `connector` section. `syncd init` writes a whole one.')
    return node.table()[name]


def _section(shape: type[S], parent: Node, name: str) -> S:
    """Constants are read once more, because they keep their JSON type and settings are all text."""
    node = _child(parent, name)
    section = parse_settings(shape, node, name)
    constants = {
        key: {member: value.constant() for member, value in given.table().items() if value.value is not None}
        for key, given in node.table().items()
        if key in ("params", "constants") and given.is_table
    }
    return section.model_copy(update=constants)
