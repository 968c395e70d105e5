"""A link's fingerprint, and the counts and indexes that keep the schedule and `status` quick at any size."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("link", sa.Column("fingerprint", sa.BigInteger(), nullable=True))
    op.create_index(
        "link_to_update",
        "link",
        ["system", "entity", "push_at"],
        postgresql_where=sa.text("push_at is not null and (remote_id is not null or intent is not null)"),
    )
    # Every search would go through the whole list of pending entries.
    op.execute("alter index link_awaiting set (fastupdate = off)")
    op.execute("reindex index link_awaiting")
    op.create_index("link_staged", "link", ["system", "entity"], postgresql_where=sa.text("fresh is not null"))
    op.create_table(
        "headcount",
        sa.Column("system", sa.String(), primary_key=True),
        sa.Column("entity", sa.String(), primary_key=True),
        sa.Column("linked", sa.BigInteger(), nullable=False),
        sa.Column("pushing", sa.BigInteger(), nullable=False),
    )
    op.execute(
        """insert into headcount select system, entity,
               count(*) filter (where remote_id is not null and record_id is not null and absent is null),
               count(*) filter (where push_at is not null or intent is not null)
           from link group by system, entity"""
    )
