"""The statuses that a call can end with: what each allows the client to do next, and the error that it becomes."""

from dataclasses import dataclass
from enum import Enum, auto

from syncd.connectors.infoapi.options import Statuses
from syncd.model.errors import CallFailed, Deferred, NotSent, Rejected
from syncd.model.outcomes import Unsent

NO_YEAR = "INVALID_YEAR"
_NO_PAGING = "API_PAGING_NOT_EXECUTED"
UNKNOWN_CLIENT = "CLIENT_NOT_LICENCED"
BY_RESULT = ("OK", "API_FUNCTION_ERROR")
BY_ENTRY = ("COMPLEX_ERROR", "COMPLEX_ERROR_STATE")

_LICENCES = (
    "INVALID_SERVER_LICENCE",
    "INVALID_CLIENT_LICENCE",
    "INVALID_FUNCTION_LICENCE",
    "INVALID_MODULE_LICENCE",
    "MODULE_LICENCE_EXPIRED",
    "CLIENT_LICENCE_EXPIRED",
    UNKNOWN_CLIENT,
)
_SETUP_CURES = {
    **dict.fromkeys(_LICENCES, "Ask Infosys for a licence that covers it."),
    NO_YEAR: "Open that business year in the ERP, or correct `year`.",
    "NO_USER_RIGHTS": "Give the user the right to run it.",
    "UNKNOWN_FUNCTION": "Put the name from your function manual in the mapping.",
    "CHECKSUM_REQUIRED": "Check `url`, and any proxy in between.",
    "NO_FUNCTION_CALL": "Check `url`, and `connector.query.function` in the mapping.",
}


class Kind(Enum):
    """What a status allows the client to do next."""

    FINE = auto()
    ROW_REFUSED = auto()
    CALL_REFUSED = auto()  # nothing was stored
    SETUP = auto()  # nothing ran
    LATER = auto()  # nothing ran, and it may be asked again in a later round
    DOUBT = auto()  # it may be partly done


_PROTOCOL = {
    "OK": Kind.FINE,
    **dict.fromkeys((_NO_PAGING, "MISSING_TABLE", "MISSING_PARAMETER"), Kind.CALL_REFUSED),
    **dict.fromkeys(_SETUP_CURES, Kind.SETUP),
    **dict.fromkeys(("UNDEFINED", "APPLICATION_ERROR", "ERROR_DUPLICATE_PROCESS"), Kind.LATER),
}
_CURES = {
    Kind.ROW_REFUSED: "Correct the record.",
    Kind.CALL_REFUSED: "Check `warehouse`, and the names in the mapping.",
    Kind.SETUP: "Check `api_version`, and the mapping's `connector` section.",
    Kind.LATER: "It is tried again at the next poll or `syncd sync`.",
    Kind.DOUBT: "It stopped part of the way; the server's log says why.",
}


@dataclass(frozen=True)
class Status:
    name: str  # in capitals
    kind: Kind
    message: str = ""
    data: object = None

    def explain(self, function: str | None) -> str:
        said = f" ({self.message.rstrip('.')})" if self.message else ""
        cure = _SETUP_CURES.get(self.name) or _CURES.get(self.kind, "")
        return f"{function} answered {self.name or 'without a status'}{said}. {cure}".rstrip()

    def is_among(self, names: tuple[str, ...]) -> bool:
        return self.name in (name.upper() for name in names)


def kinds_of(extra: Statuses) -> dict[str, Kind]:
    listed = {
        Kind.FINE: extra.notice,
        Kind.ROW_REFUSED: extra.row_refused,
        Kind.CALL_REFUSED: extra.call_refused,
        Kind.SETUP: extra.setup,
        Kind.LATER: extra.later,
    }
    return _PROTOCOL | {name.upper(): kind for kind, names in listed.items() for name in names}


class NoSuchYear(Deferred):
    pass


class HeldRead(Deferred, Rejected):
    """The data of the read was refused, so a later round does not try it either."""


class NoPaging(Rejected):
    pass


def failure_of(status: Status, function: str | None) -> CallFailed:
    """What this status means for a read."""
    if status.name in (NO_YEAR, _NO_PAGING):
        return (NoSuchYear if status.name == NO_YEAR else NoPaging)(status.explain(function))
    blames_data = status.kind in (Kind.ROW_REFUSED, Kind.CALL_REFUSED)
    return (HeldRead if blames_data else Deferred)(status.explain(function))


def unsent(failure: CallFailed) -> Unsent:
    """For a read that failed before the write: whatever became of the read, the write did not leave."""
    return Unsent(str(failure), failure.retry_after if isinstance(failure, NotSent) else None)
