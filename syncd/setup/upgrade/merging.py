"""Merges what a shipped mapping has gained into the operator's copy. Of two changes to a key, the copy's stays."""

import re
from dataclasses import dataclass, field
from enum import StrEnum

from syncd.setup.upgrade.history import Digests, digests_of, editions
from syncd.setup.upgrade.outline import TABLE, Entry, outline_of

_STAMP = re.compile(r"(?m)^# Made from edition (\d+) of the shipped mapping\b.*\n")


class Step(StrEnum):
    ADDED = "added"
    CHANGED = "changed"
    REMOVED = "removed"
    KEPT = "kept"  # the operator has changed it too


@dataclass(frozen=True)
class Gain:
    step: Step
    path: str
    shipped: str  # its lines


@dataclass
class Merged:
    text: str
    gains: list[Gain] = field(default_factory=list)


def stamp(name: str) -> str:
    return (
        f"# Made from edition {len(editions(name))} of the shipped mapping. `syncd init --upgrade` goes by this line.\n"
    )


def merge(name: str, own: str, shipped: str) -> Merged:
    own += "" if own.endswith("\n") else "\n"
    merger = _Merger(own, shipped, _base_of(name, own))
    merger.merge_table(outline_of(own), outline_of(shipped))
    text = own
    for start, end, new in sorted(merger.edits, key=lambda edit: edit[:2])[::-1]:
        text = text[:start] + new + text[end:]
    return Merged(_stamped(text, name) if merger.gains else own, merger.gains)


def _base_of(name: str, own: str) -> Digests:
    """The edition that the copy was made from: the one that it names, or else the one that it is most like."""
    known = editions(name)
    if named := _STAMP.search(own):
        return known[min(max(int(named[1]), 1), len(known)) - 1]
    held = digests_of(own).items()
    return min(known, key=lambda edition: len(held ^ edition.items()))


def _stamped(text: str, name: str) -> str:
    """Not at the very top, where an editor looks for the schema and syncd for the encoding."""
    if _STAMP.search(text):
        return _STAMP.sub(stamp(name), text, count=1)
    first = re.match(r"(?:#.*(?:yaml-language-server|coding).*\n)*", text)
    at = first.end() if first else 0
    return text[:at] + stamp(name) + text[at:]


class _Merger:
    def __init__(self, own: str, shipped: str, base: Digests) -> None:
        self._own, self._shipped, self._base = own, shipped, base
        self._shipped_lines = shipped.split("\n")
        self._line_starts = [0, *(found.end() for found in re.finditer("\n", own))]
        self.edits: list[tuple[int, int, str]] = []  # what replaces which stretch of the copy, in the order found
        self.gains: list[Gain] = []

    def merge_table(self, own: Entry, shipped: Entry) -> None:
        if not own.children:  # it is all in braces, as in JSON, and has no lines to add to
            self.gains += [
                Gain(Step.KEPT, e.path, self._lines(e)) for e in shipped.children.values() if self._is_news(e)
            ]
            return
        [first, *_] = own.children.values()
        at = self._line_starts[first.line if own.line < 0 else own.line + 1]
        for name, theirs in shipped.children.items():
            if ours := own.children.get(name):
                self._merge_entry(ours, theirs)
                at = self._line_starts[ours.last_line + 1]
            elif theirs.path not in self._base:
                self._add(theirs, at, first.indent)
            elif self._is_news(theirs):  # the operator has removed it
                self._note(Step.KEPT, theirs)
        for ours in (entry for name, entry in own.children.items() if name not in shipped.children):
            if all(self._base.get(entry.path) == entry.digest for entry in (ours, *ours.walk())):
                self._remove(ours)

    def _merge_entry(self, ours: Entry, theirs: Entry) -> None:
        if ours.digest == theirs.digest == TABLE:
            self.merge_table(ours, theirs)
        elif ours.digest == theirs.digest or not self._is_news(theirs):
            return
        elif ours.digest == self._base.get(ours.path) != TABLE:
            self._replace(ours, theirs)
        else:
            self._note(Step.KEPT, theirs)

    def _is_news(self, shipped: Entry) -> bool:
        return any(self._base.get(entry.path) != entry.digest for entry in (shipped, *shipped.walk()))

    def _add(self, theirs: Entry, at: int, indent: int) -> None:
        """With the comments and the blank line above it."""
        start = theirs.line
        while start and self._shipped_lines[start - 1].startswith(" " * theirs.indent + "#"):
            start -= 1
        blank = "\n" if start and not self._shipped_lines[start - 1] else ""
        self.edits.append((at, at, blank + self._lines(theirs, indent, start)))
        self._note(Step.ADDED, theirs)

    def _replace(self, ours: Entry, theirs: Entry) -> None:
        """The copy's comment at the end of the line stays, or moves above a value that now takes several."""
        start, end = self._line_starts[ours.line], self._line_starts[ours.last_line + 1]
        comment, new = self._own[ours.end : end].rstrip(), self._lines(theirs, ours.indent)
        above = ours.inner_comments
        if comment and theirs.line == theirs.last_line:
            new = self._own[start : ours.start] + self._shipped[theirs.start : theirs.end] + comment + "\n"
        elif comment:
            above = [*above, comment.strip()]
        self.edits.append((start, end, "".join(f"{' ' * ours.indent}{line}\n" for line in above) + new))
        self._note(Step.CHANGED, theirs)

    def _remove(self, ours: Entry) -> None:
        """It becomes a comment, so that no remark on it is lost."""
        start, end = self._line_starts[ours.line], self._line_starts[ours.last_line + 1]
        self.edits.append((start, end, re.sub(r"(?m)^( *)(?=\S)", r"\1# ", self._own[start:end])))
        self.gains.append(Gain(Step.REMOVED, ours.path, ""))

    def _note(self, step: Step, theirs: Entry) -> None:
        self.gains.append(Gain(step, theirs.path, self._lines(theirs)))

    def _lines(self, theirs: Entry, indent: int = 0, start: int | None = None) -> str:
        lines = self._shipped_lines[theirs.line if start is None else start : theirs.last_line + 1]
        return "".join((" " * indent + line.removeprefix(" " * theirs.indent)).rstrip() + "\n" for line in lines)
