"""Makes problems of what an audit could not explain, and takes off the list what it no longer finds."""

from collections import defaultdict
from collections.abc import Collection

from syncd.engine.scheduler import Engine
from syncd.model.links import Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Reason, Why
from syncd.operations.audit.latest import keep_latest
from syncd.operations.audit.results import Audit, EntityResult, Finding
from syncd.setup.loading import Job
from syncd.store import checkpoints
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import audit

BATCH = 500  # links in one transaction


def topic_of(system: str, subject: str) -> str:
    """`subject` is a field, or "missing" or "doubled"."""
    return Topic.AUDIT.about(f"{system} {subject}")


def reason_of(text: str) -> Reason:
    return Why.AUDIT_FOUND(finding=text)


def list_findings(engine: Engine, result: Audit, except_what_awaits_a_sweep: bool = False) -> None:
    """What the next sweep mends by itself is worth listing only if another audit is sure to follow."""
    keep_latest(engine.database, result)
    findings, standing = [], set(result.accepted)
    for finding in result.unexplained:
        if not (except_what_awaits_a_sweep and finding.awaits_sweep):
            findings.append(finding)
        elif finding.link:
            standing.add((finding.link, _topic_for(finding)))
    with engine.database.autocommit() as sql:  # the change may be in a settled document
        for name in {finding.entity for finding in result.unexplained if finding.awaits_sweep}:
            checkpoints.make_next_sweep_full(sql, name)
    for entity in result.entities:
        if entity.entity in engine.setup.rules:
            _list(engine, entity, [finding for finding in findings if finding.entity == entity.entity], standing)


def _list(engine: Engine, entity: EntityResult, findings: list[Finding], standing: Collection[tuple[int, str]]) -> None:
    """`standing` holds the links and topics to leave as they are. An incomplete audit takes nothing off the list."""
    context = engine.job_context(Job("merge", "", entity.entity))
    by_link: dict[int, list[Finding]] = defaultdict(list)
    with context.unit_of_work() as work:
        for finding in findings:
            by_link[finding.link or _link_to_unknown_row(work, finding).id].append(finding)
        listed = audit.links_with_findings(work.sql, entity.entity) if entity.is_complete else []
    ids = sorted({*by_link, *listed})
    for start in range(0, len(ids), BATCH):
        with context.unit_of_work() as work:
            links = work.links(ids[start : start + BATCH])
            work.groups_of(links)  # so that the log and the journal can name them
            for link in links:
                if entity.is_complete:
                    link.clear(
                        *(topic for topic in link.problems_about(Topic.AUDIT) if (link.id, topic) not in standing)
                    )
                for finding in by_link[link.id]:
                    link.flag(_topic_for(finding), ProblemKind.AUDIT, reason_of(finding.text))


def _topic_for(finding: Finding) -> str:
    return topic_of(finding.system, finding.field or finding.what)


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
