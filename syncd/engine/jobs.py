"""A job names work and carries no data, so it may run twice or never."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Job:
    verb: str  # read, merge or push
    system: str  # empty for a merge
    entity: str
