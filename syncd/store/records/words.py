"""The console's search: each row's ids, numbers and names as one short line of plain words, in a narrow table.

The product "Caffè 1 kg" with the SKU CAFF-1KG has the line "| caffe 1 kg | caff 1kg |". A search reads all lines, which
takes a tenth of a second for a million. An index of their words would be quicker, and slow down every first sync.
"""

from collections.abc import Iterable, Sequence
from typing import Any

from syncd.model.links import Link
from syncd.model.text import plain_words
from syncd.store.database import Sql

SEARCHED = (
    *("name", "outlet", "number", "sku", "code", "barcode", "vat", "fiscal_code", "email", "phone"),
    *("ship_name", "tracking", "invoice_number"),
)
_MOST_RANKED = 10_000
# Or the second page of a broad search would be of other matches than the first.
_IN_ONE_ORDER = (
    "set local enable_seqscan = on; set local synchronize_seqscans = off; set local max_parallel_workers_per_gather = 0"
)


def follow(sql: Sql, changes: Iterable[tuple[Link | None, Link | None]]) -> None:
    gone, added = [], []
    for before, after in changes:
        old, new = _searched(before), _searched(after)
        if before and old and old != new:
            gone.append(before.id)
        if after and new and old != new:
            added.append((after.id, after.entity, _line(new)))
    if gone:
        sql.run("delete from link_words where link_id = any(%(ids)s::bigint[])", ids=gone)
    if added:
        sql.copy("link_words", ("link_id", "entity", "words"), added)


def best_links(sql: Sql, words: Sequence[str], entities: Sequence[str], most: int) -> list[Any]:
    """The `id` and `record_id` of the links whose line has all these words, or parts of its words.

    First come those where they are a whole value, then those where they are whole words. Among equals the order of
    `entities` decides, and then the newest is first. If very many match, only some are ranked, but
    always those with the whole value and those of the first entity.
    """
    phrase = " ".join(words)
    parts = {f"part{at}": f"%{word}%" for at, word in enumerate(sorted(set(words), key=len, reverse=True))}
    has_parts = " and ".join(f"words like %({name})s" for name in parts)
    statement = f"""
        with early as materialized (select * from link_words where {has_parts} limit {_MOST_RANKED}),
             found as (select * from early union select * from link_words
                       where (select count(*) from early) = {_MOST_RANKED}
                         and {has_parts} and (entity = %(first)s or words like %(exact)s)),
             best as (select link_id as id, array_position(%(entities)s::varchar[], entity) as turn,
                             (words not like %(exact)s)::int + (words not like %(whole)s)::int as rank
                      from found order by rank, turn, id desc limit %(most)s)
        select id, record_id from best join link using (id) where turn is not null order by rank, turn, id desc"""
    patterns = {"exact": f"%| {phrase} |%", "whole": f"% {phrase} %", **parts}
    with sql.atomic():
        sql.run(_IN_ONE_ORDER)
        return sql.rows(statement, entities=list(entities), first=entities[0], most=most, **patterns)


def links_spelt(sql: Sql, letters: str, entities: Sequence[str], most: int) -> list[Any]:
    """The same for the links that have these letters and digits in a row, however they are parted into words."""
    statement = """
        select id, record_id from link where id = any(array(
            select link_id from link_words
            where case when words like %(scattered)s then replace(words, ' ', '') like %(joined)s end
              and entity = any(%(entities)s::varchar[]) limit %(most)s))
        order by array_position(%(entities)s::varchar[], entity), id desc"""
    patterns = {"scattered": f"%{'%'.join(letters)}%", "joined": f"%{letters}%"}  # the first is the cheaper
    with sql.atomic():
        sql.run(_IN_ONE_ORDER)
        return sql.rows(statement, entities=list(entities), most=most, **patterns)


def _searched(link: Link | None) -> list[Any]:
    """Nothing of a price or a stock, which have no name of their own and are found through their product."""
    if link is None or link.remote_id is None:
        return []
    shown = list(filter(None, map(link.latest.get, SEARCHED)))
    return shown and [*shown, link.remote_id, link.reference, *link.ids.values()]


def _line(values: list[Any]) -> str:
    texts = dict.fromkeys(map(str, filter(None, values)))  # a row's ids are often its SKU or number again
    phrases = dict.fromkeys(map(" ".join, map(plain_words, texts)))
    return f"| {' | '.join(phrases)} |"
