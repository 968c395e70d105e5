"""What is due, who has claimed it, and how each job last went."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from syncd.store import outbox, shared
from syncd.store.checkpoints import STREAM
from syncd.store.database import Sql
from syncd.store.holds import UNJUDGED

AFTER_READS = datetime(9000, 1, 1, tzinfo=UTC)  # the `retry_at` of a push that a restore has held
_STATES = "select verb, system, entity, ran_at, failures, retry_at, error from job"


@dataclass
class JobState:
    verb: str
    system: str
    entity: str
    ran_at: datetime
    failures: int = 0
    retry_at: datetime | None = None
    error: str | None = None


@dataclass(frozen=True)
class Backlog:
    """The work that waits for one entity in one system."""

    system: str
    entity: str
    dataset: str
    swept: bool
    generation: int
    read: bool
    unjudged: bool
    merge_matched: bool
    merge_any: bool
    update_at: datetime | None
    push_at: datetime | None


def backlogs(sql: Sql) -> list[Backlog]:
    own = "from link where link.system = c.system and link.entity = c.entity"
    due = "from link where merge_due and link.entity = c.entity"
    rows = sql.tuples(
        f"""select system, entity, dataset, swept_at is not null as swept, generation,
                reading or read_due or sweep_due or exists (select {own} and recheck) as read,
                exists (select {own} and {UNJUDGED}) as unjudged,
                exists (select {due} and record_id is not null) as merge_matched,
                exists (select {due}) as merge_any,
                (select push_at {own} and push_at is not null and (remote_id is not null or intent is not null)
                 and exists (select from checkpoint where swept_at is null)
                 order by push_at limit 1) as update_at,
                (select min(push_at) {own} and push_at is not null) as push_at
            from checkpoint c"""
    )
    return [Backlog(*row) for row in rows]


def is_at_rest(sql: Sql) -> bool:
    """Whether a worker would find nothing to do. It takes no account of the files, so it errs towards False."""
    statement = f"""select not (
        exists (select from checkpoint where reading or read_due or sweep_due)
        or exists (select from link where recheck) or exists (select from link where {UNJUDGED})
        or exists (select from link where merge_due) or exists (select from link where push_at <= now())
        or {outbox.HAS_GROWN}
        or exists (select from shared where (owner, name) = {shared.AUDIT_ASKED} and value = 'true'))"""
    return bool(sql.value(statement))


def has_unmatched(sql: Sql, entity: str, but: Collection[str]) -> bool:
    """Whether rows wait to be matched, outside these systems."""
    where = "merge_due and entity = %(entity)s and record_id is null and system <> all(%(but)s::text[])"
    return bool(sql.value(f"select exists (select from link where {where})", entity=entity, but=list(but)))


def job_states(sql: Sql) -> dict[tuple[str, str, str], JobState]:
    return {row[:3]: JobState(*row) for row in sql.tuples(_STATES)}


def job_state(sql: Sql, verb: str, system: str, entity: str) -> JobState | None:
    rows = sql.tuples(f"{_STATES} where verb = %(verb)s and {STREAM}", verb=verb, system=system, entity=entity)
    return JobState(*rows[0]) if rows else None


def save_job(sql: Sql, job: JobState) -> None:
    sql.run(
        """insert into job (verb, system, entity, ran_at, failures, retry_at, error)
           values (%(verb)s, %(system)s, %(entity)s, %(ran_at)s, %(failures)s, %(retry_at)s, %(error)s)
           on conflict (verb, system, entity)
           do update set ran_at = %(ran_at)s, failures = %(failures)s, retry_at = %(retry_at)s, error = %(error)s""",
        **vars(job),
    )


def hasten_jobs(sql: Sql) -> None:
    sql.run("update job set retry_at = null where failures > 0")


def end_back_offs(sql: Sql, now: datetime) -> None:
    """A person is trying again, so nothing waits. A write of unknown outcome is looked up, and still not resent."""
    sql.run("update job set failures = 0, retry_at = null, error = null where failures > 0")  # not a restore's hold
    sql.run("update link set push_at = %(now)s where push_at > %(now)s", now=now)


def hold_pushes(sql: Sql, system: str, entity: str, at_least_until: datetime) -> None:
    """Until `release_pushes`. Meanwhile `ran_at` keeps the time before which they may not go even then."""
    save_job(sql, JobState("push", system, entity, ran_at=at_least_until, retry_at=AFTER_READS))


def release_pushes(sql: Sql, entity: str) -> None:
    """Not if another restore has just asked for new sweeps."""
    sql.run(
        """update job set retry_at = ran_at where entity = %(entity)s and retry_at = %(held)s and not exists (
               select from checkpoint c where (c.system, c.entity) = (job.system, job.entity) and swept_at is null)""",
        entity=entity,
        held=AFTER_READS,
    )


def claim_lanes(sql: Sql, names: Collection[str], now: datetime, lasting: timedelta) -> set[str]:
    """Those that nobody has claimed lately."""
    rows = sql.rows(
        """insert into lane select unnest(%(names)s::text[]), %(now)s
           on conflict (name) do update set claimed_at = %(now)s
           where lane.claimed_at not between %(now)s - %(lasting)s and %(now)s + %(lasting)s returning name""",
        names=sorted(names),
        now=now,
        lasting=lasting,
    )
    return {name for (name,) in rows}


def release_lane(sql: Sql, name: str) -> None:
    sql.run("delete from lane where name = %(name)s", name=name)
