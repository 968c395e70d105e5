"""Typed terms of a $filter, and the operators that combine them."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import invalid
from syncd.sandbox.smartstore.table import STAMP, Row

Scope = dict[str, Row]  # by lambda variable; the row under test has the empty name
_SEARCHES: dict[str, Callable[[str, str], bool]] = {
    "contains": operator.contains,
    "startswith": str.startswith,
    "endswith": str.endswith,
}
_EDITS: dict[str, Callable[[str], str]] = {"tolower": str.lower, "toupper": str.upper, "trim": str.strip}


@dataclass(frozen=True)
class Term:
    kind: str
    value: Callable[[Scope], Any]
    nodes: int = 1
    constant: bool = False
    nullable: bool = False
    members: tuple[str, ...] = ()
    column: str = ""  # set when the term is one of the row's own columns
    # What every match is known to satisfy, which spares a scan of the table:
    after_id: int = 0
    stamped_since: int = 0
    among: dict[str, frozenset[Any]] = field(default_factory=dict)


def constant(kind: str, value: Any) -> Term:
    return Term(kind, lambda _: value, constant=True)


def compare(db: Database, word: str, left: Term, right: Term) -> Term:
    _check_comparable(left, right)
    test, key = getattr(operator, word), sort_key(db, left if left.members else right)

    def holds(scope: Scope) -> bool:
        a, b = left.value(scope), right.value(scope)
        if a is None or b is None:
            return word in ("eq", "ne") and test(a, b)
        return bool(test(key(a), key(b)))

    converted = left.kind != right.kind or (left.nullable != right.nullable and left.kind != "str")
    bound = right.value({}) if left.column and right.constant else None
    after_id = bound - (word == "ge") if left.column == "Id" and word in ("gt", "ge") and type(bound) is int else 0
    among = {left.column: frozenset([bound])} if word == "eq" and bound is not None else {}
    since = bound if left.column == STAMP and word in ("gt", "ge") and type(bound) is int else 0
    nodes = 1 + left.nodes + right.nodes + converted
    return Term("bool", holds, nodes, after_id=after_id, stamped_since=since, among=among)


def sort_key(db: Database, term: Term) -> Callable[[Any], Any]:
    return term.members.index if term.members else db.collate


def within(db: Database, left: Term, items: list[Term]) -> Term:
    for item in items:
        _check_comparable(left, item)
    values = frozenset(item.value({}) for item in items)
    keys = set(map(db.collate, values))
    among = {left.column: values} if left.column else {}
    return Term("bool", lambda scope: db.collate(left.value(scope)) in keys, among=among)


def both(left: Term, right: Term) -> Term:
    a, b = condition(left).value, condition(right).value
    among = left.among | right.among
    nodes, after_id = 1 + left.nodes + right.nodes, max(left.after_id, right.after_id)
    since = max(left.stamped_since, right.stamped_since)
    return Term("bool", lambda scope: a(scope) and b(scope), nodes, after_id=after_id, stamped_since=since, among=among)


def either(left: Term, right: Term) -> Term:
    a, b = condition(left).value, condition(right).value
    among = {column: values | right.among[column] for column, values in left.among.items() if column in right.among}
    return Term("bool", lambda scope: a(scope) or b(scope), 1 + left.nodes + right.nodes, among=among)


def negate(term: Term) -> Term:
    holds = condition(term).value
    return Term("bool", lambda scope: not holds(scope), 1 + term.nodes)


def call(db: Database, name: str, arguments: list[Term]) -> Term:
    kinds, nodes = [term.kind for term in arguments], 1 + sum(term.nodes for term in arguments)
    if name in _EDITS and kinds == ["str"]:
        read = arguments[0].value
        return Term("str", lambda scope: (text := read(scope)) and _EDITS[name](text), nodes, nullable=True)
    if name in _SEARCHES and kinds == ["str", "str"]:
        return Term("bool", lambda scope: _search(db, name, *(term.value(scope) for term in arguments)), nodes)
    raise invalid(f"No function signature for the function with name '{name}' matches the specified arguments.")


def condition(term: Term) -> Term:
    if term.kind != "bool":
        raise invalid("The expression must evaluate to a single boolean value.")
    return term


def _search(db: Database, name: str, text: str | None, part: str | None) -> bool:
    if text is None or part is None:
        return False
    return _SEARCHES[name](text, part) if db.quirks.case_sensitive else _SEARCHES[name](text.lower(), part.lower())


def _check_comparable(left: Term, right: Term) -> None:
    kinds = {left.kind, right.kind}
    if "null" in kinds or kinds == {"int", "dec"} or (len(kinds) == 1 and left.members == right.members):
        return
    if any(b.constant and b.value({}) in a.members for a, b in [(left, right), (right, left)]):
        return
    raise invalid(f"A binary operator with incompatible types was detected: '{left.kind}' and '{right.kind}'.")
