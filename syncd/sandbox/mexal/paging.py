"""Pages, and the tokens that lead from one to the next."""

import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

from syncd.sandbox.mexal.archive import Entry, Key, Record
from syncd.sandbox.mexal.company import Company
from syncd.sandbox.mexal.errors import Refusal, require

IDLE_SECONDS = 300


@dataclass(frozen=True)
class _Cursor:
    question: object
    after: Key = ()
    pages: int = 0
    expires: float = 0


class Pager:
    def __init__(self, company: Company) -> None:
        self._company = company
        self._cursors: dict[str, _Cursor] = {}

    def page(
        self, question: object, query: dict[str, str], scan: Callable[[Key], Iterator[Entry]]
    ) -> tuple[list[Record], Record]:
        """The records, and the keys that close the reply. A token serves once, and only the same `question`."""
        size = self._size(query.get("max"))
        cursor = self._resume(query["next"], question) if "next" in query else _Cursor(question)
        entries = scan(cursor.after)
        page = list(islice(entries, 0 if self._company.quirks.empty_pages and cursor.pages % 2 == 0 else size))
        closing = {}
        if next(entries, None):
            closing["next"] = self._park(replace(cursor, after=page[-1][0] if page else cursor.after))
        return [record for _, record in page], closing | {"data_ric_elab": self._company.stamp()}

    def forget(self) -> None:
        self._cursors.clear()

    def _size(self, asked: str | None) -> int:
        quirks = self._company.quirks
        require(asked is None or re.fullmatch("[1-9][0-9]{0,8}", asked), "Parametro 'max' non valido")
        size = min(int(asked) if asked and not quirks.ignore_max else sys.maxsize, quirks.page_cap or sys.maxsize)
        return max(1, min(size, 1000) // 2) if quirks.short_pages else size

    def _resume(self, token: str, question: object) -> _Cursor:
        cursor = self._cursors.pop(token, None)
        if not cursor or cursor.question != question or cursor.expires <= self._company.now().timestamp():
            raise Refusal("Parametro 'next' non valido o scaduto")
        return cursor

    def _park(self, cursor: _Cursor) -> str:
        now = self._company.now().timestamp()
        while self._cursors and self._cursors[oldest := next(iter(self._cursors))].expires <= now:
            del self._cursors[oldest]
        token = f"{self._company.count('next') * 0x9E3779B1 % 2**32:08X}"  # unique, yet no use as an offset
        self._cursors[token] = replace(cursor, pages=cursor.pages + 1, expires=now + IDLE_SECONDS)
        return token
