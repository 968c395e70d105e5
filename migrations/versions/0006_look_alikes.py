"""What a row looks like, and the account that a second login orders on. The sweep after the upgrade fills the first."""

from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.execute("alter table link add traits jsonb, add orders_on bigint")
    # Keys are also sought by their beginning, which an index in a language's order cannot serve.
    op.execute('alter table link_key alter key type varchar collate "C"')
