"""What the office can do about a problem without a terminal: the advice, the buttons, and what each button does."""

import shlex
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from enum import StrEnum

from syncd.engine.scheduler import Engine
from syncd.model import wire
from syncd.model.problems import ProblemKind
from syncd.model.reasons import Why, why
from syncd.operations.audit.latest import ask_for_audit
from syncd.operations.booked import mark_booked
from syncd.operations.link import link_rows, unlink_row
from syncd.operations.problems import Listed, entries_of, retry_entries
from syncd.setup.loading import Job, Setup
from syncd.store.records.unit_of_work import UnitOfWork
from syncd.store.reporting import reports


class Action(StrEnum):
    READ = "read"  # looks at once for a correction, which the next poll would find too
    RETRY = "retry"  # `syncd retry`
    UNBLOCK = "unblock"  # both of these for whatever it waits for
    ENTERED = "entered"  # `syncd retry` if the document has a copy, and `syncd unlink` if not
    ACCEPT_KEY = "accept_key"  # `syncd link`
    BOOK = "book"  # `syncd booked`, with the instalment that the person names
    SAME_MONEY = "same_money"  # the same, with the one that the problem names
    AUDIT = "audit"


@dataclass(frozen=True)
class Button:
    action: Action
    label: str
    is_harmless: bool = False  # it accepts nothing and can double nothing, so one press may do for many records
    warning: str = ""  # to be read before it is pressed

    @property
    def is_for_others(self) -> bool:
        """Its record only waits, and a command in its cause is quoted from the problem that it waits for."""
        return self.action == Action.UNBLOCK


@dataclass(frozen=True)
class Remedy:
    advice: str  # {system} is where the problem is listed
    buttons: Sequence[Button]


_LOOK = Button(Action.READ, "Check again", is_harmless=True)
_TRY = Button(Action.RETRY, "Try again", is_harmless=True)
_AUDIT = Button(Action.AUDIT, "Audit again", is_harmless=True)
_DONE = Button(Action.RETRY, "Mark as done")
_ENTERED = Button(Action.ENTERED, "Entered by hand", warning="syncd will not send it. Enter it by hand first.")
_BOOK = Button(
    Action.BOOK,
    "It is booked",
    warning="Name the paid instalment that includes it. If there is none, leave this empty.",
)
_BY_KIND = {
    ProblemKind.AMBIGUOUS: Remedy("Give each row its own key, or say under Matches which are the same.", [_LOOK]),
    ProblemKind.KEY_CHANGED: Remedy(
        "Change it back in {system}, or accept that the keys differ.", [_LOOK, Button(Action.ACCEPT_KEY, "Accept")]
    ),
    ProblemKind.UNREADABLE: Remedy("Correct the value in {system}. It then goes by itself.", [_LOOK]),
    ProblemKind.UNSUPPORTED: Remedy("Change it in {system}. It then goes by itself.", [_LOOK]),
    ProblemKind.UNFIT: Remedy("Correct the value where it was entered. It then goes by itself.", [_LOOK]),
    ProblemKind.LOSS: Remedy("Enter the value again, or tell whoever looks after syncd what {system} keeps.", [_LOOK]),
    ProblemKind.REFUSED: Remedy(
        "Correct the record, and it goes by itself. If the fault was in {system}, mend that and try again.", [_TRY]
    ),
    ProblemKind.UNHEEDED: Remedy("Have the field made writable in {system}, and try again.", [_TRY]),
    ProblemKind.UNANSWERED: Remedy("syncd keeps trying. Ask whoever looks after {system} why it fails.", [_TRY]),
    ProblemKind.GAP: Remedy("Correct the total in {system}, or accept the gap.", [Button(Action.RETRY, "Accept")]),
    ProblemKind.BY_HAND: Remedy("Make the change in {system}, then mark it as done.", [_DONE]),
    ProblemKind.REVIEW: Remedy("Do what it says, then mark it as done.", [_DONE]),
    ProblemKind.OVERRULED: Remedy("Correct it in {system}. It then leaves the list by itself.", [_LOOK]),
    ProblemKind.UNBOOKED: Remedy(
        "See how the money was booked. If these are two payments, book the one that is listed first.",
        [Button(Action.SAME_MONEY, "It is the same money")],
    ),
    ProblemKind.AUDIT: Remedy("Correct it. The next audit takes it off the list.", [_AUDIT]),
    ProblemKind.WAITING: Remedy(
        "Correct what it waits for, and it goes by itself. If the fault was in {system}, mend that and try again.",
        [Button(Action.UNBLOCK, "Try again", is_harmless=True)],
    ),
    ProblemKind.NOTICE: Remedy("", []),
}
_OF_DOCUMENTS = {
    ProblemKind.UNSUPPORTED: Remedy(
        "Change it in {system}, and it goes by itself. Or enter it by hand where it was to go.", [_LOOK, _ENTERED]
    ),
    ProblemKind.AUDIT: Remedy(
        "Correct it and audit again, or accept it if it is right as it is.", [_AUDIT, Button(Action.RETRY, "Accept")]
    ),
}
_TAKEN_BACK = Remedy("Make the change in {system} by hand, then mark it as done.", [_DONE])
_BY_REASON = {
    Why.MAYBE_STORED: Remedy(
        "Look in {system} first: it may have arrived there.",
        [Button(Action.RETRY, "Send again", warning="If it has arrived in {system}, this may double it.")],
    ),
    Why.AMOUNT_CHANGED: _TAKEN_BACK,
    Why.WITH_AMOUNT: _TAKEN_BACK,
    Why.BOOK_BY_HAND: Remedy("Book it in {system} by hand, then say so here.", [_BOOK]),
    Why.PREPAID_IN_VAIN: Remedy("Pay it back, or book it in {system} by hand and say so here.", [_BOOK]),
    Why.CHOICES_LOST: Remedy("Enter it in {system} by hand, or ask whoever looks after syncd.", [_LOOK, _ENTERED]),
    Why.PLACE_VACANT: Remedy("Ask whoever looks after syncd to link its row in {system}.", []),
    Why.DELETION_OVERRULED: Remedy(
        "Enter it again in {system}, or accept the difference.", [_LOOK, Button(Action.RETRY, "Accept")]
    ),
}


