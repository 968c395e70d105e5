"""Tells from its fingerprint that a row is no news, without loading its link."""

from collections.abc import Mapping

from syncd.store.checkpoints import CURRENT, STREAM
from syncd.store.database import Sql


def changed(sql: Sql, system: str, entity: str, fingerprints: Mapping[str, int | None]) -> set[str]:
    """The ids of the rows for which that cannot be told."""
    same = sql.value(
        f"""select coalesce(json_object_agg(remote_id, fingerprint), '{{}}') from link
            where {STREAM} and {CURRENT} and remote_id = any(%(ids)s::text[])
            and absent is null and not (recheck or missed) and unconfirmed = '{{}}'""",
        system=system,
        entity=entity,
        ids=list(fingerprints),
    )
    return {id_ for id_, fingerprint in fingerprints.items() if fingerprint is None or same.get(id_) != fingerprint}
