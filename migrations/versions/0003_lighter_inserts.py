"""Defaults that let an insert leave blank columns out, a journal of plain JSON, and rows to recheck in order."""

from alembic import op

revision = "0003"
down_revision = "0002"

DEFAULTS = {
    "'{}'": ("ids", "seen", "agreed", "unconfirmed", "problems", "awaited"),
    "'[]'": ("keys", "earlier"),
    "false": ("ours", "incidental", "missed", "vetted", "recheck", "merge_due"),
    "0": ("tick", "attempts", "bounces"),
}


def upgrade() -> None:
    for default, columns in DEFAULTS.items():
        for column in columns:
            op.execute(f"alter table link alter {column} set default {default}")
    op.execute("""alter table shared_record alter "values" set default '{}', alter authors set default '{}'""")
    op.execute("alter table journal alter detail type json")
    op.execute("drop index link_to_recheck")
    op.execute("create index link_to_recheck on link (system, entity, id) where recheck")
