"""The schema. `Record` and `Link` in syncd.model say what their columns mean, and
give the defaults that those columns have in the database too.

The queries do not import this, since SQLModel takes longer to load than most commands take to run.
"""

from datetime import date, datetime
from decimal import Decimal
from typing import Any

from sqlalchemy import BigInteger, DateTime, Index, Sequence, String, Text, text
from sqlalchemy.dialects.postgresql import ARRAY, JSON, JSONB
from sqlmodel import Field, SQLModel

from syncd.store.records.unit_of_work import HAS_OWN_LINES, ID_BLOCK
from syncd.store.reporting.reports import HAS_NOTICE, HAS_PROBLEM
from syncd.store.watched import DATE, IS_OPEN

Sequence("id_block", increment=ID_BLOCK, metadata=SQLModel.metadata)  # records and links take ids a block at a time
Sequence("tick", metadata=SQLModel.metadata)  # orders reads and writes without trusting any clock


def _column(type_: Any, **options: Any) -> Any:
    return Field(sa_type=type_, **options)


def _time(**options: Any) -> Any:
    return _column(DateTime(timezone=True), **options)


def _given_id() -> Any:
    return _column(BigInteger, primary_key=True, sa_column_kwargs={"autoincrement": False})


def _index(name: str, *columns: str, where: str, unique: bool = False) -> Index:
    return Index(name, *columns, unique=unique, postgresql_where=text(where))


def _naming(field: str) -> Index:
    """Finds the documents that name a record in this field."""
    value = f"""("values" ->> '{field}')"""
    return Index(f"record_of_{field}", text(value), postgresql_where=text(f"{value} is not null"))


class RecordTable(SQLModel, table=True):
    __tablename__ = "shared_record"  # "record" is a type in Postgres
    __table_args__ = (
        _naming("customer"),
        _naming("order"),
        _index("record_joined", "joined_into", where="joined_into is not null"),
    )

    id: int = _given_id()
    entity: str
    values: dict[str, Any] = _column(JSONB)
    authors: dict[str, str] = _column(JSONB)
    origin: str | None
    joined_into: int | None = _column(BigInteger)
    deleted: dict[str, Any] | None = _column(JSONB)


class LinkTable(SQLModel, table=True):
    __tablename__ = "link"
    __table_args__ = (
        _index("link_one_per_record", "record_id", "system", unique=True, where="absent is distinct from 'replaced'"),
        _index(
            "link_one_per_row", "system", "entity", "remote_id", unique=True, where="absent is distinct from 'replaced'"
        ),
        _index("link_replaced", "system", "entity", "remote_id", where="absent = 'replaced'"),
        _index("link_to_recheck", "system", "entity", "id", where="recheck"),
        _index("link_to_merge", "entity", "record_id", "id", where="merge_due"),
        _index("link_to_push", "system", "entity", "push_at", "id", where="push_at is not null"),
        _index(
            "link_to_update",
            *("system", "entity", "push_at"),
            where="push_at is not null and (remote_id is not null or intent is not null)",
        ),
        _index("link_staged", "system", "entity", where="staged is not null"),
        _index("link_awaiting_key", "entity", where="awaits = 'key'"),
        Index("link_awaiting", "awaited", postgresql_using="gin", postgresql_where=text("awaits = 'reference'")),
        _index("link_harmful", "system", "entity", where="harm is not null"),
        _index("link_held", "system", "entity", where="held is not null"),
        _index("link_listed", "system", "entity", where="problems <> '{}'"),
        _index("link_problem", "system", "entity", "id", where=HAS_PROBLEM),
        _index("link_notice", "system", "entity", where=HAS_NOTICE),
        Index("link_dated", "system", "entity", text(f"({DATE})"), postgresql_where=text(f"{DATE} is not null")),
        _index("link_open", "system", "entity", where=IS_OPEN),
        _index("link_entered", "system", "entity", "tick", where=HAS_OWN_LINES),
    )

    id: int = _given_id()
    system: str
    entity: str
    remote_id: str | None
    record_id: int | None = _column(BigInteger)
    ids: dict[str, Any] = _column(JSONB)
    keys: list[str] = _column(JSONB)
    reference: str | None
    ours: bool
    stand_in: str | None
    absent: str | None
    incidental: bool
    staged: dict[str, Any] | None = _column(JSONB)
    seen: dict[str, Any] = _column(JSONB)
    agreed: dict[str, Any] = _column(JSONB)
    unconfirmed: dict[str, Any] = _column(JSONB)
    tick: int = _column(BigInteger)
    earlier: list[str] = _column(JSONB)
    missed: bool
    harm: str | None
    vetted: bool
    recheck: bool
    merge_due: bool
    push_at: datetime | None = _time()
    awaits: str | None
    awaited: list[int] = _column(ARRAY(BigInteger))
    intent: dict[str, Any] | None = _column(JSONB)
    attempts: int
    bounces: int
    refused: str | None
    problems: dict[str, Any] = _column(JSONB)
    fingerprint: int | None = _column(BigInteger)
    ids_sent: list[str] | None = _column(JSONB)
    put_back: bool
    aside_from: int | None = _column(BigInteger)
    apart: list[int] | None = _column(JSONB)
    linked_by_hand: bool
    spared: bool
    accepted: dict[str, Any] | None = _column(JSONB)
    maybe_stored: bool
    unwritable: list[str] | None = _column(JSONB)
    ambiguous: bool
    unreadable: bool
    unsupported: bool
    held: list[dict[str, Any]] | None = _column(JSONB)
    stamp: str | None
    counted_at: int | None = _column(BigInteger)
    former: dict[str, Any] | None = _column(JSONB)
    remapped: list[str] | None = _column(JSONB)
    traits: list[str] | None = _column(JSONB)
    orders_on: int | None = _column(BigInteger)
    added_at: datetime | None = _time()  # set by the database. Links from before format 0007 have none


