"""Hub and spokes: a record holds the shared values of one thing, and a link ties it to one system."""

from datetime import datetime
from enum import StrEnum
from typing import Any, NotRequired, TypedDict

from msgspec import Struct

from syncd.model import wire
from syncd.model.entities import Values
from syncd.model.text import printable

_EARLIER = 8
PARKED = "parked "  # starts the topic of a problem that keeps a document from being copied


def state_digest(values: Values) -> str:
    return wire.digest(values)[:10]


class ProblemKind(StrEnum):
    """Why a link is listed."""

    AMBIGUOUS = "ambiguous"
    KEY_CHANGED = "key_changed"
    UNREADABLE = "unreadable"
    UNSUPPORTED = "unsupported"
    UNFIT = "unfit"
    LOSS = "loss"
    REFUSED = "refused"
    UNHEEDED = "unheeded"
    UNANSWERED = "unanswered"
    GAP = "gap"
    BY_HAND = "by_hand"
    REVIEW = "review"
    WAITING = "waiting"
    NOTICE = "notice"  # the only kind that is no problem


class Absent(StrEnum):
    """Why a link is a tombstone."""

    DELETED = "deleted"
    FILTERED = "filtered"
    REPLACED = "replaced"  # another link has taken its place; it stays so that old documents can still name it
    UNLINKED = "unlinked"  # a person took the row away. It has no remote id, and keeps another from being created


class Ruling(StrEnum):
    """What a person has said of a row. It is noted among the link's agreed values, which no read rewrites."""

    ASIDE = "set aside"  # it has no record, and is given none. Holds the id of the one that it left
    APART = "apart from"  # the ids of the records and links that it is never matched with
    LINKED = "linked by hand"


class Awaits(StrEnum):
    """What must change elsewhere before a link is worth another look."""

    KEY = "key"  # who has which key, within its entity
    REFERENCE = "reference"  # a record that it names


class Harm(StrEnum):
    """Why a change waits until it is known how many like it there are."""

    DELETED = "deleted"
    DEACTIVATED = "deactivated"
    BLANKED = "blanked"
    ZEROED = "zeroed"
    REVERTED = "reverted"
    EMPTIED = "emptied"  # a first sync would zero a channel's stock
    RETYPED = "retyped"  # the target seems to have this document already; one is enough for a hold
    REJECTED = "rejected"  # a person has said no, and the merge is yet to put the good values back


class Problem(TypedDict):
    kind: str
    cause: str


class Intent(TypedDict):
    """A write, committed before it is sent."""

    values: Values  # what will be agreed
    expected: Values  # what will be seen
    files: list[str]  # the fields of which that cannot be said
    data: dict[str, Any]  # what is sent
    reference: str | None
    digest: str
    delete: NotRequired[bool]
    lost_at: NotRequired[str]  # since when its outcome has been unknown
    cause: NotRequired[str]
    resend: NotRequired[bool]


class Record(Struct, eq=False):
    id: int
    entity: str
    values: Values = {}  # a reference holds a record's id
    authors: dict[str, str] = {}  # the system that wrote each value
    origin: str | None = None  # the system where it was entered
    joined_into: int | None = None
    deleted: dict[str, Any] | None = None  # "by" which system, and the "active" value and its "author" before that


