"""A document that has not arrived, or is listed: what people call it, and why it is stuck."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any

from syncd.model.problems import ProblemKind
from syncd.model.reasons import sentence
from syncd.model.text import printable
from syncd.operations.documents import Summary, summaries
from syncd.setup.loading import Setup
from syncd.store.database import Sql
from syncd.store.reporting import alerts

_LONGEST_NAME = 60


@dataclass(frozen=True)
class Stuck:
    link: int  # the document's own, where it was entered
    entity: str
    summary: Summary
    currency: str | None
    system: str  # where it is stuck
    remote_id: str | None  # its id there
    reason: str  # a `ProblemKind`, or "held", or "owed"
    cause: str

    @property
    def amount(self) -> str | None:
        return None if self.summary.amount is None else f"{self.summary.amount:.2f}"

    @property
    def label(self) -> str:
        """Such as "order 1042, Bar Alfa, 122.00 EUR"."""
        name = f"{self.entity} {self.summary.number or ''}"
        money = self.amount and f"{self.summary.amount:,.2f} {self.currency or ''}"
        return ", ".join(printable(part, _LONGEST_NAME) for part in (name, self.summary.customer, money) if part)


def stuck_documents(sql: Sql, setup: Setup, link_ids: Collection[int], stopped: Mapping[str, str]) -> list[Stuck]:
    """`stopped` says, by system, why nothing gets there. A link that is gone by now is left out."""
    links = defaultdict(list)
    for row in alerts.links_of_documents(sql, link_ids):
        links[row.document].append(row)
    known = summaries(sql, setup, list(links))
    currency = next((of.settings.currency for of in setup.systems.values() if not of.settings.rate), None)
    documents = []
    for id_ in (id_ for id_ in link_ids if id_ in known):
        row, reason, cause = _obstacle(links[id_], id_, stopped)
        documents.append(Stuck(id_, row.entity, known[id_], currency, row.system, row.remote_id, reason, cause))
    return documents


def _obstacle(links: list[Any], own: int, stopped: Mapping[str, str]) -> tuple[Any, str, str]:
    """The link, reason and cause. What a person can mend comes before what merely waits."""
    harmless = ProblemKind.NOTICE, ProblemKind.AUDIT
    problems = [(row, problem) for row in links for problem in row.problems.values() if problem["kind"] not in harmless]
    if problems:
        row, problem = min(problems, key=lambda found: found[1]["kind"] == ProblemKind.WAITING)
        return row, problem["kind"], f"In {row.system}: {sentence(problem['reason'])}"
    if row := next((row for row in links if row.is_held), None):
        return row, "held", f"It is part of a hold on {row.system}, which a person must approve or reject."
    if row := next((row for row in links if row.is_owed), None):
        what = "It" if row.remote_id is None else "Its latest change"
        return row, "owed", f"{what} has not reached {row.system}. {stopped.get(row.system, '')}".strip()
    row = next(row for row in links if row.id == own)
    return row, "owed", " ".join(["It has been read, and is not merged yet.", *stopped.values()])
