"""What a link is listed with: the kinds of problem, and the topics that keep them apart."""

from enum import StrEnum
from typing import TypedDict

from syncd.model.reasons import Reason


class ProblemKind(StrEnum):
    """What sort of thing a person must do about a problem. docs/runbook.md has a row for each."""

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
    OVERRULED = "overruled"
    UNBOOKED = "unbooked"
    AUDIT = "audit"
    WAITING = "waiting"
    NOTICE = "notice"  # the only kind that is no problem


class Topic(StrEnum):
    """What a problem is about. A link has at most one on each topic, or on each field of a topic: `about("name")`."""

    READ = "read"  # a field cannot be read
    PARKED = "parked"  # the connector says that the row cannot be copied faithfully
    COPY = "copy"  # the connector asks for the document's copies to be corrected by hand
    REMARK = "remark"  # anything else that the connector says of it
    MATCH = "match"
    NAMES = "names"  # the records that the row names
    VAT = "vat"
    FIELD = "field"  # a field was read, and is not shared
    WRITE = "write"  # the last write, or a field that is left out of it
    BOUNCE = "bounce"
    GAP = "gap"
    DESTINATION = "destination"
    SPARED = "spared"
    ABSENT = "absent"
    UNLINKED = "unlinked"
    OVERRULED = "overruled"  # a person has refused a field's value, and the row cannot be given the other
    TAKEN_BACK = "taken_back"  # something was cancelled, reopened or withdrawn, and not everywhere
    MONEY = "money"  # a payment is not booked as it should be
    AUDIT = "audit"  # a difference that nothing else explains

    def about(self, field: str) -> str:
        return f"{self} {field}"


FINDINGS = (Topic.READ, Topic.PARKED, Topic.COPY, Topic.REMARK)  # what each read of the row says anew


class Problem(TypedDict):
    kind: str
    reason: Reason
