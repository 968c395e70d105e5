"""Groups what is listed by its cause, and says what to do about each kind."""

import re
import shlex
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from syncd.model.records import ProblemKind
from syncd.model.text import printable
from syncd.operations.status import Listed

_GAP = "..."
_QUOTED = re.compile(r"\".*?\"(?!\w)|(?<!\w)'(?![a-z]+_[a-z_]+').*?'(?!\w)")  # but not a system's 'field_name'
_RIVALS = re.compile(r"(?<=is also on ).*?(?=, so )|(?<=is already on ).*?(?=\.(?: |$))|(?<= with )\S+(?=, which )")
_WORD = re.compile(r"\w(?:[\w.@+/=-]*\w)?")
_VALUE = re.compile(r"[\d@]")

ADVICE = {
    "ambiguous": "Correct the keys, pair the rows with `syncd link {entity} {row} SYSTEM:ID`, "
    "or set one aside with `syncd unlink {entity} {row}`.",
    "key_changed": "Change it back in {system}, or accept it with `syncd link {entity} {row} SYSTEM:ID`.",
    "unreadable": "Correct the value in {system}, or the field's line in its mapping.",
    "unsupported": "Change it in {system}. Or enter it by hand where it was to go, and take it off the list: with "
    "`syncd unlink {entity} {row}` if syncd has made no copy of it, or else with `{retry}`.",
    "unfit": "Correct the value where it was entered, or the field's line in the mapping of {system}.",
    "loss": "Declare what {system} keeps in its mapping (`max`, `case`, `charset`), or enter the value again.",
    "refused": "Correct the record, and it goes by itself. If the fault was in {system}, mend it and run `{retry}`.",
    "unheeded": "Make the field writable in {system}, or only read it in the mapping. Then run `{retry}`.",
    "unanswered": "Look for the cause in the log of {system}. `{retry}` tries again at once.",
    "gap": "Correct the total in {system}, or accept it with `{retry}`.",
    "by_hand": "Make the change in {system}, then run `{retry}`.",
    "review": "Do what it says. Then take it off the list with `{retry}`.",
    "waiting": "Mend what it waits for, if that is listed too or missing. It then goes by itself.",
    "notice": "Nothing, unless you want it otherwise.",
}


@dataclass(frozen=True)
class Cause:
    system: str
    entity: str
    kind: str
    sentence: str  # without what differs from record to record
    entries: list[Listed]

    @property
    def is_problem(self) -> bool:
        return self.kind != ProblemKind.NOTICE

    @property
    def advice(self) -> str:
        first = self.entries[0]
        row = shlex.quote(printable(f"{self.system}:{first.id}")) if first.id else f"{self.system}:ID"
        only = f" {shlex.quote(first.key)}" if len(self.entries) == 1 and first.key else ""
        retry = f"syncd retry {self.entity}{only} --system {self.system}"
        return ADVICE[self.kind].format(system=self.system, entity=self.entity, row=row, retry=retry)


def by_cause(entries: Iterable[Listed]) -> list[Cause]:
    """The most frequent first, and notices last."""
    alike = defaultdict(list)
    for entry in entries:
        alike[entry.system, entry.entity, entry.kind, _without_values(entry)].append(entry)
    causes = [
        Cause(system, entity, kind, of[0].cause if all(e.cause == of[0].cause for e in of) else sentence, of)
        for (system, entity, kind, sentence), of in sorted(alike.items())
    ]
    return sorted(causes, key=lambda cause: (not cause.is_problem, -len(cause.entries)))


def _without_values(entry: Listed) -> str:
    """A value is what is quoted, the record's key or id, another row's id, or a word with a digit or an @."""
    text = _QUOTED.sub(f'"{_GAP}"', _RIVALS.sub(_GAP, entry.cause))
    if not _WORD.fullmatch(entry.key) and _WORD.search(entry.key):
        text = text.replace(entry.key, _GAP)
    own = entry.key, entry.id
    return _WORD.sub(lambda word: _GAP if word[0] in own or _VALUE.search(word[0]) else word[0], text)
