"""From whatever a person calls a record to its links, and from a record back to a name that a person would use."""

from collections.abc import Callable, Collection, Iterable
from typing import Any

from syncd.config.nodes import suggest
from syncd.kinds.kind import Kind
from syncd.merge.keys import keys_of, subject_key
from syncd.merge.rules import Rules
from syncd.model.entities import Field
from syncd.model.errors import ConfigError
from syncd.model.links import Link
from syncd.model.records import Group
from syncd.model.text import plain_words, printable, storable
from syncd.setup.loading import Setup
from syncd.store.database import Sql
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import reports, search

_Way = Callable[[UnitOfWork, Rules, str, Collection[str]], list[Link]]


def find_links(work: UnitOfWork, setup: Setup, entity: str, key: str, system: str | None = None) -> list[Link]:
    """The links that an id, a key, our reference or a label names, oldest first. A price also goes by its product's.

    Tombstones and unmatched rows are among them, and they may belong to several records.
    """
    return _find(work, setup, entity, key, system, (_indexed, _scanned))


def guess_links(work: UnitOfWork, setup: Setup, entity: str, key: str, system: str | None = None) -> list[Link]:
    """The same, and failing that by "#1" for 1, or by a part of a name or key. Only for looking, never to act."""
    bare = key.strip().removeprefix("#")
    return (
        find_links(work, setup, entity, key, system)
        or (find_links(work, setup, entity, bare, system) if bare != key else [])
        or _find(work, setup, entity, bare, system, (_by_words, _by_part))
    )


def _find(
    work: UnitOfWork, setup: Setup, entity: str, key: str, system: str | None, ways: Iterable[_Way]
) -> list[Link]:
    check_names(setup, entity, system)
    rules, text = setup.rules[entity], storable(key).strip()
    systems = [system] if system else list(rules.roles)
    for way in ways if text else ():
        found = [*way(work, rules, text, systems), *_by_subject(work, setup, rules, text, way)]
        if links := {link for link in found if link.system in systems}:
            return sorted(links, key=lambda link: link.id)
    return []


def check_names(setup: Setup, entity: str | None, system: str | None) -> None:
    if entity is not None and entity not in setup.rules:
        raise ConfigError(f'"{printable(entity)}" is not synced. {suggest(entity, setup.rules)}')
    if system is not None and system not in setup.systems:
        raise ConfigError(f'there is no system "{printable(system)}". {suggest(system, setup.systems)}')
    if entity and system and system not in (roles := setup.rules[entity].roles):
        raise ConfigError(f"{system} takes no part in syncing {entity}. These do: {', '.join(roles)}.")


def _indexed(work: UnitOfWork, rules: Rules, text: str, systems: Collection[str]) -> list[Link]:
    entity = rules.entity
    keys = keys_of({name: [text] for name in entity.keys}, [text.upper()], rules)
    rows = [link for system in systems for link in work.links_at(system, entity.name, [text], replaced=True).values()]
    return rows + work.links_with_keys(entity.name, keys)


def _scanned(work: UnitOfWork, rules: Rules, text: str, systems: Collection[str]) -> list[Link]:
    entity = rules.entity
    of_tombstones = search.tombstone_keys(work.sql, entity.name, systems, entity.keys) if entity.keys else []
    ids = [row.id for row in of_tombstones if rules.fold(row.name, row.value) == rules.fold(row.name, text)]
    return work.links(ids + search.links_called(work.sql, entity.name, systems, text, entity.label))


def _by_words(work: UnitOfWork, rules: Rules, text: str, systems: Collection[str]) -> list[Link]:
    """So that 1 finds "OC 2/1" before it finds 10."""
    words = set(plain_words(text))
    return _named(work, rules, systems, lambda name: bool(words) and words <= set(name))


def _by_part(work: UnitOfWork, rules: Rules, text: str, systems: Collection[str]) -> list[Link]:
    part = " ".join(plain_words(text))
    return _named(work, rules, systems, lambda name: bool(part) and part in " ".join(name))


