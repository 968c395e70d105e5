"""A link ties a record to one system's row. It changes only through the named transitions here.

    stage -> merge -> schedule_push -> begin_write -> confirm
                                                   -> park, leave_open or withdraw_write

docs/architecture.md has the whole diagram. A few transitions are made for many links at once, in store/.
"""

from collections.abc import Collection, Iterable, Mapping
from datetime import datetime
from enum import StrEnum
from typing import Any, NotRequired, TypedDict

from msgspec import Struct

from syncd.model import wire
from syncd.model.entities import Values
from syncd.model.holds import Harm, HeldChange
from syncd.model.problems import FINDINGS, Problem, ProblemKind, Topic
from syncd.model.reasons import Reason, Why, why

MOST_BOUNCES = 3  # after so many writes in a row that a system took and did not keep, it is sent no more
_EARLIER = 8  # how many of a row's earlier states are remembered
_TAKE_BACKS = (Why.AMOUNT_CHANGED, Why.WITH_AMOUNT)


class Absent(StrEnum):
    """Why a link is a tombstone."""

    DELETED = "deleted"
    FILTERED = "filtered"
    ORPHANED = "orphaned"  # a price or stock that went with its product, and so was not withdrawn
    REPLACED = "replaced"  # another link has taken its place; it stays so that old documents can still name it
    UNLINKED = "unlinked"  # a person took the row away. It has no remote id, and keeps another from being created


class Awaits(StrEnum):
    """What must change elsewhere before a link is worth another look."""

    KEY = "key"  # who has which key, within its entity
    REFERENCE = "reference"  # a record that it names


class Intent(TypedDict):
    """A write, committed before it is sent."""

    values: Values  # what will be agreed
    expected: Values  # what will be seen
    files: list[str]  # the fields of which that cannot be said
    data: dict[str, Any]  # what is sent
    reference: str | None
    digest: str
    ids: NotRequired[dict[str, str]]  # the ids that it writes back, which are in `data` too
    delete: NotRequired[bool]
    tick: NotRequired[int]  # tells this try from another of the same write
    lost_at: NotRequired[str]  # since when its outcome has been unknown
    cause: NotRequired[str]  # what the connector said of that. Without one, the worker died
    resend: NotRequired[bool]


def state_digest(values: Values) -> str:
    return wire.digest(values)[:10]


