"""From whatever a person calls a record to its links."""

from collections.abc import Callable, Collection

from syncd.config.nodes import suggest
from syncd.engine.setup import Setup
from syncd.merge.keys import keys_of, subject_key
from syncd.merge.rules import Rules
from syncd.model.errors import ConfigError
from syncd.model.records import Link
from syncd.model.text import printable, storable
from syncd.store import search
from syncd.store.ledger import Ledger

_Way = Callable[[Ledger, Rules, str, Collection[str]], list[Link]]


def find_links(ledger: Ledger, setup: Setup, entity: str, key: str, system: str | None = None) -> list[Link]:
    """The links that an id, a key, our reference or a label names, oldest first. A facet also goes by its subject's.

    Tombstones and unmatched rows are among them, and they may belong to several records.
    """
    check_names(setup, entity, system)
    rules, text = setup.rules[entity], storable(key).strip()
    systems = [system] if system else list(rules.parties)
    for way in (_indexed, _scanned) if text else ():
        found = [*way(ledger, rules, text, systems), *_by_subject(ledger, setup, rules, text, way)]
        if links := {link for link in found if link.system in systems}:
            return sorted(links, key=lambda link: link.id)
    return []


def check_names(setup: Setup, entity: str | None, system: str | None) -> None:
    if entity is not None and entity not in setup.rules:
        raise ConfigError(f'"{printable(entity)}" is not synced. {suggest(entity, setup.rules)}')
    if system is not None and system not in setup.systems:
        raise ConfigError(f'there is no system "{printable(system)}". {suggest(system, setup.systems)}')
    if entity and system and system not in (parties := setup.rules[entity].parties):
        raise ConfigError(f"{system} takes no part in syncing {entity}. These do: {', '.join(parties)}.")


def _indexed(ledger: Ledger, rules: Rules, text: str, systems: Collection[str]) -> list[Link]:
    entity = rules.entity
    keys = keys_of({name: [text] for name in entity.keys}, [text.upper()], rules)
    rows = [link for system in systems for link in ledger.links_at(system, entity.name, [text], replaced=True).values()]
    return rows + ledger.links_with_keys(entity.name, keys)


def _scanned(ledger: Ledger, rules: Rules, text: str, systems: Collection[str]) -> list[Link]:
    entity = rules.entity
    buried = search.tombstone_keys(ledger.sql, entity.name, systems, entity.keys) if entity.keys else []
    ids = [row.id for row in buried if rules.fold(row.name, row.value) == rules.fold(row.name, text)]
    return ledger.links(ids + search.links_called(ledger.sql, entity.name, systems, text, entity.label))


def _by_subject(ledger: Ledger, setup: Setup, rules: Rules, text: str, way: _Way) -> list[Link]:
    entity = rules.entity
    if not entity.of or not (subjects := setup.rules.get(entity.fields[entity.of].ref)):
        return []
    records = {link.record_id for link in way(ledger, subjects, text, subjects.parties) if link.record_id}
    parts = {None, *(part for party in rules.parties.values() for part in party.parts)}
    return ledger.links_with_keys(entity.name, {subject_key(id_, part) for id_ in records for part in parts})
