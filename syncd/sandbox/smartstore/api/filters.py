"""$filter: its words and literals, the typed terms that they make, and the grammar that combines those."""

import operator
import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from syncd.sandbox.smartstore.errors import invalid, untranslatable
from syncd.sandbox.smartstore.storage.database import Database
from syncd.sandbox.smartstore.storage.model import EntitySet, Navigation
from syncd.sandbox.smartstore.storage.tables import STAMP, Row
from syncd.sandbox.smartstore.storage.values import GUID, MOMENT, format_moment, parse_moment

_STRING = r"'(?:[^']|'')*'"
_NUMBER = r"-?\d+(?:\.\d+)?(?:[eE][+-]?\d{1,3})?"
_TOKEN = re.compile(rf" *({_STRING}|(?:{GUID}|{MOMENT}|{_NUMBER}[mM]?|[A-Za-z_]\w*)(?![\w'.-])|[(),/:])")
_WORDS = {"true": ("bool", True), "false": ("bool", False), "null": ("null", None)}
Scope = dict[str, Row]  # by lambda variable; the row under test has the empty name
_SEARCHES: dict[str, Callable[[str, str], bool]] = {
    "contains": operator.contains,
    "startswith": str.startswith,
    "endswith": str.endswith,
}
_EDITS: dict[str, Callable[[str], str]] = {"tolower": str.lower, "toupper": str.upper, "trim": str.strip}
_MAX_NODES = 100
_MAX_NESTING = 60
Locate = Callable[[Scope], Row | None]


def tokenize(text: str) -> list[str]:
    tokens, position, end = [], 0, len(text.rstrip(" "))
    while position < end:
        if not (match := _TOKEN.match(text, position)):
            raise invalid(f"Syntax error at position {position} in '{text}'.")
        tokens.append(match[1])
        position = match.end()
    return tokens


def read_literal(token: str) -> tuple[str, Any] | None:
    """Its kind and value, if the token is a literal."""
    if token.startswith("'"):
        return "str", token[1:-1].replace("''", "'")
    if re.fullmatch(r"-?\d{1,19}", token):
        return "int", int(token)
    if re.fullmatch(GUID, token):
        return "guid", token.lower()
    if re.fullmatch(f"{_NUMBER}[mM]?", token):
        return "dec", Decimal(token.rstrip("mM"))
    return ("time", _moment(token)) if re.fullmatch(MOMENT, token) else _WORDS.get(token)


def write_literal(kind: str, value: Any) -> str:
    if value is None:
        return "null"
    if kind in ("str", "enum"):
        return "'" + str(value).replace("'", "''") + "'"
    return format_moment(value) if kind == "time" else str(value).lower()


def split(text: str, separator: str) -> list[str]:
    """Splits only outside quotes and parentheses."""
    parts, depth = [""], 0
    for piece in re.findall(rf"{_STRING}|.", text, re.DOTALL):
        depth += (piece == "(") - (piece == ")")
        if piece == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += piece
    return [part.strip() for part in parts]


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


def _negate(term: Term) -> Term:
    holds = condition(term).value
    return Term("bool", lambda scope: not holds(scope), 1 + term.nodes)


def _call_function(db: Database, name: str, arguments: list[Term]) -> Term:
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


def parse_filter(db: Database, entity_set: EntitySet, text: str) -> Term:
    term = condition(parse_term(db, entity_set, text))
    if term.nodes > _MAX_NODES:
        raise invalid(f"The node count limit of '{_MAX_NODES}' has been exceeded.")
    return term


def parse_term(db: Database, entity_set: EntitySet, text: str) -> Term:
    return _Parser(db, entity_set, text).parse()


