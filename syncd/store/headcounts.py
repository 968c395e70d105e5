"""How many links each system has of each entity, kept in step with every change to them."""

from collections import Counter
from collections.abc import Collection

from syncd.model.links import Link
from syncd.store.database import Sql


def follow(sql: Sql, changes: Collection[tuple[Link | None, Link | None]]) -> None:
    old, new = [before for before, _ in changes if before], [after for _, after in changes if after]
    linked, pushing = _linked(new), _pushing(new)
    linked.subtract(_linked(old))
    pushing.subtract(_pushing(old))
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


def _linked(links: list[Link]) -> Counter[tuple[str, str]]:
    return Counter([(link.system, link.entity) for link in links if link.record_id is not None and link.exists])


def _pushing(links: list[Link]) -> Counter[tuple[str, str]]:
    return Counter([(link.system, link.entity) for link in links if link.push_at or link.intent])
