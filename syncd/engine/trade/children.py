"""Prices, stock and images when a row is gone: was it taken away, or did it go with its product?"""

from collections.abc import Collection

from syncd.engine.context import JobContext
from syncd.merge.reading import mark_absent
from syncd.merge.rules import Rules
from syncd.model.links import Absent, Link
from syncd.model.records import Group
from syncd.store import checkpoints
from syncd.store.records.unit_of_work import UnitOfWork


def orphans_among(context: JobContext, missing: Collection[Link]) -> set[str]:
    """The ids of those whose subject is gone too. Asks the system, since the subject may not have been swept yet."""
    rules, system = context.rules, context.job.system
    if not (missing and rules.kind.can_be_withdrawn and rules.kind.subject and rules.roles[system].source):
        return set()
    subjects = {str(link.remote_id): id_ for link in missing if (id_ := link.latest.get(rules.kind.subject))}
    resource = context.setup.resource(system, _subject_entity(rules))
    there = {row.id for row in context.connector.fetch(resource, set(subjects.values()))} if subjects else set()
    return {id_ for id_, subject in subjects.items() if subject not in there}


def mark_orphaned(context: JobContext, work: UnitOfWork, link: Link) -> None:
    """Once its subject is known to be deleted. Until then it waits, and a sweep of the subjects is asked for."""
    entity, id_ = _subject_entity(context.rules), link.latest[context.rules.kind.subject or ""]
    subject = work.links_at(link.system, entity, [id_]).get(id_)
    link.end_recheck()
    if subject is None or subject.absent:
        link.end_deletion()
        mark_absent(link, Absent.ORPHANED, work.tick, context.rules)
    elif not link.absent:
        link.await_records([subject.id])
        checkpoints.request(work.sql, link.system, entity, sweep=not subject.missed)


def _subject_entity(rules: Rules) -> str:
    return rules.entity.fields[rules.kind.subject or ""].ref


def follow_tombstone(work: UnitOfWork, group: Group, link: Link, rules: Rules) -> None:
    """In a target it makes way for a new row. An orphan is asked for again once its subject is back."""
    subject = rules.kind.subject_of(group.record.values)
    if rules.roles[link.system].target:
        work.drop(group.links.pop(link.system))
    elif link.absent == Absent.ORPHANED and subject:
        row = work.groups([subject])[subject].links.get(link.system)
        if row and row.exists:
            link.miss()
        else:
            link.await_records([subject])


def put_back(context: JobContext, work: UnitOfWork, subject: Group, system: str) -> None:
    """The subject's row is created again, and so are the prices that went with it."""
    for group in dict.fromkeys(work.groups_of(work.children_of(subject.record.id)).values()):
        link, rules = group.links.get(system), context.setup.rules.get(group.record.entity)
        if not (link and link.remote_id and rules and system in rules.roles) or link.intent:
            continue
        if rules.kind.returns_with_subject(rules.roles[system]):
            work.drop(group.links.pop(system))
            for other in group.links.values():
                other.schedule_merge()