class _Parser:
    def __init__(self, db: Database, entity_set: EntitySet, text: str) -> None:
        self._db = db
        self._tokens = deque(tokenize(text))
        self._variables = {"": entity_set}
        self._nesting = 0

    def parse(self) -> Term:
        term = self._or()
        if self._tokens:
            raise invalid(f"Syntax error at '{self._tokens[0]}'.")
        return term

    def _take(self, *words: str) -> str:
        return self._tokens.popleft().lower() if self._tokens and self._tokens[0].lower() in words else ""

    def _expect(self, word: str) -> None:
        if not self._take(word):
            raise invalid(f"Syntax error: '{word}' expected.")

    def _next(self) -> str:
        if not self._tokens:
            raise invalid("Expression expected.")
        return self._tokens.popleft()

    def _or(self) -> Term:
        term = self._and()
        while self._take("or"):
            term = either(term, self._and())
        return term

    def _and(self) -> Term:
        term = self._comparison()
        while self._take("and"):
            term = both(term, self._comparison())
        return term

    def _comparison(self) -> Term:
        term = self._unary()
        while word := self._take("eq", "ne", "gt", "ge", "lt", "le"):
            term = compare(self._db, word, term, self._unary())
        return term

    def _unary(self) -> Term:
        self._nesting += 1
        if self._nesting > _MAX_NESTING:
            raise invalid("The recursion limit has been exceeded.")
        term = _negate(self._unary()) if self._take("not") else self._membership()
        self._nesting -= 1
        return term

    def _membership(self) -> Term:
        term = self._primary()
        if not self._take("in"):
            return term
        self._expect("(")
        return within(self._db, term, self._list(self._literal))

    def _list(self, item: Callable[[], Term]) -> list[Term]:
        items = [item()]
        while self._take(","):
            items.append(item())
        self._expect(")")
        return items

    def _literal(self) -> Term:
        if literal := read_literal(self._next()):
            return self._constant(*literal)
        raise invalid("The right operand of 'in' must be a list of literals.")

    def _constant(self, kind: str, value: Any) -> Term:
        return constant(kind, self._db.storable(value) if kind == "time" else value)

    def _primary(self) -> Term:
        token = self._next()
        if token == "(":
            term = self._or()
            self._expect(")")
            return term
        if literal := read_literal(token):
            return self._constant(*literal)
        if self._take("("):
            return _call_function(self._db, token.lower(), self._list(self._or))
        if token in self._variables:
            self._expect("/")
            return self._path(self._variables[token], self._next(), lambda scope: scope[token], 2)
        return self._path(self._variables[""], token, lambda scope: scope[""], 2, own=True)

    def _path(self, entity_set: EntitySet, name: str, locate: Locate, nodes: int, own: bool = False) -> Term:
        if entity_set.is_open and name.isidentifier() and not entity_set.find(name):
            raise untranslatable()
        member = entity_set.member(name)
        if isinstance(member, Navigation):
            return self._lambda(member, locate, nodes) if member.many else self._reference(member, locate, nodes)

        def read(scope: Scope) -> Any:
            return row[member.name] if (row := locate(scope)) else None

        column = member.name if own else ""
        return Term(member.kind, read, nodes, nullable=member.nullable, members=member.members, column=column)

    def _reference(self, navigation: Navigation, locate: Locate, nodes: int) -> Term:
        def follow(scope: Scope) -> Row | None:
            row = locate(scope)
            return row and next(iter(self._db.related(row, navigation)), None)

        if not self._take("/"):
            return Term("entity", lambda scope: (row := follow(scope)) and row["Id"], nodes, nullable=True)
        return self._path(self._db.model[navigation.target], self._next(), follow, nodes + 1)

    def _lambda(self, navigation: Navigation, locate: Locate, nodes: int) -> Term:
        self._expect("/")
        if not (word := self._take("any", "all")):
            raise invalid(f"The collection '{navigation.name}' needs 'any' or 'all'.")
        if navigation.name == "Addresses":
            raise untranslatable()
        if len(self._variables) > 1:
            raise invalid("The Any/All nesting limit of '1' has been exceeded.")
        self._expect("(")
        variable, body = ("_", constant("bool", True)) if self._take(")") else self._body(navigation)

        def holds(scope: Scope) -> bool:
            children = self._db.related(row, navigation) if (row := locate(scope)) else []
            return (any if word == "any" else all)(body.value(scope | {variable: child}) for child in children)

        return Term("bool", holds, 1 + nodes + body.nodes)

    def _body(self, navigation: Navigation) -> tuple[str, Term]:
        variable = self._next()
        self._expect(":")
        self._variables[variable] = self._db.model[navigation.target]
        body = condition(self._or())
        del self._variables[variable]
        self._expect(")")
        return variable, body


def _moment(token: str) -> int:
    try:
        return parse_moment(token)
    except ValueError:
        raise invalid(f"'{token}' is not a valid DateTimeOffset.") from None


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
