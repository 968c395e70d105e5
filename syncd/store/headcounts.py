"""How many links each system has of each entity, kept in step with every change to them."""

from collections import Counter
from collections.abc import Iterable

from syncd.model.records import Link
from syncd.store.database import Sql


def follow(sql: Sql, changes: Iterable[tuple[Link | None, Link | None]]) -> None:
    linked, pushing = Counter[tuple[str, str]](), Counter[tuple[str, str]]()
    for before, after in changes:
        for link, step in ((before, -1), (after, 1)):
            if link and link.record_id is not None and link.exists:
                linked[link.system, link.entity] += step
            if link and (link.push_at or link.intent):
                pushing[link.system, link.entity] += step
    for stream in sorted(stream for stream in {*linked, *pushing} if linked[stream] or pushing[stream]):
        sql.run(
            """insert into headcount as h values (%(system)s, %(entity)s, %(linked)s, %(pushing)s)
               on conflict (system, entity)
               do update set linked = h.linked + %(linked)s, pushing = h.pushing + %(pushing)s""",
            system=stream[0],
            entity=stream[1],
            linked=linked[stream],
            pushing=pushing[stream],
        )
