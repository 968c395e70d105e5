"""What the audit lays side by side for one record, what it may find, and the questions that it asks of each kind."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from enum import StrEnum
from typing import Any, ClassVar, Protocol

from msgspec import Struct

from syncd.mapping.steps import KEEP
from syncd.mapping.translation import Line
from syncd.merge.rules import Rules
from syncd.model.entities import Values
from syncd.model.errors import UnfitValue
from syncd.model.links import Link
from syncd.model.records import Cover, Group

NOTHING = Decimal(0)


class FreshRow(Struct):
    """A row as its system has just shown it. A reference holds the system's id."""

    id: str
    values: Values
    keys: list[str]
    fingerprint: int | None
    admitted: bool  # by the mapping's filters and by `since`
    is_too_old: bool  # only `since` keeps it out
    is_marked: bool  # it bears our reference


class Case(Struct):
    """One record with its fresh rows. A row that has no record is a case of its own, whose record has the id 0."""

    group: Group
    rows: dict[str, FreshRow]  # by system, in list order
    excluded: set[str]  # the systems whose row is filtered out, or which could not be read
    polled: set[str]  # those in which the next poll will meet the row, or learn that it is gone
    began: int  # the tick after which the rows were last brought up to date

    def is_gone(self, system: str) -> bool:
        """Whether the system had a row for the record, and has it no more."""
        link = self.group.links.get(system)
        return link is not None and link.remote_id is not None and self.lacks(system)

    def lacks(self, system: str) -> bool:
        return system not in self.rows and system not in self.excluded


class What(StrEnum):
    DIFFERS = "differs"
    MISSING = "missing"
    DOUBLED = "doubled"


@dataclass(frozen=True)
class Difference:
    what: What
    system: str  # the one that is out of step
    values: dict[str, Any]  # by system: the field's value, or else the ids of the rows
    sources: Sequence[str]  # the systems from which a change would be carried, and so might end it
    field: str | None = None
    detail: str = ""  # how the right value is worked out, where no system shows it
    awaits_documents: bool = False  # documents that are on their way account for it
    related: Sequence[Link] = ()  # links of other records, whose problems explain it too


@dataclass
class Uncounted:
    """What documents take off one stock or balance, since its owner does not count them."""

    amount: Decimal = NOTHING
    leeway: Decimal = NOTHING  # how much is in documents whose latest change has not been carried yet


@dataclass(frozen=True)
class Share:
    """What one document adds to the totals of its day."""

    day: str
    origin: str
    amounts: dict[str, Decimal]  # by system
    covered: Decimal = NOTHING


class Surroundings(Protocol):
    """What a batch of cases names."""

    def link_at(self, system: str, entity: str, remote_id: str) -> Link | None: ...

    def record_at(self, system: str, entity: str, remote_id: str) -> int | None: ...

    def group(self, record_id: int) -> Group: ...

    def name_of(self, record_id: int) -> str | None: ...

    def vat_rate(self, product_id: int) -> Decimal | None: ...

    def covers(self, record_id: int) -> list[Cover]:
        """Those in which it is the instalment or the payment."""

    def credited(self, order_id: int) -> Decimal:
        """What the credit notes for the order's returns come to."""

    def uncounted(self, subject: str) -> Uncounted: ...


@dataclass
class Comparison:
    rules: Rules
    flows: Mapping[str, Rules] = field(repr=False)
    may_be_accepted: ClassVar[bool] = False  # whether `syncd retry` settles a finding for good

    @property
    def also_reads(self) -> list[str]:
        """The other entities whose fresh rows it needs."""
        return []

    @property
    def totalled(self) -> str | None:
        """The field that is added up by day."""
        return None

    def differences(self, case: Case, around: Surroundings) -> Iterable[Difference]:
        raise NotImplementedError

    def differences_across(self) -> Iterable[tuple[Case, Difference]]:
        """Those that only show between several records, once `differences` has been given all of them."""
        return ()

    def share(self, case: Case, around: Surroundings) -> Share | None:
        return None

    def deductions(self, case: Case, published: Rules, around: Surroundings) -> Iterator[tuple[str, Uncounted]]:
        """By subject, what this document takes off the `published` stock or balances."""
        return iter(())

    def needs_row(self, link: Link) -> bool:
        """Whether to ask for a row by its id if no list has it. A guest buyer is never compared."""
        return not link.incidental

    def unique_keys(self, system: str, keys: list[str], values: Values) -> list[str]:
        """Those that no two rows of the system should have, besides our reference."""
        return []

    def shared(self, case: Case, system: str, name: str, around: Surroundings) -> Any:
        """A fresh value with records' ids in its references. One to a row without a record is blank."""
        field, value = self.rules.entity.fields[name], case.rows[system].values.get(name)
        return field.with_ids(value, lambda ref, id_: around.record_at(system, ref.ref, id_)) if field.refs else value

    def shown(self, case: Case, name: str, around: Surroundings) -> dict[str, Any]:
        """Each system's value for a person, with names in its references."""
        field = self.rules.entity.fields[name]

        def named(system: str) -> Any:
            def name_of(ref: Any, remote_id: str) -> str:
                record_id = around.record_at(system, ref.ref, remote_id)
                return (around.name_of(record_id) if record_id else None) or remote_id

            return field.with_ids(case.rows[system].values[name], name_of)

        return {system: named(system) for system, row in case.rows.items() if name in row.values}

    def missing(self, case: Case, system: str, sources: Sequence[str]) -> Difference:
        ids = {name: row.id for name, row in case.rows.items()}
        return Difference(What.MISSING, system, {**ids, system: None}, sources)

    def takes(self, system: str, values: Values) -> bool:
        """Whether such a row would be created there."""
        role = self.rules.roles[system]
        is_taken = all(values.get(name) in taken for name, taken in role.mapping.takes.items())
        return role.target and role.can_create and is_taken


def as_stored(line: Line, value: Any) -> Any:
    """What the system would show after being sent the value. KEEP if it has no word for it, or cannot take it."""
    try:
        native = line.encode(value)
        return KEEP if native is KEEP else line.stored(native)
    except UnfitValue:
        return KEEP


def stands_for(line: Line, shown: Any, value: Any) -> bool:
    """Whether `shown` is the value, or what the system makes of it: cut, rounded, or filled in for a blank."""
    if shown == value or (value is None and line.filled):
        return True
    if line.field.refs or line.target is None:
        return False
    try:
        native = line.encode(value)
        return native is KEEP or bool(line.stored(native) == shown)
    except UnfitValue:
        return False
