"""What the connector asks of each resource, and how a long list of writes is put to one."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, Protocol

from syncd.model.errors import CallFailed, NotSent
from syncd.model.outcomes import Outcome, Outdated, Unsent
from syncd.model.rows import Page, Resource, Row, Write


class Book(Protocol):
    def read(self, resource: Resource, cursor: Any, bookmark: Any) -> Iterator[Page]: ...

    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]: ...

    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]: ...

    def write(self, writes: Sequence[Write]) -> list[Outcome]: ...


def write_in_rounds(book: Book, resource: Resource, writes: Sequence[Write], size: int) -> list[Outcome]:
    """One look-up serves several requests of creates. An update must follow its own read closely, as there is no lock.

    So the first round has `size` updates and then all creates, and each later one reads its rows again.
    """
    updates = [place for place, write in enumerate(writes) if write.current]
    first = updates[:size] + [place for place, write in enumerate(writes) if not write.current]
    outcomes = dict(zip(first, book.write([writes[place] for place in first]), strict=True))
    for at in range(size, len(updates), size):
        later = {place: writes[place] for place in updates[at : at + size]}
        stop = next((outcome for outcome in outcomes.values() if isinstance(outcome, Unsent)), None)
        outcomes |= dict.fromkeys(later, stop) if stop else _round(book, resource, later)
    return [outcomes[place] for place in range(len(writes))]


def _round(book: Book, resource: Resource, updates: dict[int, Write]) -> dict[int, Outcome]:
    before = {place: write.current for place, write in updates.items() if write.current}
    try:
        now = {row.id: row for row in book.fetch(resource, {row.id for row in before.values()})}
        sound = {place: updates[place] for place, row in before.items() if now.get(row.id) == row}
        sent = dict(zip(sound, book.write(list(sound.values())), strict=True)) if sound else {}
    except CallFailed as failure:  # nothing of this round was written
        return dict.fromkeys(
            updates, Unsent(str(failure), failure.retry_after if isinstance(failure, NotSent) else None)
        )
    return {place: sent.get(place, Outdated()) for place in updates}
