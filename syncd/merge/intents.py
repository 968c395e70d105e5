"""What a write's outcome means for its link."""

from syncd.merge.dues import agreed_id
from syncd.merge.keys import keys_of
from syncd.merge.losses import looks_lossy
from syncd.merge.reading import Reading
from syncd.merge.rules import Rules
from syncd.model.records import Intent, Link


def confirm(link: Link, intent: Intent, tick: int) -> None:
    """A done write moves `agreed` to the values of its intent, and not to the record's, which may have moved on."""
    link.agreed.update(intent["values"])
    link.unconfirmed = {name: link.seen.get(name) for name in intent["expected"]}
    link.seen = {**link.seen, **intent["expected"]}
    link.clear("write", *(f"field {name}" for name in intent["expected"]))
    link.intent, link.refused, link.attempts, link.tick = None, None, 0, tick


def keys_to_be(intent: Intent, rules: Rules) -> list[str]:
    """The keys that a create gives its row."""
    return keys_of({key: [intent["expected"].get(key)] for key in rules.entity.keys}, [intent["reference"]], rules)


def made_by(intent: Intent, reading: Reading, rules: Rules) -> bool:
    """Whether this row is what the create would have made: it bears its reference, or else its strongest key."""
    if intent["reference"]:
        return reading.reference == intent["reference"]
    key = next((key for key in rules.entity.keys if intent["expected"].get(key)), None)
    return key is not None and keys_of({key: [intent["expected"][key]]}, [], rules)[0] in reading.keys


def arrived(link: Link, intent: Intent, reading: Reading, rules: Rules) -> tuple[list[str], list[str]]:
    """The fields of an update that show in this row, and those that still have their old value."""
    fields = rules.entity.fields
    changed = {n: sent for n, sent in intent["expected"].items() if n in fields and sent != link.seen.get(n)}
    old = [name for name in changed if reading.values.get(name) == link.seen.get(name)]
    there = [
        name
        for name, sent in changed.items()
        if name not in old and ((read := reading.values.get(name)) == sent or looks_lossy(fields[name], read, sent))
    ]
    return there, old


def is_done(intent: Intent, reading: Reading, there: list[str], old: list[str]) -> bool:
    """Whether an update has surely been stored: some of it shows, and none of it is missing."""
    ids = [
        reading.row.ids.get(name) == value
        for name, value in intent["data"].items()
        if agreed_id(name) in intent["values"]
    ]
    return not old and all(ids) and bool(there or ids)


def part_of(intent: Intent, names: list[str]) -> Intent:
    return {
        **intent,
        "values": {name: intent["values"][name] for name in names},
        "expected": {name: intent["expected"][name] for name in names},
    }