def _named(work: UnitOfWork, rules: Rules, systems: Collection[str], fits: Callable[[list[str]], bool]) -> list[Link]:
    """Compared here, since what Postgres takes for one letter in two cases depends on its locale."""
    entity = rules.entity
    names = search.names(work.sql, entity.name, systems, [*filter(None, [entity.label]), *entity.keys])
    return work.links(sorted({row.id for row in names if fits(plain_words(row.name))}))


def _by_subject(work: UnitOfWork, setup: Setup, rules: Rules, text: str, way: _Way) -> list[Link]:
    entity = rules.entity
    if not rules.kind.subject or not (subjects := setup.rules.get(entity.fields[rules.kind.subject].ref)):
        return []
    records = {link.record_id for link in way(work, subjects, text, subjects.roles) if link.record_id}
    parts = {None, *(part for role in rules.roles.values() for part in role.parts)}
    return work.links_with_keys(entity.name, {subject_key(id_, part) for id_ in records for part in parts})


def record_names(sql: Sql, setup: Setup, rows: Collection[Any]) -> dict[int, str]:
    """By link, for the rows of a report. A price, stock or image goes by its product, and a balance by its customer."""
    kinds = {row.id: setup.kind_of(row.entity) for row in rows}
    subjects = reports.records(sql, {id_ for row in rows if (id_ := kinds[row.id].subject_of(row.shared or {}))})

    def subject_name(id_: int) -> str | None:
        return setup.kind_of(subjects[id_].entity).entity.describe(subjects[id_].shared)

    def name_of(row: Any) -> str | None:
        return kinds[row.id].describe(row.shared or {}, subject_name) or kinds[row.id].entity.describe(row.latest)

    return {row.id: printable(name_of(row) or row.remote_id or "") for row in rows}


class Names:
    def __init__(self, work: UnitOfWork, setup: Setup) -> None:
        self._work, self._setup = work, setup
        self._groups: dict[int, Group] = {}

    def expect(self, values: Iterable[tuple[Field | None, Any]]) -> None:
        """Loads all the records that these values name at once."""
        ids = {id_ for field, value in values if field for _, id_ in field.named_in(value) if isinstance(id_, int)}
        self._groups |= self._work.groups(ids - self._groups.keys())

    def of(self, group: Group) -> str:
        kind, links = self._kind(group), group.links.values()
        own = kind.describe(group.record.values, lambda id_: self.of(self._group(id_)))
        names = [own, *(kind.entity.describe(link.latest) for link in links), *(link.remote_id for link in links)]
        return next(filter(None, names), f"record {group.record.id}")

    def shown(self, field: Field | None, value: Any) -> Any:
        """The value with a name for each record's id in it. What is a system's own id stays."""
        if field is None:
            return value
        return field.with_ids(value, lambda _, id_: self.of(self._group(id_)) if isinstance(id_, int) else id_)

    def current(self, field: Field, value: Any) -> Any:
        """The value with each record that was joined into another replaced by that one."""
        return field.with_ids(value, lambda _, id_: self._group(id_).record.id if isinstance(id_, int) else id_)

    def from_system(self, system: str, field: Field, value: Any) -> Any:
        """A value as it was seen, with records' ids for those of the system that have been matched."""

        def record_id(ref: Field, remote_id: str) -> int | str:
            link = self._work.links_at(system, ref.ref, [remote_id], replaced=True).get(remote_id)
            return link.record_id if link and link.record_id else remote_id

        return self.current(field, field.with_ids(value, record_id))

    def _group(self, record_id: int) -> Group:
        if record_id not in self._groups:
            self._groups |= self._work.groups([record_id])
        return self._groups[record_id]

    def _kind(self, group: Group) -> Kind:
        return self._setup.kind_of(group.record.entity)
