"""How the write of one record ended, split by what happens next."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from syncd.model.errors import CallFailed, NotSent, Rejected


@dataclass(frozen=True)
class Done:
    id: str
    ids: Mapping[str, str | None] = field(default_factory=dict)
    left: tuple[str, ...] = ()  # top-level fields of an update that were not written. They are sent again, alone


@dataclass(frozen=True)
class Refused:
    """Nothing was stored, and the same data would be refused again."""

    cause: str
    holder: str | None = None  # the id of the row that already has this key, where the refusal names it
    harmless: bool = False  # the row is better off without the write, so this is a notice and no problem


@dataclass(frozen=True)
class Outdated:
    """Nothing was stored, because the row has changed since it was read."""


@dataclass(frozen=True)
class Unsent:
    """Nothing was stored, and the data was not judged."""

    cause: str
    retry_after: float | None = None


@dataclass(frozen=True)
class Unknown:
    """It may have been stored, or may yet be."""

    cause: str
    resend: bool = True  # False where the API forbids sending it again unchanged, even if it turns out to be missing


Outcome = Done | Refused | Outdated | Unsent | Unknown


def outcome_of(failure: CallFailed) -> Outcome:
    match failure:
        case NotSent():
            return Unsent(str(failure), failure.retry_after)
        case Rejected():
            return Refused(str(failure))
    return Unknown(str(failure))
