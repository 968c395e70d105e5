"""A person says which rows are one thing, and which are not. Each is one transaction, and calls no system."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from syncd.engine.context import Shift
from syncd.engine.joining import combine, seniority
from syncd.engine.reconcile import reconcile
from syncd.engine.scheduler import Engine
from syncd.merge import rulings
from syncd.model.entities import Entity
from syncd.model.errors import ConfigError
from syncd.model.records import Absent, Group, Kind, Link, Record, Ruling
from syncd.model.text import printable
from syncd.operations import link_checks
from syncd.operations.link_checks import spelt
from syncd.operations.lookup import check_names, find_links
from syncd.setup.loading import Job
from syncd.store import unsent
from syncd.store.unit_of_work import Ledger

Named = tuple[str, str]  # a system, and any id or key of a row there


@dataclass
class Result:
    """Rows are spelt SYSTEM:ID."""

    rows: list[str]  # those of the record that was linked, or the one that was unlinked
    changed: bool = True
    left: list[str] = field(default_factory=list)  # the rows that an unlinked one was taken from
    released: list[str] = field(default_factory=list)  # the systems where the record may be created again
    accepted: list[str] = field(default_factory=list)  # the rows whose changed key now stands
    documents: int = 0  # unsent ones that name an unlinked row


def link_rows(engine: Engine, entity: str, named: Sequence[Named], create: bool = False) -> Result:
    shift = _shift(engine, entity)
    with shift.ledger() as ledger:
        rows = list(dict.fromkeys(_find(shift, ledger, *name) for name in named))
        if len(rows) < 2 and not create:
            raise ConfigError("name two rows or more, each in another system.")
        groups = _homes(ledger, rows)
        link_checks.to_linking(ledger, rows, groups, shift.rules)
        accepted = [spelt(k) for group in groups for k in group.existing if k.has(Kind.KEY_CHANGED)]
        changed = len(groups) > 1 or bool(accepted) or any(row.fresh is not None and not row.seen for row in rows)
        is_document = shift.rules.entity.document
        group = combine(ledger, *sorted(groups, key=lambda g: (is_document and not g.record.origin, seniority(g))))
        result = Result([spelt(k) for k in shift.rules.links(group) if k.exists], changed, accepted=accepted)
        if changed:
            rulings.tie(group, rows)
        if create:
            result.released = [system for system in list(group.links) if _release(ledger, group, system)]
        if changed or result.released:
            ledger.note("linked_by_hand", rows[0], rows=result.rows, create=result.released)
            reconcile(shift, ledger, list(group.links.values()))
    return result


def unlink_row(engine: Engine, entity: str, named: Named, separate: bool = False) -> Result:
    shift = _shift(engine, entity)
    with shift.ledger() as ledger:
        row = _find(shift, ledger, *named)
        result = Result([spelt(row)], changed=not row.is_aside or separate)
        if not row.is_aside:
            result.documents = _set_aside(shift, ledger, row, separate)
        left = _left_by(ledger, row)
        result.left = [spelt(link) for link in shift.rules.links(left) if link.exists]
        if separate:
            result.released = [row.system] if _release(ledger, left, row.system) else []
            combine(ledger, _home(ledger, row))
            ledger.note("separated", row, id=row.remote_id)
        reconcile(shift, ledger, [row, *left.existing])
    return result


def _shift(engine: Engine, entity: str) -> Shift:
    check_names(engine.setup, entity, None)
    if subject := engine.setup.rules[entity].entity.of:
        raise ConfigError(f"each {entity} follows its {subject}. Link or unlink the {subject} instead.")
    engine.adopt()
    return engine.shift(Job("merge", "", entity))


def _find(shift: Shift, ledger: Ledger, system: str, key: str) -> Link:
    """A row's own id comes before another's key, so that each row can be named."""
    entity = shift.job.entity
    found = find_links(ledger, shift.setup, entity, key, system)
    rows = [link for link in found if link.exists and link.latest]
    rows = [link for link in rows if link.remote_id == key] or rows
    if len(rows) > 1:
        label = shift.rules.entity.label or ""
        choices = ", ".join(f"{spelt(row)} ({printable(row.latest.get(label) or 'no name')})" for row in rows[:10])
        raise ConfigError(f'{len(rows):,} rows in {system} go by "{printable(key)}". Name one by its id: {choices}.')
    if not rows:
        gone = next((link.absent for link in found if link.absent in (Absent.DELETED, Absent.FILTERED)), None)
        why = f"It was {gone} there." if gone else "A new row is known once it has been read, as by `syncd sync`."
        raise ConfigError(f'{system} has no {entity} "{printable(key)}". {why}')
    return rows[0]


def _homes(ledger: Ledger, rows: Sequence[Link]) -> list[Group]:
    homes = {row: _home(ledger, row) for row in rows}
    return list({group.record.id or row.id: group for row, group in homes.items()}.values())


def _home(ledger: Ledger, row: Link) -> Group:
    """A row that was set aside returns to its record if it was the last there, so what named that record follows."""
    if row.is_aside:
        left = _left_by(ledger, row)
        rulings.take_back(row)
        if left.record.id and not left.existing and row.system not in left.links:
            row.record_id = left.record.id
        ledger.flush()
    return ledger.groups_of([row]).get(row) or Group(Record(0, row.entity), {row.system: row})


def _left_by(ledger: Ledger, row: Link) -> Group:
    id_ = row.agreed[Ruling.ASIDE]
    return ledger.groups([id_])[id_] if id_ else Group(Record(0, row.entity))


def _release(ledger: Ledger, group: Group, system: str) -> bool:
    """Lets the record be created where its row was unlinked."""
    if system not in group.links or group.links[system].absent != Absent.UNLINKED:
        return False
    ledger.drop(group.links.pop(system))
    ledger.flush()
    for link in group.existing:
        link.merge_due = True
    return True


def _set_aside(shift: Shift, ledger: Ledger, row: Link, separate: bool) -> int:
    """Returns how many unsent documents name it."""
    group, documents = _home(ledger, row), _unsent_documents(shift, ledger, row)
    link_checks.to_unlinking(ledger, row, group, documents, shift.rules, separate)
    del group.links[row.system]
    changes = rulings.disown(group, row.system, shift.rules)
    ledger.note("unlinked", row, id=row.remote_id, rows=[spelt(link) for link in group.existing], changes=changes)
    rulings.set_aside(row, group)
    ledger.flush()
    if group.existing:
        rulings.keep_vacant(ledger.new_link_in(group, row.system), shift.rules)
    else:
        for link in [link for link in group.links.values() if link.remote_id is None and not link.absent]:
            ledger.drop(link)
    _detach_facets(shift, ledger, group.record, row.system)
    for document in documents:
        _take_in_again(document, shift.setup.rules[document.record.entity].entity)
    for link in ledger.links_allowing_for(group.record.id):
        link.merge_due = True
    ledger.flush()
    return len(documents)


def _detach_facets(shift: Shift, ledger: Ledger, subject: Record, system: str) -> None:
    """The row's prices and stock leave with it, and wait until it has a record again."""
    facets = [link for link in ledger.facets_of(subject.id) if link.system == system and link.exists]
    for facet, group in ledger.groups_of(facets).items():
        del group.links[system]
        rulings.detach(facet)
        facet.keys = []
        if rules := shift.setup.rules.get(facet.entity):
            rulings.disown(group, system, rules)


