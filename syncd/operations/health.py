"""Whether the daemon is alive, as /healthz and `syncd health` tell it."""

from collections.abc import Iterable, Mapping

from syncd.store import shared
from syncd.store.database import Database
from syncd.store.shared import Heartbeat

VITAL_PARTS = ("beat", "worker")
_ADVICE = {"beat": "See its log.", "worker": "See its log. It also needs beat and the broker."}


def read_heartbeats(database: Database) -> dict[str, Heartbeat]:
    """By part. Before the first migration there are none."""
    with database.autocommit() as sql:
        return shared.heartbeats(sql) if sql.value("select to_regclass('shared')") else {}


def stopped(heartbeats: Mapping[str, Heartbeat], parts: Iterable[str] = VITAL_PARTS) -> list[str]:
    """A sentence for each of these parts that is not alive."""
    return [
        _silence(part, heartbeats.get(part))
        for part in parts
        if part not in heartbeats or not heartbeats[part].is_fresh
    ]


def _silence(part: str, last: Heartbeat | None) -> str:
    if last is None:
        return f"{part} has never given a sign of life. Start it with `syncd {part}` or `syncd run`."
    return f"{part} has given no sign of life for {last.age:,.0f} s. {_ADVICE[part]}"
