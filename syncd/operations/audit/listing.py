"""Makes problems of what an audit could not explain, and takes off the list what it no longer finds."""

from collections import defaultdict
from collections.abc import Collection

from syncd.engine.scheduler import Engine
from syncd.model.links import Link, ProblemKind, Topic
from syncd.model.reasons import Reason, Why
from syncd.operations.audit.results import Audit, EntityResult, Finding
from syncd.setup.loading import Job
from syncd.store import audit
from syncd.store.unit_of_work import UnitOfWork

BATCH = 500  # links in one transaction


def topic_of(system: str, subject: str) -> str:
    """`subject` is a field, or "missing" or "doubled"."""
    return Topic.AUDIT.about(f"{system} {subject}")


def reason_of(text: str) -> Reason:
    return Why.AUDIT_FOUND(finding=text)


def list_findings(engine: Engine, result: Audit, unless_swept_away: bool = False) -> None:
    """With `unless_swept_away`, what the next sweep will fetch by itself is not listed."""
    findings = [finding for finding in result.unexplained if not (unless_swept_away and finding.awaits_sweep)]
    for entity in result.entities:
        if entity.entity in engine.setup.rules:
            _list(engine, entity, [f for f in findings if f.entity == entity.entity], result.accepted)


def _list(engine: Engine, entity: EntityResult, findings: list[Finding], accepted: Collection[tuple[int, str]]) -> None:
    """An audit that could not read every system takes nothing off the list."""
    context = engine.job_context(Job("merge", "", entity.entity))
    by_link: dict[int, list[Finding]] = defaultdict(list)
    if unlinked := [finding for finding in findings if finding.link is None]:
        with context.unit_of_work() as work:
            for finding in unlinked:
                link = _link_to_unknown_row(work, finding)
                by_link[link.id].append(finding)
    for finding in findings:
        if finding.link is not None:
            by_link[finding.link].append(finding)
    with context.read_only() as work:
        ids = sorted({*by_link, *(audit.links_with_findings(work.sql, entity.entity) if entity.is_complete else ())})
    for start in range(0, len(ids), BATCH):
        with context.unit_of_work() as work:
            links = work.links(ids[start : start + BATCH])
            work.groups_of(links)  # so that the log and the journal can name them
            for link in links:
                found = {topic_of(f.system, f.field or f.what): reason_of(f.text) for f in by_link[link.id]}
                over = [t for t in link.problems_about(Topic.AUDIT) if t not in found and (link.id, t) not in accepted]
                link.clear(*over if entity.is_complete else ())
                for topic, reason in found.items():
                    link.flag(topic, ProblemKind.AUDIT, reason)


def _link_to_unknown_row(work: UnitOfWork, finding: Finding) -> Link:
    """A problem needs a link. The row that gets one is then read by its id, like any that a document names."""
    system, ids = next((system, ids) for system, ids in finding.values.items() if ids)
    remote_id = ids if isinstance(ids, str) else ids[0]
    work.flush()
    if link := work.links_at(system, finding.entity, [remote_id]).get(remote_id):
        return link
    link = work.new_link(system, finding.entity, remote_id)
    link.read_again()
    return link
