"""Hub and spokes: a record holds the shared values of one thing, and a link ties it to one system."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypedDict

from msgspec import Struct

from syncd.model.entities import Values
from syncd.model.links import Link
from syncd.model.reasons import Reason

NO_INSTALMENT = 0


class Deletion(TypedDict):
    by: str  # the system where the row was deleted
    active: bool | None  # what the record's `active` was before that
    author: str  # and who had written it


class Record(Struct, eq=False):
    id: int
    entity: str
    values: Values = {}  # a reference holds a record's id
    authors: dict[str, str] = {}  # the system that wrote each value
    origin: str | None = None  # the system where it was entered
    joined_into: int | None = None
    deleted: Deletion | None = None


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
    because: Reason
    lost: Any = None  # the value that did not win
    conflict: bool = False


@dataclass(slots=True)
class PendingDeduction:
    """What is taken off a published quantity because its owner does not count a document yet.

    The shop sells 2 of 5. Until the ERP has the order and has been read again, every channel is told 3.
    """

    entity: str  # of the document
    subject: str  # the key of the quantity: one product's stock in one warehouse, or one customer's balance
    document_id: int
    open: Decimal  # what the owner does not count
    deducted: Decimal  # what the owner's last reading does not count: more, until it has been read again
    in_flight: bool  # the document is being written to the owner, so a reading may count it or not


@dataclass(frozen=True, slots=True)
class Cover:
    """Money that is in two records: an agent collects 50, and the invoice of 122 is later marked paid.

    The instalment of 122 then covers that payment with 50, and only 72 of it is news to the agent's system.
    """

    instalment_id: int  # NO_INSTALMENT where a person has booked the payment without one
    payment_id: int
    amount: Decimal
