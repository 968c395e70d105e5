"""Plain names, columns for the state that hid under special keys, a table of covered payments, and reasons as codes."""

import re
from functools import lru_cache

import simplejson
import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

FLAGS = ("put_back", "linked_by_hand", "spared", "maybe_stored", "ambiguous", "unreadable", "unsupported")
NULLABLE = {"aside_from": "bigint", "apart": "jsonb", "ids_sent": "jsonb", "accepted": "jsonb", "unwritable": "jsonb"}
RULINGS = "array['set aside', 'apart from', 'linked by hand', 'put back']"
CHECK_FIRST = "Check the system, then run `syncd retry`."
WORKER_DIED = "the worker died while it was being written."

# Every reason that format 0003 gave in the journal. The first that fits counts.
SENTENCES = {
    "undone": "undo of {what}",
    "first_read": "first read in {system}",
    "named_by_document": "named by a document in {system}",
    "has_it_in_full": "{system} has it in full",
    "matched_by": "it is the {field} that they were matched by",
    "first_match": "first match: {winner} comes before {loser}",
    "copy_edited": "edited in {system}, and left as it is there",
    "edited": "edited in {system}",
    "conflict": "{winner} comes before {loser}",
    "not_an_editor": "only {editors} may edit {field}",
    "not_a_deleter": "only {editors} may delete it",
    "hold_rejected": "a person rejected the hold",
    "entered": "entered in {system}",
    "instalment_paid": "{number} is paid",
    "deleted": "deleted in {system}",
    "owed_edit_beats_delete": "an edit to {field} beats a delete",
    "edit_beats_delete": "an edit in {system} beats a delete",
    "back": "it is back in {system}",
    "unlinked": "its row in {system} was unlinked",
    "owner_shows_less": "{quantity} in {system}, less {deducted} in {document}s that it does not count yet",
    "owner_shows": "{quantity} in {system}",
    "status_reached": "{status} in {system}",
}
PATTERNS = {
    code: re.compile(re.sub(r"{(\w+)}", r"(?P<\1>.+?)", text).replace("<quantity>.+?", r"<quantity>[-+.\dE]+"), re.S)
    for code, text in SENTENCES.items()
}
BATCH = 5000


def upgrade() -> None:
    op.execute("alter table link rename fresh to staged")
    op.execute("alter table allowance rename to pending_deduction")
    op.execute("alter index allowance_pkey rename to pending_deduction_pkey")
    op.execute("alter index ix_allowance_document_id rename to ix_pending_deduction_document_id")
    for column, type_ in {**dict.fromkeys(FLAGS, "boolean not null default false"), **NULLABLE}.items():
        op.execute(f"alter table link add {column} {type_}")
    _type_agreed()
    _type_intents()
    _type_problems()
    _list_covers()
    _code_journal()


def _type_agreed() -> None:
    op.execute(
        f"""update link set
                aside_from = (agreed ->> 'set aside')::bigint, apart = agreed -> 'apart from',
                linked_by_hand = agreed ? 'linked by hand', put_back = agreed ? 'put back',
                ids_sent = (select jsonb_agg(substr(key, 4) order by key) from jsonb_object_keys(agreed) key
                            where starts_with(key, 'id ')),
                agreed = agreed - {RULINGS}
                         - array(select key from jsonb_object_keys(agreed) key where starts_with(key, 'id '))
            where agreed ?| {RULINGS} or agreed::text like '%"id %'"""
    )


def _type_intents() -> None:
    ids = "from jsonb_each(intent -> 'values') where starts_with(key, 'id ')"
    op.execute(
        f"""update link set intent = intent || jsonb_build_object(
                'ids', (select jsonb_object_agg(substr(key, 4), value) {ids}),
                'values', (intent -> 'values') - array(select key {ids}))
            where intent is not null and exists (select {ids})"""
    )
    op.execute(f"update link set intent = intent - 'cause' where intent ->> 'cause' = '{WORKER_DIED}'")


def _type_problems() -> None:
    """A problem keeps its sentence until the engine next looks at it."""
    topics = "from jsonb_object_keys(problems) topic where starts_with(topic,"
    op.execute("update link set bounces = 2 where bounces > 2 and not problems ? 'bounce'")
    op.execute(
        f"""update link set
                spared = problems ? 'spared', ambiguous = problems ? 'match',
                unreadable = exists (select {topics} 'read ')), unsupported = exists (select {topics} 'parked ')),
                unwritable = (select jsonb_agg(substr(topic, 7) order by topic) {topics} 'write ')),
                maybe_stored = coalesce(problems -> 'write' ->> 'cause' like '%{CHECK_FIRST}', false),
                problems = (
                    select jsonb_object_agg(topic, jsonb_build_object(
                        'kind', problem -> 'kind',
                        'reason', jsonb_build_object('code', 'verbatim', 'text', problem -> 'cause')))
                    from jsonb_each(problems) p (topic, problem))
            where problems <> '{{}}'"""
    )


def _list_covers() -> None:
    """A payment's `booked` was the sum of the `covers` that named it."""
    op.create_table(
        "payment_cover",
        sa.Column("instalment_id", sa.BigInteger(), primary_key=True),
        sa.Column("payment_id", sa.BigInteger(), primary_key=True, index=True),
        sa.Column("amount", sa.Numeric(), nullable=False),
    )
    op.execute(
        """insert into payment_cover
           select id, (cover ->> 0)::bigint, sum((cover ->> 1)::numeric)
           from shared_record, jsonb_array_elements("values" -> 'covers') cover
           where entity = 'payment' and "values" ? 'covers' group by 1, 2"""
    )
    op.execute(
        """update shared_record set "values" = "values" - 'covers' - 'booked'
           where entity = 'payment' and "values" ?| array['covers', 'booked']"""
    )


def _code_journal() -> None:
    connection, last = op.get_bind(), 0
    read = sa.text(
        """select id, event, detail::text from journal
           where id > :last and event in ('merged', 'unlinked', 'problem') order by id limit :limit"""
    )
    write = sa.text(
        """update journal set detail = cast(new.detail as json)
           from unnest(cast(:ids as bigint[]), cast(:details as text[])) new (id, detail) where journal.id = new.id"""
    )
    while entries := connection.execute(read, {"last": last, "limit": BATCH}).all():
        details = [_coded(event, simplejson.loads(text, use_decimal=True)) for _, event, text in entries]
        texts = [simplejson.dumps(detail, ensure_ascii=False, separators=(",", ":")) for detail in details]
        connection.execute(write, {"ids": [entry.id for entry in entries], "details": texts})
        last = entries[-1].id


def _coded(event: str, detail: dict) -> dict:
    if event == "problem" and "cause" in detail:
        detail["reason"] = {"code": "verbatim", "text": detail.pop("cause")}
    for change in detail.get("changes", ()):
        if isinstance(change["because"], str):
            change["because"] = _reason(change["because"])
    return detail


@lru_cache(maxsize=4096)
def _reason(sentence: str) -> dict:
    for code, pattern in PATTERNS.items():
        if found := pattern.fullmatch(sentence):
            return {"code": code, **found.groupdict()}
    return {"code": "verbatim", "text": sentence}
