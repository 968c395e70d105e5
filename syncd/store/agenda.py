"""What is due, who has claimed it, and how each job last went."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy.dialects.postgresql import insert
from sqlmodel import Session, select

from syncd.store.database import Sql
from syncd.store.tables import JobTable


@dataclass(frozen=True)
class Backlog:
    """The work that waits for one entity in one system."""

    system: str
    entity: str
    swept: bool
    read: bool
    merge_matched: bool
    merge_any: bool
    update_at: datetime | None
    push_at: datetime | None


def backlogs(sql: Sql) -> list[Backlog]:
    own = "from link where link.system = c.system and link.entity = c.entity"
    due = "from link where merge_due and link.entity = c.entity"
    rows = sql.rows(
        f"""select system, entity, swept_at is not null,
                reading or read_due or sweep_due or exists (select {own} and recheck),
                exists (select {due} and record_id is not null),
                exists (select {due}),
                (select push_at {own} and push_at is not null and (remote_id is not null or intent is not null)
                 and exists (select from checkpoint where swept_at is null and entity = c.entity)
                 order by push_at limit 1),
                (select min(push_at) {own} and push_at is not null)
            from checkpoint c"""
    )
    return [Backlog(*row) for row in rows]


def job_states(sql: Sql) -> dict[tuple[str, str, str], JobTable]:
    with Session(sql.connection) as session:
        return {(row.verb, row.system, row.entity): row for row in session.exec(select(JobTable))}


def save_job(sql: Sql, job: JobTable) -> None:
    statement = insert(JobTable).values(job.model_dump())
    sql.connection.execute(statement.on_conflict_do_update(constraint="job_pkey", set_=job.model_dump()))


def end_back_offs(sql: Sql, now: datetime) -> None:
    """A person is trying again, so nothing waits. A write of unknown outcome is looked up, and still not resent."""
    sql.run("update job set failures = 0, retry_at = null, error = null")
    sql.run("update link set push_at = %(now)s where push_at > %(now)s", now=now)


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