class Link(Struct, eq=False):
    # Identity
    id: int
    system: str
    entity: str
    remote_id: str | None = None  # None until it has been created there
    record_id: int | None = None  # None until it has been matched
    ids: dict[str, str | None] = {}
    keys: list[str] = []  # "field=value", folded for comparing
    traits: list[str] | None = None  # of its name, phone and street, by which a look-alike finds it
    reference: str | None = None  # ours, if the row bears one
    ours: bool = False  # syncd created the row
    stand_in: str | None = None  # the row that documents name instead, where it cannot have one of its own
    incidental: bool = False  # only what a document says of a row. It is never written, and gives way to a real one

    # Values. In `staged` and `seen` a reference holds the system's id; in `agreed`, a record's.
    staged: Values | None = None  # read, and not merged yet
    seen: Values = {}
    agreed: Values = {}
    unconfirmed: Values = {}  # for each field written and not read since, what was seen before
    tick: int = 0  # a read that began before this is out of date
    earlier: list[str] = []  # digests of what was seen before, to recognise a restored backup
    stamp: str | None = None  # when the row had last changed, by its system's clock
    counted_at: int | None = None  # the tick of the owner's last quantity that was merged
    former: dict[str, str | None] | None = None  # by field, the mapping line that it was seen through, if known
    remapped: list[str] | None = None  # the fields that read otherwise only because their lines have changed
    fingerprint: int | None = None  # of the native row, while reading that again would be no news
    ids_sent: list[str] | None = None  # the ids that have been written back, which is done only once

    # Deletions and holds
    absent: str | None = None
    missed: bool = False  # by a whole sweep. On a tombstone: its deletion is yet to be merged
    put_back: bool = False  # the deleted row is to be created again
    harm: str | None = None  # of what is staged, until the read has ended and it is judged
    held: list[HeldChange] | None = None
    vetted: bool = False  # the checks before a first write have passed, or a person has decided

    # What a person has decided
    aside_from: int | None = None  # set by `unlink`: the record that it left, or 0. It is given no other
    apart: list[int] | None = None  # the ids of the records and links that it is never matched with
    linked_by_hand: bool = False
    orders_on: int | None = None  # the record of the firm whose second login or outlet it is
    spared: bool = False  # its stock is left alone until the owner shows some
    accepted: dict[str, Reason] | None = None  # by topic, the problems that were taken off the list

    # Work that is due
    recheck: bool = False  # the row is to be read by its id
    merge_due: bool = False
    push_at: datetime | None = None
    awaits: str | None = None
    awaited: list[int] = []  # the records and links that it names

    # The pending write
    intent: Intent | None = None
    attempts: int = 0  # writes in a row without a clear outcome
    bounces: int = 0  # writes in a row that the system took and did not keep
    refused: str | None = None  # the digest of the write that must not be repeated
    maybe_stored: bool = False  # that write was never confirmed, and may be partly there
    unwritable: list[str] | None = None  # the fields that were left out of the last draft

    # Problems. They are what a person reads; the engine goes by the three flags.
    ambiguous: bool = False  # the row cannot be told from another
    unreadable: bool = False  # some field of it could not be read
    unsupported: bool = False  # its connector says that it cannot be copied faithfully
    problems: dict[str, Problem] = {}  # by topic

    @property
    def exists(self) -> bool:
        return self.remote_id is not None and self.absent is None

    @property
    def indexed(self) -> list[str]:
        return [*self.keys, *self.traits] if self.traits else self.keys

    @property
    def latest(self) -> Values:
        """What the row last showed, merged or not."""
        return self.seen if self.staged is None else self.staged

    @property
    def is_unmerged(self) -> bool:
        """Whether the row has been read, and never merged."""
        return self.staged is not None and not self.seen

    @property
    def shown(self) -> Values:
        """The same, with the changes that are held."""
        return self.latest | self.held_values if self.held else self.latest

    @property
    def held_values(self) -> Values:
        return {name: value for change in self.held or () for name, value in change["values"].items()}

    @property
    def undecided(self) -> list[HeldChange]:
        return [change for change in self.held or () if "approved" not in change]

    @property
    def rejected(self) -> list[HeldChange]:
        return [change for change in self.held or () if change.get("approved") is False]

    @property
    def held_as(self) -> str | None:
        return self.harm or next((change["harm"] for change in self.undecided), None)

    @property
    def is_held(self) -> bool:
        return self.held_as is not None

    @property
    def is_frozen(self) -> bool:
        """Whether all of it waits, and not just some fields."""
        return self.harm is not None or (bool(self.held) and any(not change["values"] for change in self.undecided))

    @property
    def is_aside(self) -> bool:
        return self.aside_from is not None

    @property
    def is_unheeded(self) -> bool:
        return self.bounces >= MOST_BOUNCES

    @property
    def is_listed(self) -> bool:
        """With a problem, and not just a notice."""
        return any(problem["kind"] != ProblemKind.NOTICE for problem in self.problems.values())

    @property
    def obstacle(self) -> Reason | None:
        """What keeps its row from being created, unless that is about to be tried again."""
        harmless = (ProblemKind.WAITING, ProblemKind.NOTICE) if self.has(ProblemKind.WAITING) else ()
        reasons = (problem["reason"] for problem in self.problems.values() if problem["kind"] not in harmless)
        return None if self.push_at else next(reasons, None)

    @property
    def is_coming(self) -> bool:
        """Whether its row is yet to be created, and worth waiting for."""
        is_due = self.push_at or self.intent or self.merge_due or self.awaits
        return self.remote_id is None and bool(is_due) and not (self.problems and self.obstacle)

    def has(self, *kinds: ProblemKind) -> bool:
        return bool(self.problems) and any(problem["kind"] in kinds for problem in self.problems.values())

    def problems_about(self, *topics: Topic) -> dict[str, Problem]:
        """Those on any field of these topics."""
        starts = tuple(topic.about("") for topic in topics) if self.problems else ()
        return {topic: problem for topic, problem in self.problems.items() if topic.startswith(starts)}

    # Reading

    def stage(
        self, values: Values, ids: dict[str, str | None], reference: str | None, incidental: bool, tick: int
    ) -> None:
        """Keeps what was read until it is merged, but for what is held. A tombstone's row is back."""
        if self.absent:
            self.held = None
        for change in self.undecided:
            values = values | {name: self.seen.get(name) for name in change["values"]}
        self.staged, self.ids, self.reference, self.incidental, self.tick = values, ids, reference, incidental, tick
        self.absent, self.recheck, self.missed, self.awaits = None, False, False, None

    def list_findings(self, problems: Mapping[str, Problem]) -> None:
        """Replaces what the last read found wrong with the row: fields that cannot be read, and remarks."""
        self.clear(Topic.ABSENT, Topic.OVERRULED, *self.problems_about(*FINDINGS).keys() - problems.keys())
        for topic, problem in problems.items():
            self.flag(topic, ProblemKind(problem["kind"]), problem["reason"])
        self.unreadable = bool(self.problems_about(Topic.READ))
        self.unsupported = bool(self.problems_about(Topic.PARKED))

    def hold_or_merge(self, harm: str | None) -> None:
        """What was just staged waits if it is harmful."""
        self.harm, self.merge_due = harm, harm is None

    def set_stamp(self, stamp: str | None) -> None:
        self.stamp = stamp

    def remap(self, values: Values) -> None:
        """The row has been read through its new mapping lines. It was not edited in these fields, and shows this."""
        self.seen, self.former = self.seen | values, None
        self.remapped = sorted({*(self.remapped or ()), *values}) or None

    def restage(self) -> None:
        """Has what the row last showed merged once more."""
        self.staged, self.merge_due = self.latest, True

    def restage_as_new(self) -> None:
        self.restage()
        self.seen = {}

    def read_again(self, after: int | None = None) -> None:
        """By its id. With `after`, only a read that begins after that tick will do."""
        self.recheck, self.tick = True, self.tick if after is None else after

    def end_recheck(self) -> None:
        self.recheck = False

    def mark_unchanged(self) -> None:
        """A sweep did not meet the row, but by its id it is as it was."""
        self.recheck = self.missed = False

    def set_fingerprint(self, fingerprint: int | None) -> None:
        self.fingerprint = fingerprint

    # Matching

    def set_keys(self, keys: list[str], traits: list[str] | None = None) -> None:
        self.keys, self.traits = keys, traits

    def join(self, record_id: int) -> None:
        self.record_id = record_id

    def doubt_match(self, reason: Reason) -> None:
        self.ambiguous = True
        self.flag(Topic.MATCH, ProblemKind.AMBIGUOUS, reason)

    def end_doubt(self) -> None:
        self.ambiguous, self.merge_due = False, True
        self.clear(Topic.MATCH)

    def set_stand_in(self, remote_id: str | None) -> None:
        self.stand_in = remote_id

    def await_keys(self) -> None:
        """It is looked at again when some row gains or loses one of its keys."""
        self.awaits = Awaits.KEY.value

    def await_records(self, ids: Iterable[int] | None = None) -> None:
        """It is looked at again when one of these records or links changes. By default, those that it last named."""
        self.awaits, self.awaited = Awaits.REFERENCE.value, self.awaited if ids is None else sorted(set(ids))

    # Merging

    def schedule_merge(self) -> None:
        self.merge_due = True

    def cancel_merge(self) -> None:
        self.merge_due = False

    def begin_merge(self) -> None:
        self.merge_due, self.awaits = False, Awaits.KEY.value if self.ambiguous else None

    def take_staged(self) -> Values:
        staged, self.staged, self.harm = self.staged or {}, None, None
        return staged

    def see(self, values: Values, keep_history: bool = False) -> None:
        """The row has been read since our last write, and shows this."""
        if keep_history and self.seen and values != self.seen and (left := state_digest(self.seen)) not in self.earlier:
            self.earlier = [*self.earlier[1 - _EARLIER :], left]
        self.seen, self.unconfirmed = values, {}

    def mark_counted(self) -> None:
        self.counted_at = self.tick

    def agree(self, values: Values) -> None:
        """A field is owed to the system for as long as the record's value differs from the agreed one."""
        self.agreed.update(values)

    def forget_agreed(self, *names: str) -> None:
        """The next merge of these fields is then a first match."""
        for name in names:
            self.agreed.pop(name, None)

    def match_anew(self) -> None:
        """Its next merge is a first match. What a person has said of it stands."""
        self.restage()
        self.agreed, self.ids_sent, self.put_back = {}, None, False

    def end_merge(self) -> None:
        """What a person decided about its holds has been acted on."""
        self.held, self.remapped = self.undecided or None, None

    def count_bounce(self, ignored: Collection[str]) -> None:
        """`ignored` are the fields of our last write that still show their old value."""
        self.bounces = self.bounces + 1 if ignored else 0
        if self.is_unheeded:
            self.flag(Topic.BOUNCE, ProblemKind.UNHEEDED, Why.UNHEEDED(fields=", ".join(ignored), times=self.bounces))

    # Deletions

    def mark_absent(self, why: Absent, tick: int) -> None:
        """Makes it a tombstone, to which nothing is written. Only a deletion that a sweep has shown spreads."""
        self._stop(why)
        self.tick, self.missed = tick, self.missed and why == Absent.DELETED
        self.refused, self.unconfirmed = None, {}

    def miss(self) -> None:
        """Has the row asked for by its id, and taken as deleted if it is not there."""
        self.absent, self.recheck, self.missed = None, True, True

    def mark_replaced(self) -> None:
        """Makes way for another link to the same record or row."""
        self._stop(Absent.REPLACED)
        self.harm, self.merge_due, self.missed = None, False, False

    def end_deletion(self) -> None:
        """Its deletion has been merged, or was our own."""
        self.missed, self.attempts = False, 0

    def undo_deletion(self) -> None:
        self.put_back, self.missed, self.harm, self.held = True, False, None, None

    def set_put_back(self, put_back: bool) -> None:
        self.put_back = put_back

    # Holds

    def suspect(self, harm: Harm) -> None:
        self.harm = harm.value

    def hold(self, change: HeldChange) -> None:
        """Takes the harmful values out of what is staged, so that the rest can be merged."""
        self.harm, self.held, self.merge_due = None, [*(self.held or ()), change], True
        if self.staged is not None:
            self.staged = self.staged | {name: self.seen.get(name) for name in change["values"]}

    def keep_held(self, values: Values) -> None:
        """The row has been read again. Only these of its held fields are still as they were shown."""
        kept: list[HeldChange] = []
        for change in self.held or ():
            left = {name: values[name] for name in change["values"] if name in values}
            kept += [{**change, "values": left}] if left or not change["values"] else []
        self.held = kept or None

    def hold_as_retyped(self, twin_id: int) -> None:
        """`twin_id` is the link of the document that a clerk seems to have typed in already."""
        self.harm, self.awaited, self.push_at, self.keys = Harm.RETYPED.value, [twin_id], None, []

    def decide(self, hold: int, approved: bool) -> None:
        """Stages the held values again, for the merge to take them or to put the good ones back."""
        [change] = [change for change in self.undecided if change["hold"] == hold]
        self.held = [{**change, "approved": approved} if other is change else other for other in self.held or ()]
        self.staged = self.latest | change["values"] if change["values"] else self.staged
        self.vetted, self.merge_due = self.vetted or approved, True

    def pass_vetting(self) -> None:
        self.harm, self.held, self.vetted = None, None, True

    def spare(self, reason: Reason) -> None:
        self.spared = self.vetted = True
        self.flag(Topic.SPARED, ProblemKind.NOTICE, reason)

    def end_sparing(self) -> None:
        self.spared = False
        self.clear(Topic.SPARED)

    # Writing

    def schedule_push(self, at: datetime) -> None:
        self.push_at = at

    def rest(self) -> None:
        """There is nothing to send until something changes."""
        self.push_at = None

    def list_draft(self, problems: Mapping[str, tuple[ProblemKind, Reason]], named: Iterable[int], waits: bool) -> None:
        """Lists the fields that had to be left out of a write. If it `waits`, that is for a record that it `named`."""
        self.clear(*self.problems_about(Topic.WRITE))
        for name, (kind, reason) in problems.items():
            self.flag(Topic.WRITE.about(name), kind, reason)
        self.unwritable = sorted(problems) or None
        self.awaits, self.awaited = Awaits.REFERENCE.value if waits else None, sorted(set(named))

    def begin_write(self, intent: Intent, tick: int) -> None:
        self.intent, self.attempts, self.maybe_stored = {**intent, "tick": tick}, self.attempts + 1, False

    def disregard_in_write(self, name: str) -> None:
        """The write under way has an outdated value for this field, so it will settle nothing about it."""
        if self.intent:
            self.intent = {**self.intent, "values": {n: v for n, v in self.intent["values"].items() if n != name}}

    def mark_created(self, remote_id: str, reference: str | None) -> None:
        self.remote_id, self.reference, self.ours = remote_id, reference, True

    def add_ids(self, ids: Mapping[str, str]) -> None:
        self.ids = {**self.ids, **ids}

    def confirm(self, intent: Intent, tick: int) -> None:
        """A done write moves `agreed` to the values of its intent, and not to the record's, which may have moved on."""
        self.confirm_part(intent, tick)
        self.intent, self.attempts, self.push_at, self.merge_due = None, 0, None, True

    def confirm_part(self, intent: Intent, tick: int) -> None:
        """`intent` holds what is known to have arrived."""
        self.agree(intent["values"])
        if intent.get("ids"):
            self.ids_sent = sorted({*(self.ids_sent or ()), *intent["ids"]})
        before = {name: self.seen.get(name) for name in intent["expected"]}
        kept = {name: value for name, value in self.seen.items() if name not in intent["files"]}
        self.see(kept | intent["expected"], keep_history=True)
        self.unconfirmed, self.refused, self.tick = before, None, tick
        if self.problems:
            self.clear(Topic.WRITE, *map(Topic.FIELD.about, intent["expected"]))

    def leave_open(self, intent: Intent, since: datetime, cause: str | None = None, resend: bool = True) -> None:
        """The write may have been stored. Its intent stands until a look-up has told. No `cause`: the worker died."""
        self.intent = {**intent, "lost_at": since.isoformat(), "resend": resend}
        if cause is not None:
            self.intent["cause"] = cause

    def count_attempt(self, count: int = 1) -> None:
        self.attempts += count

    def withdraw_write(self) -> None:
        """The write is known not to have been stored, so a row that it would have created holds no key."""
        self.intent = None
        if self.remote_id is None:
            self.keys = []

    def park(self, intent: Intent, reason: Reason, harmless: bool = False, maybe_stored: bool = False) -> None:
        """The same write is not sent again until its data, a record that it names or the configuration changes."""
        self.withdraw_write()
        self.refused, self.maybe_stored, self.attempts, self.push_at = intent["digest"], maybe_stored, 0, None
        self.awaits, self.merge_due = Awaits.REFERENCE.value, True  # the record may have moved on
        self.flag(Topic.WRITE, ProblemKind.NOTICE if harmless else ProblemKind.REFUSED, reason)

    def forget_refusal(self) -> None:
        self.refused, self.maybe_stored = None, False
        self.clear(Topic.WRITE)

    # What a person decides

    def retry(self, now: datetime, shared: Values, has_copy: bool, but: Collection[str] = ()) -> None:
        """Lets a refused write go once more, and takes what was left to a person as done.

        A parked document comes off the list only if it has a copy: an order that has gone nowhere stays on it. A
        take-back that is refused again counts as done by hand. The problems on the topics in `but` stay as they are.
        """
        chosen = {topic: problem for topic, problem in self.problems.items() if topic not in but}
        for topic, problem in chosen.items():
            if problem["kind"] == ProblemKind.REFUSED and why(problem["reason"]) in _TAKE_BACKS:
                self.accept(topic)
            is_left_to_a_person = problem["kind"] in (ProblemKind.REVIEW, ProblemKind.AUDIT)
            if is_left_to_a_person or (problem["kind"] == ProblemKind.UNSUPPORTED and has_copy):
                self.accept(topic)
        for name in self.unwritable or ():
            if self.problems[topic := Topic.WRITE.about(name)]["kind"] == ProblemKind.BY_HAND and topic in chosen:
                self.agreed[name] = shared.get(name)
        if Topic.GAP in chosen:  # it leaves no notice, but the audit must know that it was accepted
            self.accept(Topic.GAP.value)
            del self.problems[Topic.GAP]
        if Topic.BOUNCE not in but:
            self.clear(Topic.BOUNCE)
            self.bounces = 0
        if Topic.WRITE not in but:
            self.refused, self.push_at = None, self.push_at and now
        self.merge_due = True

    def detach(self) -> None:
        """Leaves it as if its row had just been read for the first time. What is wrong with the row itself stays."""
        found = {ProblemKind.UNREADABLE: Topic.READ, ProblemKind.UNSUPPORTED: Topic.PARKED}
        own = [(topic, kind, p["reason"]) for kind, of in found.items() for topic, p in self.problems_about(of).items()]
        self.match_anew()
        self.clear_problems()
        self.list_findings({topic: Problem(kind=kind.value, reason=reason) for topic, kind, reason in own})
        self.seen, self.unconfirmed, self.earlier, self.held = {}, {}, [], None
        self.record_id = self.push_at = self.awaits = self.refused = self.harm = None
        self.attempts, self.vetted = 0, False

    def set_aside(self, record_id: int, never_with: Iterable[int]) -> None:
        """Takes it from its record. It keeps its keys, so that no twin of it is created."""
        self.detach()
        self.aside_from, self.linked_by_hand, self.orders_on = record_id, False, None
        self.tell_apart(never_with)
        self.keep_aside()

    def keep_aside(self) -> None:
        """What was read of it is kept for the day when it is linked, and is not merged."""
        self.seen, self.staged, self.merge_due = self.latest, None, False
        for topic, problem in list(self.problems.items()):
            self.flag(topic, ProblemKind.NOTICE, problem["reason"])
        self.flag(Topic.UNLINKED, ProblemKind.NOTICE, Why.SET_ASIDE())

    def take_back(self) -> None:
        self.aside_from = None
        self.detach()

    def keep_vacant(self, kind: ProblemKind) -> None:
        """Makes a new link hold the place of a row that was unlinked."""
        self.absent, self.push_at = Absent.UNLINKED.value, None
        self.flag(Topic.UNLINKED, kind, Why.PLACE_VACANT())

    def tell_apart(self, ids: Iterable[int]) -> None:
        """It is not one thing with these records and links, however alike they are."""
        self.apart, self.merge_due = sorted({*(self.apart or ()), *ids}), True

    def order_on(self, record_id: int | None) -> None:
        self.orders_on, self.merge_due = record_id, True

    def mark_linked_by_hand(self) -> None:
        self.linked_by_hand = True

    def reunite(self, ids: Collection[int]) -> None:
        """It is one thing with these records and links, whatever was said before and whatever its key is now."""
        self.apart = self.apart and sorted(set(self.apart) - set(ids))
        for topic, problem in self.problems_about(Topic.FIELD).items():
            if problem["kind"] == ProblemKind.KEY_CHANGED:
                self.clear(topic)
                self.forget_agreed(topic.removeprefix(Topic.FIELD.about("")))
                self.restage()
        self.merge_due = True

    # Problems

    def is_accepted(self, topic: str, reason: Reason) -> bool:
        """Whether a person has taken this very problem off the list with `syncd retry`."""
        return self.accepted is not None and self.accepted.get(topic) == reason

    def flag(self, topic: str, kind: ProblemKind, reason: Reason) -> None:
        if self.is_accepted(topic, reason):
            kind = ProblemKind.NOTICE
        elif self.accepted:  # what was accepted is over, and is asked about again if it comes back
            self.clear(topic)
        self.problems[str(topic)] = {"kind": kind.value, "reason": reason}

    def accept(self, *topics: str) -> None:
        """Makes notices of these problems, for as long as their reasons stay the same."""
        for topic in topics:
            self.accepted = {**(self.accepted or {}), topic: self.problems[topic]["reason"]}
            self.flag(topic, ProblemKind.NOTICE, self.problems[topic]["reason"])

    def clear(self, *topics: str) -> None:
        for topic in topics:
            self.problems.pop(topic, None)
        if self.accepted:
            self.accepted = {topic: reason for topic, reason in self.accepted.items() if topic not in topics} or None

    def clear_problems(self) -> None:
        self.problems, self.bounces, self.accepted, self.unwritable = {}, 0, None, None
        self.ambiguous = self.unreadable = self.unsupported = self.spared = self.maybe_stored = False

    def _stop(self, why: Absent) -> None:
        self.absent, self.keys, self.traits, self.recheck = why.value, [], None, False
        self.staged = self.push_at = self.awaits = self.intent = self.held = None
        self.clear_problems()
