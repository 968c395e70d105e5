"""What an audit returns, and how a difference is worded."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from syncd.kinds.audit.comparison import Difference, Share, What
from syncd.kinds.audit.explanations import State
from syncd.model.text import printable, worded

MOST_KEPT = 1000  # findings of one entity in one state. The rest are only counted


@dataclass(frozen=True)
class Finding:
    entity: str
    key: str  # what a person calls the record
    system: str  # the one that is out of step
    id: str | None  # of its row there
    what: What
    field: str | None
    values: dict[str, Any]  # by system: the field's value, or else the ids of the rows
    text: str
    state: State
    why: str  # what explains it, or else what may help
    link: int | None = None  # the one on which it is listed as a problem
    awaits_sweep: bool = False


@dataclass
class Total:
    count: int = 0
    amount: Decimal = Decimal(0)


@dataclass
class DayTotal:
    """The documents that were entered in one system on one day, as each system has them."""

    entity: str
    day: str
    origin: str
    of: str  # the field that is added up
    systems: dict[str, Total] = field(default_factory=dict)
    covered: Decimal = Decimal(0)  # of payments: how much the other side has in payments of its own

    @property
    def is_even(self) -> bool:
        """Whether other systems have them too, and all show the same."""
        figures = {(total.count, round(total.amount, 2)) for total in self.systems.values()}
        return len(self.systems) > 1 and len(figures) == 1

    def add(self, share: Share) -> None:
        self.covered += share.covered
        for system, amount in share.amounts.items():
            total = self.systems.setdefault(system, Total())
            total.count, total.amount = total.count + 1, total.amount + amount


@dataclass
class EntityResult:
    entity: str
    rows: Counter[str] = field(default_factory=Counter)  # by system
    found: Counter[State] = field(default_factory=Counter)
    is_complete: bool = True  # every system that bears on it was read


@dataclass
class Audit:
    at: datetime
    entities: list[EntityResult] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    totals: list[DayTotal] = field(default_factory=list)
    unread: dict[str, str] = field(default_factory=dict)  # the systems that could not be read in full, and why
    accepted: set[tuple[int, str]] = field(default_factory=set)  # links and topics whose findings a person has accepted

    @property
    def unexplained(self) -> list[Finding]:
        return [finding for finding in self.findings if finding.state == State.UNEXPLAINED]

    @property
    def ok(self) -> bool:
        return not (self.unread or self.count(State.UNEXPLAINED))

    def count(self, state: State) -> int:
        return sum(entity.found[state] for entity in self.entities)


@dataclass
class Progress:
    """For a caller that wants to watch, from another thread."""

    entity: str = ""
    read: Counter[str] = field(default_factory=Counter)  # rows, by system
    compared: int = 0  # records


def text_of(difference: Difference) -> str:
    """Such as: name is "Tea" in erp and "Coffee" in shop."""
    values = difference.values
    if difference.what == What.DOUBLED:
        rows = values[difference.system]
        return printable(f"{len(rows)} rows in {difference.system} have {difference.detail}: {', '.join(rows[:10])}.")
    if difference.what == What.MISSING:
        held = " and ".join(f"{id_} in {system}" for system, id_ in values.items() if id_)
        return printable(f"it is missing in {difference.system}, and is {held}.")
    sides = [f"{printable(_quoted(value), 150)} in {system}" for system, value in values.items()]
    return printable(f"{difference.field} is {', '.join(sides[:-1])} and {sides[-1]}. {difference.detail}")


def _quoted(value: Any) -> str:
    """Marks where a text or a list ends, since several stand in one sentence."""
    return (
        f'"{value}"' if isinstance(value, str) else f"[{worded(value)}]" if isinstance(value, list) else worded(value)
    )
