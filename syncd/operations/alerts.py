"""What a person must be told of, and when: each trouble once, many as one piece of news, and again when it is over.

Three orders are refused at 9:00, and a fourth 20 s later. With `after: 15m`, all four are one piece of news at 9:15:20.
An order that was refused at 9:00 and corrected at 9:10 is never mentioned. Postgres remembers what has been told.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from enum import StrEnum
from functools import cached_property
from typing import Any

from syncd.model.links import Link
from syncd.model.masking import Mask
from syncd.model.problems import ProblemKind
from syncd.model.reasons import sentence, verbatim
from syncd.operations import health
from syncd.operations.holds import hold_cause, hold_name
from syncd.operations.lookup import record_names
from syncd.operations.stuck import Stuck, stuck_documents
from syncd.setup.loading import Setup
from syncd.setup.versions import moved_systems
from syncd.store import agenda, checkpoints, holds, shared
from syncd.store.database import WRITER, Database, Sql
from syncd.store.gates import PostgresGate
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import alerts, reports
from syncd.store.reporting.alerts import Untold

SETTLE = timedelta(seconds=20)  # a typo that is mended at once, or a system that answers once, is no news
GATHER = timedelta(minutes=1)  # what begins or ends within so long of the first is told with it
SPACING = timedelta(minutes=5)  # between two pieces of news of stuck documents, which trickle in during an outage
MOST_ITEMS = 10
BATCH = 500  # documents in one transaction
_ITSELF = ""  # the subject that stands for syncd, among the systems


class Trouble(StrEnum):
    STUCK = "stuck"
    HOLD = "hold"
    FAILING = "failing"
    LOCKED_OUT = "locked_out"
    BROKEN_FILE = "broken_file"
    NO_START = "no_start"
    FINDING = "finding"


@dataclass(frozen=True)
class Item:
    label: str  # a name, and then perhaps a comma and details: "erp", or "order 1042, Bar Alfa, 122.00 EUR"
    cause: str = ""
    link: int | None = None


@dataclass(frozen=True)
class News:
    trouble: Trouble
    items: list[Item]  # the oldest few
    count: int = 1
    entity: str | None = None  # if they all have the same
    is_over: bool = False


@dataclass
class Survey:
    """One look at what is wrong. `sql` holds the lock that lets one daemon look at a time."""

    setup: Setup
    database: Database
    sql: Sql
    now: datetime
    running_for: timedelta  # how long this daemon has had to deliver what it found at its start
    _found: dict[Trouble, dict[str, Item]] = field(default_factory=dict)  # by subject; all but documents and findings

    def note_troubles(self) -> None:
        """Stuck documents are followed even where there is nobody to tell, since they are logged too."""
        documents = {name: rules for name, rules in self.setup.rules.items() if rules.kind.belongs_to_origin}
        streams = {(s, name): s in rules.sources for name, rules in documents.items() for s in rules.roles}
        alerts.follow_documents(self.sql, Trouble.STUCK, streams, self.now)
        if not self.setup.config.alerts.channels:
            return
        alerts.follow_findings(self.sql, Trouble.FINDING, self.setup.rules, self.now)
        broken = [beat.trouble for beat in self._heartbeats.values() if beat.is_fresh and beat.trouble]
        uncalled = {*self._paused, *self._locked_out, *self._moved}  # their last errors say nothing of the present
        failing = {name: error for name, error in self._errors.items() if name not in uncalled}
        self._note(Trouble.HOLD, self._holds())
        self._note(Trouble.LOCKED_OUT, {name: Item(name, cause) for name, cause in self._locked_out.items()})
        self._note(
            Trouble.FAILING,
            {name: Item(name or "syncd itself", error) for name, error in failing.items()},
            undecided=uncalled if self._has_warmed_up else {*uncalled, _ITSELF},
        )
        self._note(Trouble.BROKEN_FILE, {_ITSELF: Item("the files", broken[0])} if broken else {})
        self._note(Trouble.NO_START, {}, undecided={_ITSELF} if broken else set())

    def newly_stuck(self) -> Iterator[Stuck]:
        """Each document that has now been stuck for `after`, once. The journal gets an entry, which is its event."""
        by, last = self._ripe_by(Untold(Trouble.STUCK, is_over=False)), ""
        while by and (rows := alerts.unlabelled(self.sql, Trouble.STUCK, by, last, BATCH)):
            since, last = {int(row.subject): row.since for row in rows}, rows[-1].subject
            documents = stuck_documents(self.sql, self.setup, since, self._stopped)
            with self.database.transaction(WRITER) as sql:
                new = alerts.label(sql, Trouble.STUCK, {str(one.link): one.label for one in documents})
                documents, work = (
                    [one for one in documents if str(one.link) in new],
                    UnitOfWork(sql, self.now, "alerts"),
                )
                for document in documents:
                    _journal(work, document, since[document.link])
                work.write_journal()
            yield from documents

    def take_news(self) -> list[News]:
        """It counts as told from now on, so store the messages in the same transaction."""
        news = []
        for untold in alerts.untold(self.sql):
            if (by := self._ripe_by(untold)) and self._is_time_to_tell(untold, by):
                rows = untold.take(self.sql, by, self.now, MOST_ITEMS)
                entity = rows[0].entities[0] if len(rows[0].entities) == 1 else None
                news.append(
                    News(Trouble(untold.trouble), self._items(untold, rows), rows[0].count, entity, untold.is_over)
                )
        return news

    def _note(self, trouble: Trouble, found: dict[str, Item], undecided: set[str] | None = None) -> None:
        self._found[trouble] = found
        labels = {subject: item.label for subject, item in found.items()}
        alerts.follow(self.sql, trouble, labels, undecided or (), self.now)

    def _ripe_by(self, untold: Untold) -> datetime | None:
        """What began or ended by then has lasted long enough. None while a daemon that has just started catches up."""
        after = self.setup.config.alerts.settings.after
        settle = min(after, SETTLE)
        if untold.is_over or untold.trouble in (Trouble.BROKEN_FILE, Trouble.FINDING):
            return self.now - settle
        if untold.trouble in (Trouble.STUCK, Trouble.FAILING):
            return self.now - after if self.running_for >= min(after, GATHER) else None
        return self.now

    def _is_time_to_tell(self, untold: Untold, by: datetime) -> bool:
        first, upcoming = untold.first_and_next(self.sql, by)
        if first > by or (upcoming and upcoming <= first + GATHER):
            return False
        last = alerts.last_told(self.sql, untold.trouble) if untold == Untold(Trouble.STUCK, is_over=False) else None
        return last is None or self.now - last >= min(self.setup.config.alerts.settings.after, SPACING)

    def _items(self, untold: Untold, rows: list[Any]) -> list[Item]:
        if untold.is_over:
            return [Item(row.label) for row in rows if row.label]
        if untold.trouble == Trouble.STUCK:
            documents = stuck_documents(self.sql, self.setup, [int(row.subject) for row in rows], self._stopped)
            return [Item(document.label, document.cause, document.link) for document in documents]
        if untold.trouble == Trouble.FINDING:
            return self._findings([int(row.subject) for row in rows])
        return [self._found[Trouble(untold.trouble)][row.subject] for row in rows]

    def _findings(self, link_ids: list[int]) -> list[Item]:
        rows = reports.listed_links(self.sql, link_ids)
        names, items = record_names(self.sql, self.setup, rows), []
        for row in rows:
            causes = (sentence(of["reason"]) for of in row.problems.values() if of["kind"] == ProblemKind.AUDIT)
            items.append(Item(f"{row.entity} {names[row.id]}", f"In {row.system}: {' '.join(causes)}", row.id))
        alerts.label(self.sql, Trouble.FINDING, {str(item.link): item.label for item in items})
        return items

    def _holds(self) -> dict[str, Item]:
        """A hold's number is used again, so its subject has its time too."""
        harms: dict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        for row in holds.counts(self.sql):
            if (row.system, row.entity) in self.setup.streams:
                harms[hold_name(row.system, row.entity, row.number), row.since][row.harm] += row.records
        found = {f"{name} {since or ''}": Item(name, hold_cause(counts)) for (name, since), counts in harms.items()}
        return found | {name: Item(name, self._stopped[name]) for name in self._moved}

    @cached_property
    def _stopped(self) -> dict[str, str]:
        """By system, why nothing gets there."""
        return {
            **{name: f"{name or 'syncd'} is failing: {error}" for name, error in self._errors.items()},
            **{name: f"{name} has refused the login: {cause}" for name, cause in self._locked_out.items()},
            **{name: f"{name} is paused." for name in self._paused},
            **{name: f"{name} has another address or company than before, and is stopped." for name in self._moved},
        }

    @cached_property
    def _errors(self) -> dict[str, str]:
        """By system, one of its jobs' errors. With a silent beat or worker nothing is read, so syncd itself fails."""
        current = {*self.setup.streams, *((_ITSELF, entity) for entity in self.setup.rules)}
        jobs = [job for _, job in sorted(agenda.job_states(self.sql).items()) if (job.system, job.entity) in current]
        silent = health.stopped(self._heartbeats) if self._has_warmed_up else []
        errors = {job.system: Mask(self.setup.config.secrets)(job.error) for job in jobs if job.error}
        return errors | ({_ITSELF: " ".join(silent)} if silent else {})

    @cached_property
    def _locked_out(self) -> dict[str, str]:
        causes = {
            name: PostgresGate(self.database, of.settings).locked_out() for name, of in self.setup.systems.items()
        }
        return {name: cause for name, cause in causes.items() if cause}

    @cached_property
    def _paused(self) -> set[str]:
        return shared.paused(self.sql) & self.setup.systems.keys()

    @cached_property
    def _moved(self) -> set[str]:
        return set(moved_systems(checkpoints.versions(self.sql), self.setup))

    @cached_property
    def _heartbeats(self) -> dict[str, shared.Heartbeat]:
        return shared.heartbeats(self.sql)

    @property
    def _has_warmed_up(self) -> bool:
        return self.running_for.total_seconds() > shared.STALE_SECONDS


def news_of_failed_start(sql: Sql, cause: str, now: datetime) -> News | None:
    """None if it has been told, as when a service manager tries again every few seconds."""
    item = Item("the daemon", cause)
    return News(Trouble.NO_START, [item]) if alerts.note_told(sql, Trouble.NO_START, item.label, now) else None


def _journal(work: UnitOfWork, document: Stuck, since: datetime) -> None:
    summary = document.summary
    work.note(
        "stuck",
        Link(document.link, document.system, document.entity, record_id=summary.record),
        id=document.remote_id,
        key=summary.number,
        kind=document.reason,
        reason=verbatim(document.cause),
        customer=summary.customer,
        amount=document.amount,
        since=since.isoformat(timespec="seconds"),
    )
