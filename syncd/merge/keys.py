"""Keys, written "field=value". Our reference counts as one, both on the row that bears it and on the row it names."""

from collections.abc import Iterable, Mapping
from typing import Any

from syncd.merge.rules import Rules
from syncd.model import wire
from syncd.model.entities import MAIN
from syncd.model.reasons import Reason, Why
from syncd.model.records import Group

REFERENCE = "reference"
SUBJECT = "subject"
_LONGEST = 200  # an index entry has a limit


def keys_of(held: Mapping[str, Iterable[Any]], references: Iterable[str | None], rules: Rules) -> list[str]:
    keys = {f"{REFERENCE}={reference}" for reference in references if reference}
    for name, values in held.items():
        for value in values:
            if text := value and rules.fold(name, value):
                keys.add(f"{name}={text if len(text) <= _LONGEST else wire.digest(text)}")
    return sorted(keys)


def subject_key(record_id: int, part: str | None = None) -> str:
    """The key of a price, stock or image: its product's record and its part, as in "subject=1042 wholesale"."""
    return f"{SUBJECT}={record_id} {part or MAIN}"


def name_of(key: str) -> str:
    return key.partition("=")[0]


def cure_for_twins(name: str) -> Reason:
    if name == SUBJECT:
        return Why.REMOVE_A_TWIN()
    return Why.CLEAR_THE_REFERENCE() if name == REFERENCE else Why.GIVE_OWN_KEYS(key=name)


def keys_in(group: Group) -> set[str]:
    return {key for link in group.links.values() for key in link.keys}


def stronger(key: str, keys: set[str], rules: Rules) -> dict[str, frozenset[str]]:
    """Those of `keys` that outrank `key`, by field."""
    order = rules.entity.keys
    above = order[: order.index(name_of(key))] if name_of(key) in order else ()
    return {name: held for name in above if (held := frozenset(k for k in keys if name_of(k) == name))}


def contradict(one: Mapping[str, frozenset[str]], other: Mapping[str, frozenset[str]]) -> bool:
    """Whether stronger keys show two records with one key to be different things: one barcode, but two SKUs."""
    return any(held.isdisjoint(other[name]) for name, held in one.items() if name in other)
