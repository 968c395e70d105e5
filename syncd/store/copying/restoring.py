"""Puts a loaded backup in the place of the present state, for systems that have moved on since it was taken.

The backup is in the temporary tables, `pg_temp.link` and so on. A name without a schema is the real table.
"""

from collections.abc import Collection, Mapping
from datetime import datetime

from syncd.store.checkpoints import CURRENT
from syncd.store.copying.backup import ALERT_TABLES, Manifest, advance_sequences, listed, quoted
from syncd.store.database import Sql
from syncd.store.reporting.reports import HAS_NOTICE

_FROM_BACKUP = "('events', 'holds', 'syncd')"  # the owners of the shared values that describe the other tables
# The systems whose rows the present state has read no earlier than the backup, and through the same files.
_READ_LATER = """select old.system from pg_temp.checkpoint old join checkpoint new using (system, entity)
                 where entity = %(entity)s and old.version = new.version and new.read_at >= old.read_at"""


def open_writes(sql: Sql) -> dict[tuple[str, str], datetime | None]:
    """By stream, since when its latest write of unknown outcome has been unknown. None if its worker has just died."""
    rows = sql.tuples(
        """select system, entity,
                  case when bool_and(intent ? 'lost_at') then max((intent ->> 'lost_at')::timestamptz) end
           from link where intent is not null group by 1, 2"""
    )
    return {(system, entity): since for system, entity, since in rows}


def let_edits_beat_owed_values(sql: Sql, entity: str) -> None:
    """What the backup still owed has probably been delivered since, so another value there is a later edit.

    A value without an author loses to any edit.
    """
    sql.run(
        """update pg_temp.shared_record r set authors = authors || owed.blanks
           from (select o.id, jsonb_object_agg(name, ''::text) as blanks
                 from pg_temp.link k join pg_temp.shared_record o on o.id = k.record_id,
                      jsonb_each(o."values") as field (name, value)
                 where k.entity = %(entity)s and (k.push_at is not null or k.intent is not null)
                   and k.agreed -> name <> value and o.deleted is null
                 group by o.id) owed
           where r.id = owed.id""",
        entity=entity,
    )


def keep_later_values(sql: Sql, entity: str, plain: Collection[str], references: Collection[str]) -> None:
    """Where the present state has the same rows linked and has synced them since, its `plain` fields stay.

    Say a phone went from 1 to 2 after the backup, and a clerk has just made it 3 in the second system. By the backup
    alone both systems were edited, and the first one's 2 would win. `references` may name records that it lacks.
    """

    def mixed(column: str) -> str:
        return f"{column} = (old.{column} - %(plain)s::text[]) || (new.{column} - %(references)s::text[])"

    sql.run(
        f"""with alike as ({_READ_LATER}),
            later as (
                select old.record_id from pg_temp.link old
                left join link new using (id, system, entity, remote_id, record_id)
                where old.entity = %(entity)s and old.remote_id is not null and old.absent is null
                group by old.record_id
                having bool_or(new.tick > old.tick) and bool_and(
                    new.id is not null and old.system in (select system from alike) and old.seen <> '{{}}'
                    and new.seen <> '{{}}' and num_nonnulls(old.held, new.held, old.former, new.former) = 0)),
            records as (
                update pg_temp.shared_record old set {mixed('"values"')}, {mixed("authors")}
                from shared_record new, later
                where old.id = later.record_id and new.id = old.id and old.deleted is null returning old.id)
            update pg_temp.link old
            set {mixed("seen")}, {mixed("agreed")}, {mixed("unconfirmed")}, stamp = new.stamp,
                staged = null, harm = null, intent = null, fingerprint = null, merge_due = true
            from link new, records
            where old.record_id = records.id and new.id = old.id
              and old.remote_id is not null and old.absent is null""",
        entity=entity,
        plain=list(plain),
        references=list(references),
    )


