"""What the parts of one daemon share."""

from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True)
class Installation:
    name: str
    """Names the queue and the exchanges. It comes from the database, so installations can share a broker."""
    config: Path
    database_url: str = field(repr=False)
    broker_url: str = field(repr=False)
    secrets: frozenset[str] = field(repr=False)
    board: int = -1
    """The open file from which a `Follower` reads the operator's files."""
