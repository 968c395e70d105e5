"""Finds the documents that are still to be created somewhere."""

from syncd.store.database import Sql


def mentioning(sql: Sql, system: str, entity: str, remote_id: str, targets: list[str]) -> list[int]:
    """The links of those that were entered in this system and hold this id, in whatever field."""
    rows = sql.rows(
        """select distinct origin.id from link copy
           join shared_record r on r.id = copy.record_id and r.origin = %(system)s
           join link origin on origin.record_id = r.id and origin.system = %(system)s
                           and origin.absent is distinct from 'replaced'
           where copy.system = any(%(targets)s::text[]) and copy.entity = %(entity)s and copy.remote_id is null
             and copy.absent is distinct from 'replaced' and origin.absent is null
             and jsonb_path_exists(origin.seen, '$.** ? (@ == $id)', jsonb_build_object('id', %(id)s::text))""",
        system=system,
        entity=entity,
        id=remote_id,
        targets=targets,
    )
    return [row.id for row in rows]
