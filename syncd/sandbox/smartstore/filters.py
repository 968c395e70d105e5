"""The grammar of $filter."""

from collections import deque
from collections.abc import Callable
from typing import Any

from syncd.sandbox.smartstore import terms
from syncd.sandbox.smartstore.database import Database
from syncd.sandbox.smartstore.errors import invalid, untranslatable
from syncd.sandbox.smartstore.literals import read_literal, tokenize
from syncd.sandbox.smartstore.model import EntitySet, Navigation
from syncd.sandbox.smartstore.table import Row
from syncd.sandbox.smartstore.terms import Scope, Term

MAX_NODES = 100
_MAX_NESTING = 60
Locate = Callable[[Scope], Row | None]


def parse_filter(db: Database, entity_set: EntitySet, text: str) -> Term:
    term = terms.condition(parse_term(db, entity_set, text))
    if term.nodes > MAX_NODES:
        raise invalid(f"The node count limit of '{MAX_NODES}' has been exceeded.")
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
            term = terms.either(term, self._and())
        return term

    def _and(self) -> Term:
        term = self._comparison()
        while self._take("and"):
            term = terms.both(term, self._comparison())
        return term

    def _comparison(self) -> Term:
        term = self._unary()
        while word := self._take("eq", "ne", "gt", "ge", "lt", "le"):
            term = terms.compare(self._db, word, term, self._unary())
        return term

    def _unary(self) -> Term:
        self._nesting += 1
        if self._nesting > _MAX_NESTING:
            raise invalid("The recursion limit has been exceeded.")
        term = terms.negate(self._unary()) if self._take("not") else self._membership()
        self._nesting -= 1
        return term

    def _membership(self) -> Term:
        term = self._primary()
        if not self._take("in"):
            return term
        self._expect("(")
        return terms.within(self._db, term, self._list(self._literal))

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
        return terms.constant(kind, self._db.storable(value) if kind == "time" else value)

    def _primary(self) -> Term:
        token = self._next()
        if token == "(":
            term = self._or()
            self._expect(")")
            return term
        if literal := read_literal(token):
            return self._constant(*literal)
        if self._take("("):
            return terms.call(self._db, token.lower(), self._list(self._or))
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
        variable, body = ("_", terms.constant("bool", True)) if self._take(")") else self._body(navigation)

        def holds(scope: Scope) -> bool:
            children = self._db.related(row, navigation) if (row := locate(scope)) else []
            return (any if word == "any" else all)(body.value(scope | {variable: child}) for child in children)

        return Term("bool", holds, 1 + nodes + body.nodes)

    def _body(self, navigation: Navigation) -> tuple[str, Term]:
        variable = self._next()
        self._expect(":")
        self._variables[variable] = self._db.model[navigation.target]
        body = terms.condition(self._or())
        del self._variables[variable]
        self._expect(")")
        return variable, body