def _unsent_documents(shift: Shift, ledger: Ledger, row: Link) -> list[Group]:
    """Those that name the row, and have no copy yet."""
    found = []
    for name, rules in shift.setup.rules.items():
        if rules.entity.document and row.entity in rules.entity.needs:
            ids = unsent.mentioning(ledger.sql, row.system, name, str(row.remote_id), list(rules.parties))
            found += [
                group
                for origin, group in ledger.groups_of(ledger.links(ids)).items()
                if len(group.existing) == 1 and _names(origin, row, rules.entity)
            ]
    return found


def _names(document: Link, row: Link, entity: Entity) -> bool:
    named = (pair for field in entity.fields.values() for pair in field.named_in(document.seen.get(field.name)))
    return any((ref.ref, id_) == (row.entity, row.remote_id) for ref, id_ in named)


def _take_in_again(document: Group, entity: Entity) -> None:
    """Or it would be sent naming the record that the row has left."""
    record = document.record
    record.values = {n: v for n, v in record.values.items() if n not in entity.fields or entity.fields[n].stages}
    for link in document.links.values():
        if link.exists:
            link.fresh, link.seen, link.merge_due = link.latest, {}, True
        elif not (link.absent or link.refused):  # a parked write may be partly stored, and must not simply go again
            link.problems = {}
