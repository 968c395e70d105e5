"""Plain names."""

from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.execute("alter table link rename fresh to staged")
    op.execute("alter table allowance rename to pending_deduction")
    op.execute("alter index allowance_pkey rename to pending_deduction_pkey")
    op.execute("alter index ix_allowance_document_id rename to ix_pending_deduction_document_id")
