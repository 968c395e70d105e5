"""How far each entity has been read in each system."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from typing import Any

from syncd.model import wire
from syncd.model.links import Link
from syncd.model.problems import Topic
from syncd.store.database import Sql
from syncd.store.reporting.reports import HAS_NOTICE

_JSON = ("cursor", "bookmark", "version")
STREAM = "system = %(system)s and entity = %(entity)s"
CURRENT = "absent is distinct from 'replaced'"  # the indexes on links serve only a query that says so
LISTABLE = f"{STREAM} and {CURRENT} and absent is null and remote_id is not null and not incidental"


@dataclass
class Checkpoint:
    system: str
    entity: str
    dataset: str  # whose rows the links are to
    cursor: Any = None
    reading: bool = False  # a read is under way
    sweeping: bool = False  # and it is a sweep
    bookmark: Any = None
    read_due: bool = True
    sweep_due: bool = True
    busy_seconds: float = 0  # what that read has cost so far
    rest_until: datetime | None = None
    read_at: datetime | None = None
    swept_at: datetime | None = None
    held_at: datetime | None = None
    first_ids: int | None = None  # links with a lower id came with the first sweep
    version: dict[str, Any] = field(default_factory=dict)  # digests of the mapping that it was read with
    generation: int = 0  # those that one edit of the files brought in have the same, and join together
    full_sweep_at: datetime | None = None  # when the last one began. None if the next sweep must be one
    sweep_from: date | None = None  # the sweep under way leaves out the settled documents from before this day

    @property
    def is_full_sweep_next(self) -> bool:
        """Whether one is under way or due, so that no row's change can be overlooked."""
        if self.cursor is None or self.held_at or (self.sweeping and self.sweep_from is None):
            return True
        return (self.sweep_due or self.sweeping) and self.full_sweep_at is None


def load(sql: Sql, system: str, entity: str) -> Checkpoint:
    [row] = sql.rows(f"select * from checkpoint where {STREAM}", system=system, entity=entity)
    return Checkpoint(**row._asdict())


def lock(sql: Sql, system: str, entity: str) -> None:
    """Until the transaction ends."""
    sql.run(f"select from checkpoint where {STREAM} for update", system=system, entity=entity)


def load_all(sql: Sql) -> dict[tuple[str, str], Checkpoint]:
    return {(row.system, row.entity): Checkpoint(**row._asdict()) for row in sql.rows("select * from checkpoint")}


def first_comers(sql: Sql) -> Callable[[Link], bool]:
    """Tells whether a link's row was there before syncd first looked, and so was not entered since."""
    rows = sql.tuples("select system, entity, first_ids from checkpoint")
    firsts = {(system, entity): first_ids or 0 for system, entity, first_ids in rows}
    return lambda link: link.id < firsts.get((link.system, link.entity), 0)


def versions(sql: Sql) -> list[Any]:
    return sql.rows("select system, entity, dataset, version ->> 'digest' as digest from checkpoint")


def move(sql: Sql, system: str, dataset: str) -> None:
    """The same rows are at another address, whose clock and stamps we know nothing of."""
    statement = """update checkpoint set dataset = %(dataset)s, cursor = null, bookmark = null, sweep_due = true
                   where system = %(system)s and dataset <> %(dataset)s"""
    sql.run(statement, system=system, dataset=dataset)


def has_links(sql: Sql, system: str) -> bool:
    return bool(sql.value("select 1 from link where system = %(system)s limit 1", system=system))


def rename(sql: Sql, old: str, new: str) -> None:
    for table in ("checkpoint", "link", "headcount", "swept", "journal"):
        sql.run(f"update {table} set system = %(new)s where system = %(old)s", old=old, new=new)
    sql.run("delete from shared where owner = 'paused' and name = %(new)s", new=new)
    sql.run("update shared set name = %(new)s where owner = 'paused' and name = %(old)s", old=old, new=new)
    sql.run("update shared_record set origin = %(new)s where origin = %(old)s", old=old, new=new)
    sql.run(
        """update shared_record set authors = replace(authors::text, ': ' || to_json(%(old)s::text),
                                                      ': ' || to_json(%(new)s::text))::jsonb,
               deleted = case when deleted ->> 'by' = %(old)s then deleted || jsonb_build_object('by', %(new)s::text)
                         else deleted end""",
        old=old,
        new=new,
    )


def request(sql: Sql, system: str, entity: str, sweep: bool) -> None:
    """A sweep that is asked for is a full one."""
    changes = "read_due = true, sweep_due = true, full_sweep_at = null" if sweep else "read_due = true"
    sql.run(f"update checkpoint set {changes} where {STREAM}", system=system, entity=entity)


def request_full_sweeps(sql: Sql, system: str) -> None:
    """One that is under way will do, unless it leaves out settled documents."""
    statement = """update checkpoint set sweep_due = true, full_sweep_at = null
                   where system = %(system)s and not (sweeping and sweep_from is null)"""
    sql.run(statement, system=system)


def make_next_sweep_full(sql: Sql, entity: str) -> None:
    """In each system, without bringing it forward."""
    sql.run("update checkpoint set full_sweep_at = null where entity = %(entity)s", entity=entity)


