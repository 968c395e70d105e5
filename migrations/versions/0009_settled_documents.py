"""Sweeps that leave out settled documents, indexes that find the others, and a count of the notices."""

from alembic import op

revision = "0009"
down_revision = "0008"

SCHEMA = """
    alter table checkpoint add full_sweep_at timestamptz, add sweep_from date;
    create index link_dated on link (system, entity, (coalesce(staged, seen) ->> 'date'))
        where coalesce(staged, seen) ->> 'date' is not null;
    create index link_open on link (system, entity)
        where coalesce(staged, seen) ->> 'status' not in ('shipped', 'delivered', 'cancelled') and absent is null;
    create index link_entered on link (system, entity, tick) where not ours and coalesce(staged, seen) ? 'lines';
    alter table headcount add notices bigint not null default 0;
    insert into headcount (system, entity, linked, pushing, notices)
        select system, entity, 0, 0, count(*) from link
        where problems <> '{}' and problems @? '$.*.kind ? (@ == "notice")' group by 1, 2
        on conflict (system, entity) do update set notices = excluded.notices
"""


def upgrade() -> None:
    for statement in SCHEMA.split(";"):
        op.execute(statement)
