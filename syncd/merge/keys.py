"""Keys, written "field=value". Our reference counts as one, both on the row that bears it and on the row it names."""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

from syncd.merge import identifiers
from syncd.merge.likeness import plain_name
from syncd.merge.rules import Rules, SystemRole
from syncd.model import wire
from syncd.model.entities import MAIN, Values
from syncd.model.links import Link
from syncd.model.reasons import Reason, Why
from syncd.model.records import Group
from syncd.model.rows import Row

REFERENCE = "reference"
SUBJECT = "subject"
CODE = "known as"
_LONGEST = 200  # an index entry has a limit


def keys_of(
    held: Mapping[str, Iterable[Any]], references: Iterable[str | None], rules: Rules, row: Values | None = None
) -> list[str]:
    """`row` has the other values, where they are known: a tax number is read by its address's country."""
    keys = {f"{REFERENCE}={reference}" for reference in references if reference}
    for name, values in held.items():
        for value in filter(None, values):
            for form in _forms(name, value, row or {}, rules):
                keys.add(_key(name, form))
    return sorted(keys)


def code_keys(row: Row, code: str | None, name: str | None, system: str, rules: Rules) -> list[str]:
    """A row's `code` may be what another system calls it, as when an outlet has its account's number in the ERP.

    An id that is merely counted up will equal some code one day, so there the name must agree too.
    """

    def key(role: SystemRole, text: str, with_name: bool = False) -> str:
        return _key(CODE, f"{role.tag} {text.upper()} {plain_name(name or '') if with_name else ''}".rstrip())

    own = rules.roles[system]
    if not own.holds_others_codes:
        return [key(own, row.id, own.counts_ids), *([key(own, code)] if code else [])]
    others = [role for role in rules.roles.values() if not role.holds_others_codes]
    return [key(role, code, named) for role in others for named in {False, role.counts_ids} if code]


def spent_codes(rows: Iterable[Link]) -> set[str]:
    """Once a code has found its row, it says nothing about a third system that happens to have such an id."""
    codes = Counter(key for link in rows for key in link.keys if name_of(key) == CODE)
    return set(codes) if any(count > 1 for count in codes.values()) else set()


def trait_key(system: str, trait: str, rules: Rules) -> str:
    """No key to match by. It shares their index, where a look-alike in another system finds it."""
    return f"~{rules.entity.name[:3]}{rules.roles[system].tag}{trait}"


def subject_key(record_id: int, part: str | None = None) -> str:
    """The key of a price, stock or image: its product's record and its part, as in "subject=1042 wholesale"."""
    return f"{SUBJECT}={record_id} {part or MAIN}"


def name_of(key: str) -> str:
    return key.partition("=")[0]


def cure_for_twins(name: str) -> Reason:
    if name == SUBJECT:
        return Why.REMOVE_A_TWIN()
    return Why.CLEAR_THE_REFERENCE() if name == REFERENCE else Why.GIVE_OWN_KEYS(key="code" if name == CODE else name)


def spelt_key(key: str) -> dict[str, str]:
    """For a sentence."""
    name, _, value = key.partition("=")
    return {"key": "code", "value": value.partition(" ")[2]} if name == CODE else {"key": name, "value": value}


def keys_in(group: Group) -> set[str]:
    return {key for link in group.links.values() for key in link.keys}


def stronger(key: str, keys: set[str], rules: Rules) -> dict[str, frozenset[str]]:
    """Those of `keys` that outrank `key`, by field."""
    order, name = rules.entity.keys, name_of(key)
    above = order[: order.index(name)] if name in order else order[:1] if name == CODE else ()
    return {name: held for name in above if (held := frozenset(k for k in keys if name_of(k) == name))}


def contradict(one: Mapping[str, frozenset[str]], other: Mapping[str, frozenset[str]]) -> bool:
    """Whether stronger keys show two records with one key to be different things: one barcode, but two SKUs."""
    return any(held.isdisjoint(other[name]) for name, held in one.items() if name in other)


def are_two(one: Group, other: Group, rules: Rules) -> bool:
    """Whether their strongest key tells them apart. An SKU that was made up from a pattern does not."""
    first = rules.entity.keys[0]
    own, theirs = (
        {key for link in group.links.values() if not _is_made_up(link, first, rules) for key in link.keys}
        for group in (one, other)
    )
    held = [{key for key in keys if name_of(key) == first} for keys in (own, theirs)]
    return all(held) and (held[0].isdisjoint(held[1]) or are_abroad(first, one.existing, other.existing, rules))


def country_of(name: str, rows: Iterable[Values], rules: Rules) -> str | None:
    """Whose tax number it is: by its prefix, or else by the address, if the number is valid there."""
    if name not in rules.tax_numbers:
        return None
    numbers = [(row[name], row.get("country")) for row in rows if row.get(name)]
    named = (identifiers.country_named_by(number) for number, _ in numbers)
    fitting = (country for number, country in numbers if country and identifiers.is_tax_number_of(country, number))
    return next(filter(None, named), None) or next(fitting, None)


def stated(rows: Iterable[Link], rules: Rules) -> list[Values]:
    """What the rows show, but for a country that is only a setting of their system."""
    lines = {link: rules.roles[link.system].lines.get("country") for link in rows if link.system in rules.roles}
    return [link.latest | {"country": None} if line and line.weak else link.latest for link, line in lines.items()]


def are_abroad(name: str, one: Iterable[Link], other: Iterable[Link], rules: Rules) -> bool:
    """DE123456788 and PT123456788 share a key, and are two firms."""
    countries = {country_of(name, stated(rows, rules), rules) for rows in (one, other)}
    return len(countries - {None}) == 2


def _forms(name: str, value: str, row: Values, rules: Rules) -> list[str]:
    compare, entity = rules.entity.fields[name].compare, rules.entity
    if compare == "tax_number":
        forms, label = identifiers.tax_number_forms(value, row.get("country")), row.get(entity.label or "")
        if forms and identifiers.is_run(forms[0]):  # so it counts only together with the name
            return [f"{forms[0]} {plain_name(label)}"] if label else []
        return forms
    if name in entity.keys[1:] and name != entity.label and identifiers.is_filler(value):
        return []
    return identifiers.gtin_forms(rules.fold(name, value)) if compare == "gtin" else [rules.fold(name, value)]


def _key(name: str, text: str) -> str:
    return f"{name}={text if len(text) <= _LONGEST else wire.digest(text)}"


def _is_made_up(link: Link, name: str, rules: Rules) -> bool:
    line = rules.roles[link.system].lines.get(name) if link.system in rules.roles else None
    return bool(line and line.if_blank and line.if_blank.replace("{id}", str(link.remote_id)) == link.latest.get(name))
