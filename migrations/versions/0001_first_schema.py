"""The first schema."""

import sqlalchemy as sa
from alembic import op
from sqlalchemy.dialects import postgresql

revision = "0001"
down_revision = None


def upgrade() -> None:
    op.execute("create sequence id_block increment 1000")
    op.execute("create sequence tick")
    op.create_table(
        "allowance",
        sa.Column("entity", sa.String(), nullable=False),
        sa.Column("subject", sa.String(), nullable=False),
        sa.Column("document_id", sa.BigInteger(), nullable=False),
        sa.Column("open", sa.Numeric(), nullable=False),
        sa.Column("deducted", sa.Numeric(), nullable=False),
        sa.Column("in_flight", sa.Boolean(), nullable=False),
        sa.PrimaryKeyConstraint("entity", "subject", "document_id"),
    )
    op.create_index(op.f("ix_allowance_document_id"), "allowance", ["document_id"])
    op.create_table(
        "checkpoint",
        sa.Column("system", sa.String(), nullable=False),
        sa.Column("entity", sa.String(), nullable=False),
        sa.Column("dataset", sa.String(), nullable=False),
        sa.Column("cursor", postgresql.JSONB(), nullable=True),
        sa.Column("reading", sa.Boolean(), nullable=False),
        sa.Column("sweeping", sa.Boolean(), nullable=False),
        sa.Column("bookmark", postgresql.JSONB(), nullable=True),
        sa.Column("read_due", sa.Boolean(), nullable=False),
        sa.Column("sweep_due", sa.Boolean(), nullable=False),
        sa.Column("busy_seconds", sa.Float(), nullable=False),
        sa.Column("rest_until", sa.DateTime(timezone=True), nullable=True),
        sa.Column("read_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("swept_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("held_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("first_ids", sa.BigInteger(), nullable=True),
        sa.Column("version", postgresql.JSONB(), nullable=False),
        sa.PrimaryKeyConstraint("system", "entity"),
    )
    op.create_table(
        "job",
        sa.Column("verb", sa.String(), nullable=False),
        sa.Column("system", sa.String(), nullable=False),
        sa.Column("entity", sa.String(), nullable=False),
        sa.Column("ran_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("failures", sa.Integer(), nullable=False),
        sa.Column("retry_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("error", sa.String(), nullable=True),
        sa.PrimaryKeyConstraint("verb", "system", "entity"),
    )
    op.create_table(
        "journal",
        sa.Column("id", sa.BigInteger(), nullable=False),
        sa.Column("at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("run", sa.String(), nullable=False),
        sa.Column("event", sa.String(), nullable=False),
        sa.Column("entity", sa.String(), nullable=False),
        sa.Column("system", sa.String(), nullable=False),
        sa.Column("record_id", sa.BigInteger(), nullable=True),
        sa.Column("detail", postgresql.JSONB(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(op.f("ix_journal_record_id"), "journal", ["record_id"])
    op.create_table(
        "lane",
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("claimed_at", sa.DateTime(timezone=True), nullable=False),
        sa.PrimaryKeyConstraint("name"),
    )
    op.create_table(
        "link",
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("system", sa.String(), nullable=False),
        sa.Column("entity", sa.String(), nullable=False),
        sa.Column("remote_id", sa.String(), nullable=True),
        sa.Column("record_id", sa.BigInteger(), nullable=True),
        sa.Column("ids", postgresql.JSONB(), nullable=False),
        sa.Column("keys", postgresql.JSONB(), nullable=False),
        sa.Column("reference", sa.String(), nullable=True),
        sa.Column("ours", sa.Boolean(), nullable=False),
        sa.Column("stand_in", sa.String(), nullable=True),
        sa.Column("absent", sa.String(), nullable=True),
        sa.Column("incidental", sa.Boolean(), nullable=False),
        sa.Column("fresh", postgresql.JSONB(), nullable=True),
        sa.Column("seen", postgresql.JSONB(), nullable=False),
        sa.Column("agreed", postgresql.JSONB(), nullable=False),
        sa.Column("unconfirmed", postgresql.JSONB(), nullable=False),
        sa.Column("tick", sa.BigInteger(), nullable=False),
        sa.Column("earlier", postgresql.JSONB(), nullable=False),
        sa.Column("missed", sa.Boolean(), nullable=False),
        sa.Column("harm", sa.String(), nullable=True),
        sa.Column("vetted", sa.Boolean(), nullable=False),
        sa.Column("recheck", sa.Boolean(), nullable=False),
        sa.Column("merge_due", sa.Boolean(), nullable=False),
        sa.Column("push_at", sa.DateTime(timezone=True), nullable=True),
        sa.Column("awaits", sa.String(), nullable=True),
        sa.Column("awaited", postgresql.ARRAY(sa.BigInteger()), nullable=False),
        sa.Column("intent", postgresql.JSONB(), nullable=True),
        sa.Column("attempts", sa.Integer(), nullable=False),
        sa.Column("bounces", sa.Integer(), nullable=False),
        sa.Column("refused", sa.String(), nullable=True),
        sa.Column("problems", postgresql.JSONB(), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_index(
        "link_awaiting", "link", ["awaited"], postgresql_using="gin", postgresql_where=sa.text("awaits = 'reference'")
    )
    op.create_index("link_awaiting_key", "link", ["entity"], postgresql_where=sa.text("awaits = 'key'"))
    op.create_index("link_harmful", "link", ["system", "entity"], postgresql_where=sa.text("harm is not null"))
    op.create_index("link_listed", "link", ["system", "entity"], postgresql_where=sa.text("problems <> '{}'"))
    op.create_index(
        "link_one_per_record",
        "link",
        ["record_id", "system"],
        unique=True,
        postgresql_where=sa.text("absent is distinct from 'replaced'"),
    )
    op.create_index(
        "link_one_per_row",
        "link",
        ["system", "entity", "remote_id"],
        unique=True,
        postgresql_where=sa.text("absent is distinct from 'replaced'"),
    )
    op.create_index(
        "link_replaced", "link", ["system", "entity", "remote_id"], postgresql_where=sa.text("absent = 'replaced'")
    )
    op.create_index("link_to_merge", "link", ["entity", "record_id", "id"], postgresql_where=sa.text("merge_due"))
    op.create_index(
        "link_to_push", "link", ["system", "entity", "push_at", "id"], postgresql_where=sa.text("push_at is not null")
    )
    op.create_index("link_to_recheck", "link", ["system", "entity"], postgresql_where=sa.text("recheck"))
    op.create_table(
        "link_key",
        sa.Column("key", sa.String(), nullable=False),
        sa.Column("entity", sa.String(), nullable=False),
        sa.Column("link_id", sa.BigInteger(), nullable=False),
        sa.PrimaryKeyConstraint("key", "entity", "link_id"),
    )
    op.create_table(
        "shared",
        sa.Column("owner", sa.String(), nullable=False),
        sa.Column("name", sa.String(), nullable=False),
        sa.Column("value", postgresql.JSONB(), nullable=True),
        sa.PrimaryKeyConstraint("owner", "name"),
    )
    op.create_table(
        "shared_record",
        sa.Column("id", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("entity", sa.String(), nullable=False),
        sa.Column("values", postgresql.JSONB(), nullable=False),
        sa.Column("authors", postgresql.JSONB(), nullable=False),
        sa.Column("origin", sa.String(), nullable=True),
        sa.Column("joined_into", sa.BigInteger(), nullable=True),
        sa.Column("deleted", postgresql.JSONB(), nullable=True),
        sa.PrimaryKeyConstraint("id"),
    )
    op.create_table(
        "swept",
        sa.Column("id", sa.BigInteger(), nullable=False),
        sa.Column("system", sa.String(), nullable=False),
        sa.Column("entity", sa.String(), nullable=False),
        sa.Column("remote_ids", postgresql.ARRAY(sa.Text()), nullable=False),
        sa.PrimaryKeyConstraint("id"),
    )
