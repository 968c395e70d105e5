"""`link` and `unlink`: a person says which rows are one thing. Each is one transaction, and writes to no system."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import permutations

from syncd.engine.context import JobContext
from syncd.engine.matching import combine, seniority
from syncd.engine.once import Tally, sync_once
from syncd.engine.reconcile import reconcile
from syncd.engine.scheduler import Engine
from syncd.merge import manual_links
from syncd.merge.rules import Rules
from syncd.model.entities import Entity
from syncd.model.errors import ConfigError, SyncdError
from syncd.model.links import Absent, Link
from syncd.model.problems import ProblemKind
from syncd.model.records import Group, Record
from syncd.model.text import printable
from syncd.operations import link_checks
from syncd.operations.link_checks import spelt
from syncd.operations.lookup import check_names, find_links
from syncd.operations.status import overview
from syncd.setup.loading import Job
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import search

Named = tuple[str, str]  # a system, and any id or key of a row there


@dataclass
class Result:
    """Rows are spelt SYSTEM:ID."""

    rows: list[str]  # those of the record that was linked, or the one that was unlinked
    changed: bool = True
    left: list[str] = field(default_factory=list)  # the rows that an unlinked one was taken from
    released: list[str] = field(default_factory=list)  # the systems where the record may be created again
    accepted: list[str] = field(default_factory=list)  # the rows whose changed key now stands
    is_document: bool = False
    documents: int = 0  # unsent ones that name an unlinked row
    login: str | None = None  # a further login, which now orders on the account of `rows`


def link_rows(engine: Engine, entity: str, named: Sequence[Named], create: bool = False) -> Result:
    context = _context(engine, entity)
    with context.read_only() as work:
        unread = {system for system, of in context.unswept(work) if of == entity}
        unknown = {system for system, key in named if not find_links(work, context.setup, entity, key, system)}
    # A sync that made a new login known would also give it an account of its own.
    if any(system in unread or (system in unknown and context.rules.roles[system].has_logins) for system, _ in named):
        read_ahead(engine)
        context = _context(engine, entity)
    with context.unit_of_work() as work:
        rows = list(dict.fromkeys(_find(context, work, *name) for name in named))
        if len(rows) < 2 and not create:
            raise ConfigError("name two rows or more, each in another system.")
        result = tie_rows(context, work, rows, create)
        if result.changed or result.released:
            reconcile(context, work, [k for group in _homes(work, rows) for k in group.links.values()])
    return result


def read_ahead(engine: Engine, tally: Tally | None = None) -> None:
    """Reads and matches as a sync would, and writes to no system. Raises if that leaves a system never read."""
    rules = engine.setup.rules
    sync_once(engine, tally=tally, only=lambda job: job.verb != "push" and not rules[job.entity].kind.subject)
    state = overview(engine.setup, engine.database)
    unread = {s.system for s in state.entities if s.last_read is None and rules[s.entity].entity.keys}
    if causes := [f"{s.name}: {' '.join(s.errors) or 'it is paused.'}" for s in state.systems if s.name in unread]:
        raise SyncdError("\n".join(["Rows are matched once every system has been read.", *causes]))


def tie_rows(context: JobContext, work: UnitOfWork, rows: Sequence[Link], create: bool = False) -> Result:
    """What it has changed is left to be merged."""
    rules, groups = context.rules, _homes(work, rows)
    if further := _further_login(rows, groups, rules):
        return _order_on(work, *further)
    link_checks.to_linking(work, rows, groups, rules)
    accepted = [spelt(k) for group in groups for k in group.existing if k.has(ProblemKind.KEY_CHANGED)]
    changed = len(groups) > 1 or bool(accepted) or any(row.is_unmerged for row in rows)
    is_document = rules.kind.belongs_to_origin
    by_turn = sorted(groups, key=lambda g: (is_document and g.record.origin not in rules.sources, seniority(g)))
    group = combine(work, *by_turn)
    result = Result([spelt(k) for k in rules.links(group) if k.exists], changed, accepted=accepted)
    result.is_document = is_document
    if changed:
        manual_links.tie(group, rows)
    if create:
        result.released = [system for system in list(group.links) if _release(work, group, system)]
    if changed or result.released:
        work.note("linked_by_hand", rows[0], rows=result.rows, create=result.released)
    work.flush()
    return result


def _further_login(rows: Sequence[Link], groups: Sequence[Group], rules: Rules) -> tuple[Group, Group] | None:
    """A login that is nowhere else, and the firm that it is to be linked with, if that has a login there already."""
    for login, firm in permutations(groups, 2) if len(groups) == len({row.system for row in rows}) == 2 else ():
        [row, *others] = login.existing
        own = firm.links.get(row.system)
        has_one = own is not None and own.exists and not own.incidental
        if not (others or row.incidental) and has_one and rules.roles[row.system].has_logins:
            return login, firm
    return None


def _order_on(work: UnitOfWork, login: Group, firm: Group) -> Result:
    link_checks.to_unsettled(login.links.values())
    [row] = combine(work, login).existing
    result = Result([spelt(link) for link in firm.existing], row.orders_on != firm.record.id, login=spelt(row))
    row.order_on(firm.record.id)
    for system in list(login.links):
        _release(work, login, system)
    work.note("linked_by_hand", row, rows=[result.login, *result.rows], create=[])
    work.flush()
    return result


def unlink_row(engine: Engine, entity: str, named: Named, separate: bool = False) -> Result:
    context = _context(engine, entity)
    with context.unit_of_work() as work:
        row = _find(context, work, *named)
        result = Result([spelt(row)], changed=not row.is_aside or separate)
        if not row.is_aside:
            result.documents = _set_aside(context, work, row, separate)
        left = _left_by(work, row)
        result.left = [spelt(link) for link in context.rules.links(left) if link.exists]
        if separate:
            result.released = [row.system] if _release(work, left, row.system) else []
            combine(work, _home(work, row))
            work.note("separated", row, id=row.remote_id)
        reconcile(context, work, [row, *left.existing])
    return result


def _context(engine: Engine, entity: str) -> JobContext:
    check_names(engine.setup, entity, None)
    if subject := engine.setup.rules[entity].kind.subject:
        raise ConfigError(f"each {entity} follows its {subject}. Link or unlink the {subject} instead.")
    engine.adopt()
    return engine.job_context(Job("merge", "", entity))


def _find(context: JobContext, work: UnitOfWork, system: str, key: str) -> Link:
    """A row's own id comes before another's key, so that each row can be named."""
    entity = context.job.entity
    found = find_links(work, context.setup, entity, key, system)
    rows = [link for link in found if link.exists and link.latest]
    rows = [link for link in rows if link.remote_id == key] or rows
    if len(rows) > 1:
        label = context.rules.entity.label or ""
        choices = ", ".join(f"{spelt(row)} ({printable(row.latest.get(label) or 'no name')})" for row in rows[:10])
        raise ConfigError(f'{len(rows):,} rows in {system} go by "{printable(key)}". Name one by its id: {choices}.')
    if not rows:
        gone = next((link.absent for link in found if link.absent in (Absent.DELETED, Absent.FILTERED)), None)
        why = f"It was {gone} there." if gone else "A new row is known once it has been read, as by `syncd sync`."
        raise ConfigError(f'{system} has no {entity} "{printable(key)}". {why}')
    return rows[0]


def _homes(work: UnitOfWork, rows: Sequence[Link]) -> list[Group]:
    homes = {row: _home(work, row) for row in rows}
    return list({group.record.id or row.id: group for row, group in homes.items()}.values())


def _home(work: UnitOfWork, row: Link) -> Group:
    """A row that was set aside returns to its record if it was the last there, so what named that record follows."""
    if row.is_aside:
        left = _left_by(work, row)
        row.take_back()
        if left.record.id and not left.existing and row.system not in left.links:
            row.join(left.record.id)
        work.flush()
    return work.groups_of([row]).get(row) or Group(Record(0, row.entity), {row.system: row})


def _left_by(work: UnitOfWork, row: Link) -> Group:
    id_ = row.aside_from
    return work.groups([id_])[id_] if id_ else Group(Record(0, row.entity))


def _release(work: UnitOfWork, group: Group, system: str) -> bool:
    """Lets the record be created where its row was unlinked."""
    if system not in group.links or group.links[system].absent != Absent.UNLINKED:
        return False
    work.drop(group.links.pop(system))
    work.flush()
    for link in group.existing:
        link.schedule_merge()
    return True


def _set_aside(context: JobContext, work: UnitOfWork, row: Link, separate: bool) -> int:
    """Returns how many unsent documents name it."""
    group, documents = _home(work, row), _unsent_documents(context, work, row)
    link_checks.to_unlinking(work, row, group, documents, context.rules, separate)
    del group.links[row.system]
    changes = manual_links.disown(group, row.system, context.rules)
    work.note("unlinked", row, id=row.remote_id, rows=[spelt(link) for link in group.existing], changes=changes)
    row.set_aside(group.record.id, never_with=group.ids)
    work.flush()
    if group.existing:
        is_work_left = context.rules.kind.belongs_to_origin  # a document still needs its copy
        work.new_link_in(group, row.system).keep_vacant(ProblemKind.WAITING if is_work_left else ProblemKind.NOTICE)
    else:
        for link in [link for link in group.links.values() if link.remote_id is None and not link.absent]:
            work.drop(link)
    _detach_children(context, work, group.record, row.system)
    for document in documents:
        _take_in_again(document, context.setup.rules[document.record.entity].entity)
    for link in work.links_deducted_from(group.record.id):
        link.schedule_merge()
    work.flush()
    return len(documents)


def _detach_children(context: JobContext, work: UnitOfWork, subject: Record, system: str) -> None:
    """The row's prices and stock leave with it, and wait until it has a record again."""
    children = [link for link in work.children_of(subject.id) if link.system == system and link.exists]
    for child, group in work.groups_of(children).items():
        del group.links[system]
        child.detach()
        child.set_keys([])
        if rules := context.setup.rules.get(child.entity):
            manual_links.disown(group, system, rules)


def _unsent_documents(context: JobContext, work: UnitOfWork, row: Link) -> list[Group]:
    """Those that name the row, and have no copy yet."""
    found = []
    for name, rules in context.setup.rules.items():
        if rules.kind.belongs_to_origin and row.entity in rules.entity.needs:
            ids = search.unsent_documents_naming(work.sql, row.system, name, str(row.remote_id), list(rules.roles))
            found += [
                group
                for origin, group in work.groups_of(work.links(ids)).items()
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
            link.restage_as_new()
        elif not (link.absent or link.refused):  # a parked write may be partly stored, and must not simply go again
            link.clear_problems()