def keep_later_records(
    sql: Sql, backup: Manifest, entity: str, references: Collection[str], merged_anew: Collection[str] | None
) -> None:
    """Takes from the present state the records that the systems alone would tell wrongly.

    Master data is kept if it has gained a row since the backup: matched anew, its next edit could lose to an older
    value. Documents name the fields to be `merged_anew`. One from after the backup is kept if it has a deleted row,
    which would be created again, or an unfinished write. `references` may name records that the backup lacks, so they
    are read again.
    """
    same_row = f"old.{CURRENT} and (old.system, old.entity, old.remote_id) = (k.system, k.entity, k.remote_id)"
    is_wanted = (
        f"remote_id is not null and k.{CURRENT} and not exists (select from pg_temp.link old where {same_row})"
        if merged_anew is None
        else """(absent = 'deleted' or maybe_stored or intent is not null or (remote_id, push_at) is not null)
                and not exists (select from pg_temp.shared_record old where old.id = k.record_id)"""
    )
    ids = sql.value(
        f"""select array(
                select record_id from link k where entity = %(entity)s and record_id is not null group by record_id
                having bool_or({is_wanted}) and bool_and(
                    system in ({_READ_LATER}) and held is null and aside_from is null
                    and not exists (select from pg_temp.link old
                                    where old.id = k.id and old.record_id is distinct from k.record_id)
                    and not exists (select from pg_temp.link old
                                    where {same_row} and old.record_id is distinct from k.record_id))
                except select id from pg_temp.shared_record where entity <> %(entity)s or joined_into is not null
                except select record_id from pg_temp.link old where remote_id is not null and not exists (
                    select from link k
                    where (k.id, k.record_id, k.remote_id) = (old.id, old.record_id, old.remote_id)))""",
        entity=entity,
    )
    if not ids:
        return
    kept = "any(%(ids)s::bigint[])"
    for table, rows in {
        "link_key": f"link_id in (select id from {{}}link where record_id = {kept})",
        "link_words": f"link_id in (select id from {{}}link where record_id = {kept})",
        "link": f"record_id = {kept}",
        "shared_record": f"id = {kept}",
    }.items():
        columns = listed(backup.tables[table])
        sql.run(f"delete from pg_temp.{table} where {rows.format('pg_temp.')}", ids=ids)
        sql.run(
            f"insert into pg_temp.{table} ({columns}) select {columns} from {table} where {rows.format('')}", ids=ids
        )
    forgotten = {"ids": ids, "references": list(references), "fields": [*references, *(merged_anew or ())]}
    sql.run(  # what is owed must stay so, and a reference does by being agreed as blank
        f"""update pg_temp.link k set agreed = coalesce((
                    select jsonb_object_agg(key, case when key <> all(%(references)s::text[]) then value end)
                    from jsonb_each(k.agreed)
                    where key <> all(%(fields)s::text[]) or value <> r."values" -> key), '{{}}'),
                intent = intent || jsonb_build_object('values', (intent -> 'values') - %(references)s::text[]),
                awaits = null, awaited = '{{}}', fingerprint = null, recheck = remote_id is not null and absent is null
            from shared_record r where r.id = k.record_id and r.id = {kept}""",
        **forgotten,
    )
    sql.run(
        f"""update pg_temp.shared_record set "values" = "values" - %(references)s::text[] where id = {kept}""",
        **forgotten,
    )


def replace_state(sql: Sql, backup: Manifest) -> None:
    """Logins, limits, pauses, alerts and what connectors have noted of their systems stay: they are the later word."""
    staying = ("shared", *ALERT_TABLES)
    tables: Mapping[str, list[str]] = {name: columns for name, columns in backup.tables.items() if name not in staying}
    # Readers go on, and see the one state or the other.
    sql.run(f"lock table {listed(list(tables))} in exclusive mode")
    for table in reversed(list(tables)):
        sql.run(f"delete from {quoted(table)}")
    for table, columns in tables.items():
        sql.run(
            f"insert into {quoted(table)} ({listed(columns)}) select {listed(columns)} from pg_temp.{quoted(table)}"
        )
    sql.run(f"delete from shared where owner in {_FROM_BACKUP}")
    sql.run("insert into shared select * from pg_temp.shared on conflict do nothing")
    sql.run(
        f"""delete from headcount;
           insert into headcount (system, entity, linked, pushing, notices)
           select system, entity, count(*) filter (where absent is null and (remote_id, record_id) is not null),
                  count(*) filter (where push_at is not null or intent is not null),
                  count(*) filter (where {HAS_NOTICE})
           from link group by 1, 2"""
    )
    advance_sequences(sql, backup.sequences)


def join_anew(sql: Sql) -> None:
    """As at a first start, every system is read in full before anything is matched or created."""
    sql.run(
        """update checkpoint set swept_at = null, generation = 0, read_due = true, sweep_due = true,
               reading = false, sweeping = false, sweep_from = null, bookmark = null, rest_until = null"""
    )