def remedy_for(entry: Listed) -> Remedy:
    kind = ProblemKind(entry.kind)
    special = entry.is_problem and (_BY_REASON.get(why(entry.reason)) or (entry.document and _OF_DOCUMENTS.get(kind)))
    return special or _BY_KIND[kind]


def ticket_of(entry: Listed) -> str:
    """Names a problem as it was shown. A button must not accept a gap of 500 because one of 0.50 was on the screen."""
    return f"{entry.link}-{wire.digest([entry.topic, entry.kind, entry.reason, entry.to_enter])[:8]}"


def mend(engine: Engine, action: Action, tickets: Collection[str], instalment: str = "") -> int:
    """Presses this button for those of the problems that still stand as they were shown. Returns how many do."""
    ids = {int(link) for ticket in tickets if (link := ticket.partition("-")[0]).isdecimal() and len(link) < 18}
    with engine.job_context(Job("merge", "", "")).read_only() as work:
        standing = [entry for entry in problems_at(work, engine.setup, ids) if ticket_of(entry) in tickets]
        blocking = problems_awaited(work, engine.setup, standing) if action == Action.UNBLOCK else []
    entries = [entry for entry in standing if any(button.action == action for button in remedy_for(entry).buttons)]
    match action:
        case Action.READ | Action.UNBLOCK if entries:
            retry_entries(engine, [entry for entry in blocking if _TRY in remedy_for(entry).buttons])
            for system in {name for entry in entries for name in engine.setup.rules[entry.entity].roles}:
                engine.request_reads(system, urgent=True)
        case Action.AUDIT if entries:
            ask_for_audit(engine.database)
        case Action.RETRY:
            retry_entries(engine, entries)
        case _:
            for entry in entries:
                _decide(engine, action, entry, instalment.strip())
    return len(entries)


def problems_at(work: UnitOfWork, setup: Setup, link_ids: Collection[int]) -> list[Listed]:
    rows = [row for row in reports.listed_links(work.sql, link_ids) if (row.system, row.entity) in setup.streams]
    return entries_of(work.sql, setup, rows)


def problems_awaited(work: UnitOfWork, setup: Setup, entries: Collection[Listed]) -> list[Listed]:
    """Those that keep these from going: the refusal of an order's customer, in the system that lacks the order."""
    waiting = work.links([entry.link for entry in entries if entry.kind == ProblemKind.WAITING])
    awaited = {(link.system, id_) for link in waiting for id_ in link.awaited}  # of records, and of links
    groups = work.groups(reports.records(work.sql, {id_ for _, id_ in awaited}))
    rows = [groups[id_].links.get(system) for system, id_ in awaited if id_ in groups]
    ids = {id_ for _, id_ in awaited} | {row.id for row in rows if row}
    return [entry for entry in problems_at(work, setup, ids - {link.id for link in waiting}) if entry.is_problem]


def _decide(engine: Engine, action: Action, entry: Listed, instalment: str) -> None:
    row = entry.system, entry.id or ""
    match action:
        case Action.ENTERED if entry.id is None:  # it is listed where it was to go
            for other in _other_rows(engine, entry, only_origin=True):
                unlink_row(engine, entry.entity, other)
        case Action.ENTERED if _other_rows(engine, entry):
            retry_entries(engine, [entry])
        case Action.ENTERED:
            unlink_row(engine, entry.entity, row)
        case Action.ACCEPT_KEY:
            link_rows(engine, entry.entity, [row, *_other_rows(engine, entry)])
        case Action.BOOK:
            [payment], books = shlex.split(entry.reason["payment"]), f"{engine.setup.rules[entry.entity].books}:"
            mark_booked(engine, payment, [books + instalment.removeprefix(books)] if instalment else [])
        case Action.SAME_MONEY:
            payment, _, named = shlex.split(entry.reason["command"])
            mark_booked(engine, payment, [named])


def _other_rows(engine: Engine, entry: Listed, only_origin: bool = False) -> list[tuple[str, str]]:
    with engine.job_context(Job("merge", "", entry.entity)).read_only() as work:
        groups = work.groups_of(work.links([entry.link])).values()
    rows = [k for group in groups for k in group.existing if not only_origin or k.system == group.record.origin]
    return [(link.system, str(link.remote_id)) for link in rows if link.id != entry.link]