class Link(Struct, eq=False):
    id: int
    system: str
    entity: str
    remote_id: str | None = None  # None until it has been created there
    record_id: int | None = None  # None until it has been matched
    ids: dict[str, str | None] = {}
    keys: list[str] = []  # "field=value", folded for comparing
    reference: str | None = None  # ours, if the row bears one
    ours: bool = False  # syncd created the row
    stand_in: str | None = None  # the row that documents name instead, where it cannot have one of its own
    absent: str | None = None
    incidental: bool = False  # only what a document says of a row. It is never written, and gives way to a real one

    # In `staged` and `seen` a reference holds the system's id; in `agreed`, a record's.
    staged: Values | None = None  # read, and not merged yet
    seen: Values = {}
    agreed: Values = {}
    unconfirmed: Values = {}  # for each field written and not read since, what was seen before
    tick: int = 0  # a read that began before this is out of date

    earlier: list[str] = []  # digests of what was seen before, to recognise a restored backup

    missed: bool = False  # by a whole sweep. On a tombstone: its deletion is yet to be merged
    harm: str | None = None
    vetted: bool = False  # the checks before a first write have passed, or a person has decided
    recheck: bool = False
    merge_due: bool = False
    push_at: datetime | None = None
    awaits: str | None = None
    awaited: list[int] = []  # the records and links that it names
    intent: Intent | None = None
    attempts: int = 0  # writes in a row without a clear outcome
    bounces: int = 0  # writes in a row that the system took and did not keep
    refused: str | None = None  # the digest of the write that must not be repeated
    problems: dict[str, Problem] = {}  # by topic
    fingerprint: int | None = None  # of the native row, while reading that again would be no news

    @property
    def exists(self) -> bool:
        return self.remote_id is not None and self.absent is None

    @property
    def latest(self) -> Values:
        """What the row last showed, merged or not."""
        return self.seen if self.staged is None else self.staged

    @property
    def is_held(self) -> bool:
        return self.harm is not None and self.harm != Harm.REJECTED

    @property
    def is_aside(self) -> bool:
        return Ruling.ASIDE in self.agreed

    @property
    def is_listed(self) -> bool:
        """With a problem, and not just a notice."""
        return any(problem["kind"] != ProblemKind.NOTICE for problem in self.problems.values())

    @property
    def is_parked(self) -> bool:
        """Whether its connector says that the row cannot be copied faithfully."""
        return bool(self.problems) and any(topic.startswith(PARKED) for topic in self.problems)

    @property
    def obstacle(self) -> str | None:
        """What keeps its row from being created, unless that is about to be tried again."""
        harmless = (ProblemKind.WAITING, ProblemKind.NOTICE) if self.has(ProblemKind.WAITING) else ()
        causes = (problem["cause"] for problem in self.problems.values() if problem["kind"] not in harmless)
        return None if self.push_at else next(causes, None)

    @property
    def is_coming(self) -> bool:
        """Whether its row is yet to be created, and worth waiting for."""
        is_due = self.push_at or self.intent or self.merge_due or self.awaits
        return self.remote_id is None and bool(is_due) and not (self.problems and self.obstacle)

    def forget_agreed(self) -> None:
        """Its next merge is then a first match. What a person has said of it stands."""
        self.agreed = {ruling.value: self.agreed[ruling] for ruling in Ruling if ruling in self.agreed}

    def see(self, values: Values) -> None:
        if self.seen and values != self.seen:
            self.earlier = [*self.earlier[1 - _EARLIER :], state_digest(self.seen)]
        self.seen = values

    def flag(self, topic: str, kind: ProblemKind, cause: str) -> None:
        self.problems[topic] = {"kind": kind.value, "cause": printable(cause)}

    def flag_until_accepted(self, topic: str, kind: ProblemKind, cause: str) -> bool:
        """Returns whether a person has accepted this very cause with `syncd retry`, which made a notice of it."""
        if self.problems.get(topic) == {"kind": ProblemKind.NOTICE, "cause": printable(cause)}:
            return True
        self.flag(topic, kind, cause)
        return False

    def clear(self, *topics: str) -> None:
        for topic in topics:
            self.problems.pop(topic, None)

    def has(self, *kinds: ProblemKind) -> bool:
        return bool(self.problems) and any(problem["kind"] in kinds for problem in self.problems.values())


class Group(Struct, eq=False):
    """A record with its links, by system."""

    record: Record
    links: dict[str, Link] = {}

    @property
    def existing(self) -> list[Link]:
        return [link for link in self.links.values() if link.exists]

    @property
    def is_copied(self) -> bool:
        """Whether a row exists, or may exist, in another system than the one where it was entered."""
        return any(k.remote_id or k.intent for system, k in self.links.items() if system != self.record.origin)

    @property
    def ids(self) -> set[int]:
        """Records and links are numbered from one sequence."""
        return {self.record.id, *(link.id for link in self.links.values())} - {0}


class Change(Struct, omit_defaults=True):
    """One decision about one field, as the journal stores it."""

    field: str
    old: Any
    new: Any
    because: str
    lost: Any = None  # the value that did not win
    conflict: bool = False
