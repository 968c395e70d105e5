"""What a person has been told of, and the messages that wait for a channel."""

from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.execute(
        """create table alert (
               trouble varchar not null,
               subject varchar not null,
               entity varchar not null,
               label varchar,
               since timestamptz not null,
               told_at timestamptz,
               gone_at timestamptz,
               primary key (trouble, subject))"""
    )
    op.execute(
        """create table alert_message (
               id bigserial primary key,
               at timestamptz not null,
               title varchar not null,
               body varchar not null,
               is_good_news boolean not null,
               addressed_to text[] not null,
               sent_to text[] not null)"""
    )
