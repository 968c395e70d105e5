"""What a page or an action is given, and what it returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any
from urllib.parse import urlencode

from syncd.engine.scheduler import Engine
from syncd.model.text import storable

LAST_PAGE = 100_000


class NotFound(Exception):
    pass


@dataclass(frozen=True)
class Visit:
    engine: Engine  # it journals in the visitor's name
    path: str
    arguments: Mapping[str, Sequence[str]]  # of the query, or of the form

    def text(self, name: str) -> str:
        return storable(next(iter(self.arguments.get(name, ())), "")).strip()

    def number(self, name: str) -> int:
        if not ((text := self.text(name)).isdecimal() and len(text) < 18):
            raise NotFound
        return int(text)

    def paging(self, size: int, name: str = "page") -> "Paging":
        text = self.text(name)
        return Paging(self, name, min(max(int(text[:9]), 1), LAST_PAGE) if text.isdecimal() else 1, size)

    def url(self, **changed: object) -> str:
        """Of this page, with these arguments changed."""
        query = urlencode({name: self.text(name) for name in self.arguments if name != "id"} | changed)
        return f"{self.path}?{query}" if query else self.path


@dataclass(frozen=True)
class Paging:
    visit: Visit
    name: str
    number: int
    size: int

    @property
    def skip(self) -> int:
        return (self.number - 1) * self.size

    def cut(self, items: Sequence[Any]) -> Sequence[Any]:
        return items[self.skip : self.skip + self.size]

    def url(self, step: int) -> str:
        return self.visit.url(**{self.name: self.number + step})


@dataclass(frozen=True)
class Page:
    template: str
    shown: Mapping[str, Any] = field(default_factory=dict)
