"""Queries on pending deductions, and on the payments that cover one another."""

from collections.abc import Collection, Iterable
from dataclasses import asdict, astuple

from syncd.model.records import Cover, PendingDeduction
from syncd.store.database import Sql

_SELECT = "select entity, subject, document_id, open, deducted, in_flight from pending_deduction"


def of_documents(sql: Sql, record_ids: Collection[int]) -> list[PendingDeduction]:
    return [
        PendingDeduction(*row)
        for row in sql.rows(f"{_SELECT} where document_id = any(%(ids)s::bigint[])", ids=list(record_ids))
    ]


def on_subjects(sql: Sql, entity: str, subjects: Collection[str]) -> dict[str, list[PendingDeduction]]:
    """Oldest first."""
    where = "entity = %(entity)s and subject = any(%(subjects)s::text[]) order by document_id"
    found: dict[str, list[PendingDeduction]] = {}
    for row in sql.rows(f"{_SELECT} where {where}", entity=entity, subjects=list(subjects)):
        found.setdefault(row.subject, []).append(PendingDeduction(*row))
    return found


def save(sql: Sql, deductions: Collection[PendingDeduction]) -> None:
    """One that no longer deducts anything is deleted."""
    if not deductions:
        return
    entities, subjects, ids, open_, deducted, in_flight = map(list, zip(*map(astuple, deductions), strict=True))
    sql.run(
        """insert into pending_deduction (entity, subject, document_id, open, deducted, in_flight)
           select * from unnest(%(entities)s::text[], %(subjects)s::text[], %(ids)s::bigint[], %(open)s::numeric[],
                                %(deducted)s::numeric[], %(in_flight)s::bool[])
           on conflict (entity, subject, document_id)
           do update set open = excluded.open, deducted = excluded.deducted, in_flight = excluded.in_flight""",
        entities=entities,
        subjects=subjects,
        ids=ids,
        open=open_,
        deducted=deducted,
        in_flight=in_flight,
    )
    sql.run(
        "delete from pending_deduction where document_id = any(%(ids)s::bigint[]) and deducted = 0 and not in_flight",
        ids=ids,
    )


def covers_of(sql: Sql, record_ids: Collection[int]) -> list[Cover]:
    """Those in which any of these records is the instalment or the payment."""
    statement = """select instalment_id, payment_id, amount from payment_cover
                   where instalment_id = any(%(ids)s::bigint[]) or payment_id = any(%(ids)s::bigint[])"""
    return [Cover(*row) for row in sql.tuples(statement, ids=list(record_ids))] if record_ids else []


def add_covers(sql: Sql, covers: Iterable[Cover]) -> None:
    for cover in covers:
        sql.run(
            """insert into payment_cover values (%(instalment_id)s, %(payment_id)s, %(amount)s)
               on conflict (instalment_id, payment_id) do update set amount = payment_cover.amount + excluded.amount""",
            **asdict(cover),
        )


def remove_covers(sql: Sql, instalment_ids: Collection[int]) -> None:
    if instalment_ids:
        sql.run("delete from payment_cover where instalment_id = any(%(ids)s::bigint[])", ids=list(instalment_ids))