def progress(sql: Sql) -> list[Any]:
    """Whether each stream's first full read has ended."""
    return sql.rows("select system, entity, generation, swept_at is not null as swept from checkpoint")


def add(sql: Sql, checkpoint: Checkpoint) -> None:
    columns = vars(checkpoint)
    values = ", ".join(_placeholder(name) for name in columns)
    sql.run(f"insert into checkpoint ({', '.join(columns)}) values ({values})", **_parameters(columns))


def change(sql: Sql, checkpoint: Checkpoint, **columns: Any) -> None:
    """Sets only these columns, since a tick may be setting others."""
    assignments = ", ".join(f"{name} = {_placeholder(name)}" for name in columns)
    where = {"system": checkpoint.system, "entity": checkpoint.entity}
    sql.run(f"update checkpoint set {assignments} where {STREAM}", **where, **_parameters(columns))
    vars(checkpoint).update(columns)


def _placeholder(name: str) -> str:
    return f"%({name})s::jsonb" if name in _JSON else f"%({name})s"


def _parameters(columns: dict[str, Any]) -> dict[str, Any]:
    return {
        name: wire.dumps(value) if name in _JSON and value is not None else value for name, value in columns.items()
    }


def request_reads(sql: Sql, system: str, now: datetime, sweep: timedelta, urgent: bool) -> None:
    """Unless it is `urgent`, what is costly to read gets its rest. Under a hold each read is a sweep."""
    sql.run(
        """update checkpoint set read_due = true,
               sweep_due = sweep_due or coalesce(not sweeping and (swept_at <= %(old)s or held_at is not null), false)
           where system = %(system)s and (%(urgent)s or rest_until is null or rest_until <= %(now)s)""",
        system=system,
        now=now,
        old=now - sweep,
        urgent=urgent,
    )


def forget_swept(sql: Sql, system: str, entity: str) -> None:
    sql.run(f"delete from swept where {STREAM}", system=system, entity=entity)


def add_swept(sql: Sql, system: str, entity: str, remote_ids: list[str]) -> None:
    statement = "insert into swept (system, entity, remote_ids) values (%(system)s, %(entity)s, %(ids)s::text[])"
    sql.run(statement, system=system, entity=entity, ids=remote_ids)


def unmet(sql: Sql, system: str, entity: str, last_ids: list[str], among: list[str] | None) -> list[str]:
    """The rows that the sweep did not meet: `among` these, or else among all that we have."""
    had = f"remote_id from link where {LISTABLE}" if among is None else "unnest(%(among)s::text[])"
    statement = f"""select array(select {had}
                                 except select unnest(remote_ids) from swept where {STREAM}
                                 except select unnest(%(ids)s::text[]))"""
    return list(sql.value(statement, system=system, entity=entity, ids=last_ids, among=among))


def recheck_unmet(sql: Sql, system: str, entity: str, remote_ids: list[str]) -> None:
    """Absence from a list is no deletion: each is asked for by id."""
    statement = f"update link set recheck = true, missed = true where {LISTABLE} and remote_id = any(%(ids)s::text[])"
    if remote_ids:
        sql.run(statement, system=system, entity=entity, ids=remote_ids)


def forget_fields(sql: Sql, system: str, entity: str, names: Collection[str]) -> None:
    """For lines that were removed. If one comes back, its first read is a first match, and no edit."""
    columns = ", ".join(
        f"{column} = {column} - %(names)s::text[]" for column in ("staged", "seen", "agreed", "unconfirmed", "former")
    )
    sql.run(
        f"""update link set {columns}, problems = problems - %(topics)s::text[],
                intent = intent || jsonb_build_object('values', (intent -> 'values') - %(names)s::text[],
                                                      'expected', (intent -> 'expected') - %(names)s::text[])
            where {STREAM}""",
        system=system,
        entity=entity,
        names=list(names),
        topics=[Topic.FIELD.about(name) for name in names],
    )
    left = f"select count(*) from link where {STREAM} and {HAS_NOTICE}"
    sql.run(f"update headcount set notices = ({left}) where {STREAM}", system=system, entity=entity)


def keep_former_lines(sql: Sql, system: str, entity: str, definitions: Mapping[str, str | None]) -> None:
    """Until each row has been read again. One that has not been read since an earlier change keeps the older line."""
    sql.run(
        f"""update link set former = %(definitions)s::jsonb || coalesce(former, '{{}}'), fingerprint = null
            where {STREAM} and {CURRENT} and (remote_id is not null or intent is not null)""",
        system=system,
        entity=entity,
        definitions=wire.dumps(definitions),
    )


def reconsider(sql: Sql, system: str, entity: str, repeat_refused: bool) -> None:
    """After a change of rules, anything may be owed, and a refusal's cause may be gone."""
    refused = "null" if repeat_refused else "refused"
    statement = f"update link set merge_due = true, refused = {refused} where {STREAM} and absent is null"
    sql.run(statement, system=system, entity=entity)


def restage(sql: Sql, system: str, entity: str) -> None:
    statement = f"update link set recheck = true where {STREAM} and absent is null and remote_id is not null"
    sql.run(statement, system=system, entity=entity)
