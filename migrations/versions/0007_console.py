"""What the console needs: words to search, documents by customer and order, samples for charts, and logins."""

import re

from alembic import op
from anyascii import anyascii
from sqlalchemy import text

revision = "0007"
down_revision = "0006"

SEARCHED = (
    *("name", "outlet", "number", "sku", "code", "barcode", "vat", "fiscal_code", "email", "phone"),
    *("ship_name", "tracking", "invoice_number"),
)
LINKS_AT_ONCE = 20_000
SCHEMA = """
    create table link_words (link_id bigint primary key, entity varchar not null, words varchar collate "C" not null);
    create table sample (at timestamptz primary key, lag float not null, backlog bigint not null);
    create table login (digest varchar primary key, person varchar not null, is_link boolean not null,
                        expires_at timestamptz not null);
    alter table link add added_at timestamptz;
    alter table link alter added_at set default now();
    create index link_problem on link (system, entity, id)
        where problems <> '{}' and problems @? '$.*.kind ? (@ != "notice")';
    create index link_notice on link (system, entity)
        where problems <> '{}' and problems @? '$.*.kind ? (@ == "notice")';
    create index record_of_customer on shared_record (("values" ->> 'customer'))
        where "values" ->> 'customer' is not null;
    create index record_of_order on shared_record (("values" ->> 'order')) where "values" ->> 'order' is not null;
    create index record_joined on shared_record (joined_into) where joined_into is not null;
    create index journal_orders on journal (at) where event = 'created' and entity = 'order'
"""


def upgrade() -> None:
    for statement in SCHEMA.split(";"):
        op.execute(statement)
    _fill_words()


def _fill_words() -> None:
    shown = ", ".join(f"coalesce(staged, seen) ->> '{name}'" for name in SEARCHED)
    select = text(
        f"""select id, entity, array_remove(array[{shown}], null) as shown,
                   array[remote_id, reference] || array(select value from jsonb_each_text(ids)) as ids
            from link where id > :last and remote_id is not null order by id limit {LINKS_AT_ONCE}"""
    )
    insert = text(
        "insert into link_words select * from unnest(cast(:ids as bigint[]), cast(:entities as text[]),"
        " cast(:words as text[]))"
    )
    connection, last = op.get_bind(), -1
    while rows := connection.execute(select, {"last": last}).all():
        named, last = [row for row in rows if row.shown], rows[-1].id
        words = [_words([*row.shown, *row.ids]) for row in named]
        connection.execute(
            insert, {"ids": [r.id for r in named], "entities": [r.entity for r in named], "words": words}
        )


def _words(values: list[str | None]) -> str:
    folded = (" ".join(re.findall("[a-z0-9]+", anyascii(value).lower())) for value in values if value)
    return f"| {' | '.join(dict.fromkeys(folded))} |"