class LinkKey(SQLModel, table=True):
    """`link.keys` and `link.traits`, one to a row, to find who else has a key."""

    __tablename__ = "link_key"

    key: str = _column(String(collation="C"), primary_key=True)
    entity: str = Field(primary_key=True)
    link_id: int = _column(BigInteger, primary_key=True)


class LinkWords(SQLModel, table=True):
    """See syncd.store.records.words."""

    __tablename__ = "link_words"

    link_id: int = _given_id()
    entity: str
    words: str = _column(String(collation="C"))


class Headcount(SQLModel, table=True):
    """Kept by the unit of work, since counting links would mean reading them all."""

    __tablename__ = "headcount"

    system: str = Field(primary_key=True)
    entity: str = Field(primary_key=True)
    linked: int = _column(BigInteger)
    pushing: int = _column(BigInteger)  # links that are due to be written, or being written
    notices: int = _column(BigInteger)  # links with one, which every order of many years may have


class PendingDeductionTable(SQLModel, table=True):
    """See `PendingDeduction` in syncd.model.records."""

    __tablename__ = "pending_deduction"

    entity: str = Field(primary_key=True)
    subject: str = Field(primary_key=True)
    document_id: int = _column(BigInteger, primary_key=True, index=True)
    open: Decimal
    deducted: Decimal
    in_flight: bool


class CoverTable(SQLModel, table=True):
    """See `Cover` in syncd.model.records."""

    __tablename__ = "payment_cover"

    instalment_id: int = _column(BigInteger, primary_key=True)
    payment_id: int = _column(BigInteger, primary_key=True, index=True)
    amount: Decimal


class CheckpointTable(SQLModel, table=True):
    """See `Checkpoint` in syncd.store.checkpoints."""

    __tablename__ = "checkpoint"

    system: str = Field(primary_key=True)
    entity: str = Field(primary_key=True)
    dataset: str
    cursor: Any = _column(JSONB, nullable=True)
    reading: bool
    sweeping: bool
    bookmark: Any = _column(JSONB, nullable=True)
    read_due: bool
    sweep_due: bool
    busy_seconds: float
    rest_until: datetime | None = _time()
    read_at: datetime | None = _time()
    swept_at: datetime | None = _time()
    held_at: datetime | None = _time()
    first_ids: int | None = _column(BigInteger)
    version: dict[str, Any] = _column(JSONB)
    generation: int
    full_sweep_at: datetime | None = _time()
    sweep_from: date | None


class Swept(SQLModel, table=True):
    """The ids on one page of the sweep under way. Marking links instead would rewrite every one of them."""

    __tablename__ = "swept"

    id: int | None = _column(BigInteger, primary_key=True, default=None)
    system: str
    entity: str
    remote_ids: list[str] = _column(ARRAY(Text))


class JobTable(SQLModel, table=True):
    """How a job last went."""

    __tablename__ = "job"

    verb: str = Field(primary_key=True)
    system: str = Field(primary_key=True)
    entity: str = Field(primary_key=True)
    ran_at: datetime = _time()
    failures: int = 0
    retry_at: datetime | None = _time(default=None)
    error: str | None = None


class Lane(SQLModel, table=True):
    """A task for this lane was queued at this time, so no second one is."""

    __tablename__ = "lane"

    name: str = Field(primary_key=True)
    claimed_at: datetime = _time()


class Shared(SQLModel, table=True):
    """Small values that all workers share: tokens, rate windows and lock-outs by account, and syncd's own."""

    __tablename__ = "shared"

    owner: str = Field(primary_key=True)
    name: str = Field(primary_key=True)
    value: Any = _column(JSONB, nullable=True)


class Sample(SQLModel, table=True):
    """How the sync stood in one minute of the last day."""

    __tablename__ = "sample"

    at: datetime = _time(primary_key=True)
    lag: float
    backlog: int = _column(BigInteger)


class Login(SQLModel, table=True):
    """A session of the console, or a link that starts one. Only the digest of its token is kept."""

    __tablename__ = "login"

    digest: str = Field(primary_key=True)
    person: str
    is_link: bool
    expires_at: datetime = _time()


class AlertTable(SQLModel, table=True):
    """Something that is wrong, from when the daemon first sees it until a person has been told that it is over."""

    __tablename__ = "alert"

    trouble: str = Field(primary_key=True)  # see `Trouble` in syncd.operations.alerts
    subject: str = Field(primary_key=True)  # which document, hold or system
    entity: str
    label: str | None  # what to call it once it is over. A document gets one as it is logged
    since: datetime = _time()
    told_at: datetime | None = _time()
    gone_at: datetime | None = _time()


class MessageTable(SQLModel, table=True):
    """See `Queued` in syncd.store.reporting.alerts."""

    __tablename__ = "alert_message"

    id: int | None = _column(BigInteger, primary_key=True, default=None)
    at: datetime = _time()
    title: str
    body: str
    is_good_news: bool
    addressed_to: list[str] = _column(ARRAY(Text))
    sent_to: list[str] = _column(ARRAY(Text))


class Entry(SQLModel, table=True):
    __tablename__ = "journal"
    __table_args__ = (_index("journal_orders", "at", where="event = 'created' and entity = 'order'"),)

    id: int | None = _column(BigInteger, primary_key=True, default=None)
    at: datetime = _time()
    run: str
    event: str
    entity: str
    system: str
    record_id: int | None = _column(BigInteger, index=True)
    detail: dict[str, Any] = _column(JSON)  # seldom looked into, and quicker to store than jsonb
