"""Tells from a row how much of a write has arrived, for when the reply was lost."""

from collections.abc import Collection

from syncd.merge.fields import looks_lossy
from syncd.merge.keys import keys_in, keys_of
from syncd.merge.reading import Reading
from syncd.merge.remapping import as_formerly
from syncd.merge.rules import Rules
from syncd.model.entities import Values
from syncd.model.links import Intent, Link
from syncd.model.records import Group


def keys_to_be(intent: Intent, group: Group, rules: Rules) -> list[str]:
    """The keys that a create gives its row."""
    if rules.kind.subject:
        return sorted(keys_in(group))
    expected = intent["expected"]
    return keys_of({key: [expected.get(key)] for key in rules.entity.keys}, [intent["reference"]], rules, expected)


def mark_of_create(intent: Intent, rules: Rules) -> str | None:
    """What tells the row that this create makes from any other: its reference, its subject or its strongest key."""
    expected, entity = intent["expected"], rules.entity
    if rules.kind.subject:
        return _child_mark(expected, rules)
    strongest = {key: [expected[key]] for key in entity.keys if expected.get(key)}
    marks = keys_of({}, [intent["reference"]], rules) or keys_of(dict(list(strongest.items())[:1]), [], rules)
    return next(iter(marks), None)


def marks_on(reading: Reading, rules: Rules) -> list[str]:
    return [_child_mark(reading.values, rules)] if reading.keys is None else reading.keys


def _child_mark(values: Values, rules: Rules) -> str:
    return repr([values.get(name) for name in (rules.kind.subject, rules.kind.part) if name])


def arrived(link: Link, intent: Intent, reading: Reading, rules: Rules) -> tuple[list[str], list[str]]:
    """The fields of an update that show in this row, and those that still have their old value."""
    fields, values = rules.entity.fields, as_formerly(reading.row.data, reading.values, link, rules)
    changed = {n: sent for n, sent in intent["expected"].items() if n in fields and sent != link.seen.get(n)}
    old = [name for name in changed if values.get(name) == link.seen.get(name)]
    there = [
        name
        for name, sent in changed.items()
        if name not in old and ((read := values.get(name)) == sent or looks_lossy(fields[name], read, sent))
    ]
    for name in intent["files"]:  # what a system makes of a file cannot be foreseen, so any change counts
        (old if values.get(name) == link.seen.get(name) else there).append(name)
    return there, old


def is_done(intent: Intent, reading: Reading, there: list[str], old: list[str]) -> bool:
    """Whether an update has surely been stored: some of it shows, and none of it is missing."""
    ids = [reading.row.ids.get(name) == value for name, value in intent.get("ids", {}).items()]
    return not old and all(ids) and bool(there or ids)


def part_of(intent: Intent, names: list[str]) -> Intent:
    return {
        **intent,
        "ids": {},
        "values": {name: intent["values"][name] for name in names},
        "expected": {name: intent["expected"][name] for name in names if name in intent["expected"]},
    }


def without(intent: Intent, left: Collection[str], link: Link, rules: Rules) -> Intent:
    """Less the fields whose native places were `left` unwritten. Those stay owed."""
    if not left:
        return intent
    lines = rules.roles[link.system].lines
    unwritten = {n for n, line in lines.items() if line.target and any(p.steps[0] in left for p in line.target.paths)}
    return {
        **part_of(intent, [name for name in intent["values"] if name not in unwritten]),
        "ids": intent.get("ids", {}),
    }


def overtaken(intent: Intent, reading: Reading | None, accounted: list[str], rules: Rules) -> list[str]:
    """A field with a third value counts as edited after our write, since the row was read just before it.

    That does not hold for a document or a quantity, which are only right once they show what was sent.
    """
    if reading is None or not rules.kind.merges_by_field:
        return []
    return [name for name in intent["expected"] if name not in accounted]


def all_written(intent: Intent) -> Values:
    """As the journal and `plan` show it: an id that is written back is called "id code_1C"."""
    return intent["values"] | {f"id {name}": value for name, value in intent.get("ids", {}).items()}
