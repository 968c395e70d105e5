"""Which systems are still joining: nothing of theirs is matched, and nothing is created there, until they are read."""

from collections.abc import Iterable
from typing import Any

from syncd.setup.loading import Setup


class Progress:
    """How far the first reads are. Systems that came with one edit of the files wait for each other, and for no other.

    So at a first start all wait for all, and a system that is added later stops nobody.
    """

    def __init__(self, setup: Setup, checkpoints: Iterable[Any]) -> None:
        stored = {(row.system, row.entity): row for row in checkpoints}
        self._setup = setup
        self._generations = {stream: row.generation for stream, row in stored.items()}
        self.unswept = {stream for stream in setup.streams if stream not in stored or not stored[stream].swept}

    def joining(self, entity: str, but_for: tuple[str, str] | None = None) -> set[str]:
        """With `but_for`, as if that stream had been read."""
        unread = [stream for stream in self.unswept - {but_for} if stream[1] in self._setup.prerequisites[entity]]
        return {s for s in self._setup.rules[entity].roles if any(self._waits((s, entity), of) for of in unread)}

    def _waits(self, stream: tuple[str, str], unread: tuple[str, str]) -> bool:
        own, other = self._generations.get(stream, 0), self._generations.get(unread, 0)
        return other == own or (other < own and unread[0] == stream[0])
