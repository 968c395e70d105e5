"""The latest audit of each entity, which is kept for the console, and asking the daemon for another."""

from collections import Counter
from dataclasses import dataclass
from datetime import datetime

import msgspec

from syncd.kinds.audit.explanations import State
from syncd.operations.audit.results import Audit, EntityResult, Finding
from syncd.setup.loading import Setup
from syncd.store import shared
from syncd.store.database import Database, Sql

MOST_KEPT = 200  # findings of one entity, the unexplained ones first
_OWNER = "audit"


@dataclass(frozen=True)
class Kept:
    key: str
    text: str
    state: State
    why: str
    link: int | None


@dataclass(frozen=True)
class Audited:
    entity: str
    at: datetime
    rows: dict[str, int]  # that were read, by system
    found: dict[State, int]
    findings: list[Kept]
    unread: dict[str, str]  # the systems that could not be read in full, and why


@dataclass(frozen=True)
class LatestAudit:
    entities: list[Audited]
    is_pending: bool  # another has been asked for, or is under way

    @property
    def at(self) -> datetime | None:
        return max((audited.at for audited in self.entities), default=None)

    @property
    def found(self) -> Counter[State]:
        return sum((Counter(audited.found) for audited in self.entities), Counter())

    @property
    def findings(self) -> list[tuple[str, Kept]]:
        """Each with its entity, the unexplained ones first."""
        kept = [(audited.entity, finding) for audited in self.entities for finding in audited.findings]
        return sorted(kept, key=lambda of: _urgency(of[1]))

    @property
    def unread(self) -> dict[str, str]:
        return {system: cause for audited in self.entities for system, cause in audited.unread.items()}

    @property
    def ok(self) -> bool:
        return bool(self.entities) and not (self.unread or self.found[State.UNEXPLAINED])


def keep_latest(database: Database, result: Audit) -> None:
    with database.autocommit() as sql:
        for of in result.entities:
            shared.remember(sql, _OWNER, of.entity, msgspec.to_builtins(_audited(result, of)))


def latest_audit(setup: Setup, database: Database) -> LatestAudit:
    with database.autocommit() as sql:
        stored = [shared.recall(sql, _OWNER, entity) for entity in setup.rules]
        is_pending = is_asked_for(sql) or sql.is_locked("audit")
    return LatestAudit([msgspec.convert(audited, Audited) for audited in stored if audited], is_pending)


def ask_for_audit(database: Database, is_asked: bool = True) -> None:
    with database.autocommit() as sql:
        shared.remember(sql, *shared.AUDIT_ASKED, is_asked)


def is_asked_for(sql: Sql) -> bool:
    return bool(shared.recall(sql, *shared.AUDIT_ASKED))


def _audited(result: Audit, of: EntityResult) -> Audited:
    findings = sorted((f for f in result.findings if f.entity == of.entity), key=_urgency)[:MOST_KEPT]
    kept = [Kept(f.key, f.text, f.state, f.why, f.link) for f in findings]
    return Audited(of.entity, result.at, dict(of.rows), dict(of.found), kept, {} if of.is_complete else result.unread)


def _urgency(finding: Finding | Kept) -> int:
    return list(State).index(finding.state)
