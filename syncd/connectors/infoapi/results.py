"""What a reply says, once its envelope is open."""

from dataclasses import dataclass, field
from typing import Any

from syncd.connectors.infoapi.envelope import Opened, at
from syncd.connectors.infoapi.options import Options
from syncd.connectors.infoapi.statuses import BY_ENTRY, BY_RESULT, Kind, Status, kinds_of
from syncd.connectors.quoting import quoted
from syncd.model import wire
from syncd.model.errors import BadReply
from syncd.model.rows import Native


@dataclass(frozen=True)
class Result:
    status: Status
    entries: list[Status] = field(default_factory=list)
    body: Native = field(default_factory=dict)  # empty if the function did not run
    flaw: str | None = None  # why the status is no more than a hint
    version: str | None = None  # of the API, as the envelope of a result gives it

    @property
    def verdicts(self) -> list[Status]:
        return self.entries if self.entries and self.status.name in BY_ENTRY else [self.status, *self.entries]

    @property
    def failure(self) -> Status | None:
        return next((status for status in self.verdicts if status.kind is not Kind.FINE), None)


class Results:
    def __init__(self, options: Options, secrets: list[str]) -> None:
        self._paths = options.reply
        self._kinds = kinds_of(options.statuses)
        self._secrets = secrets

    def of(self, opened: Opened) -> Result:
        """The envelope's status is not signed, so it counts only where there is no result."""
        if opened.data:
            body = self._body(opened.data)
            version = quoted(str(opened.envelope.get("api_version") or ""), self._secrets, 20)
            return Result(self._entry(body), self._entries(body), body, version=version or None)
        paths = self._paths
        status = self._status(at(opened.envelope, paths.error_status), at(opened.envelope, paths.error_message))
        if not opened.flaw and (status.name in BY_RESULT or status.kind is Kind.FINE):
            raise _misshapen(f'says {status.name} but has nothing in "{paths.data}"')
        return Result(status, flaw=opened.flaw)

    def _body(self, data: str) -> Any:
        try:
            body = wire.loads(data)
        except ValueError:
            raise _misshapen(f'has broken or cut-off JSON in "{self._paths.data}"') from None
        return at(body, self._paths.result) if self._paths.result else body

    def _entries(self, body: Native) -> list[Status]:
        entries = body.get("error_list") or []
        if not isinstance(entries, list):
            raise _misshapen('has an "error_list" that is no list')
        return [self._entry(entry) for entry in entries]

    def _entry(self, entry: Any) -> Status:
        if not isinstance(entry, dict) or not isinstance(entry.get("error_status"), str):
            raise _misshapen('has a result without "error_status"')
        return self._status(entry["error_status"], entry.get("error_message"), entry.get("error_data"))

    def _status(self, name: str, message: object, data: object = None) -> Status:
        name, text = quoted(name, self._secrets, 60).upper(), quoted(str(message or ""), self._secrets, 300)
        return Status(name, self._kinds.get(name, Kind.DOUBT), text, data)


def _misshapen(what: str) -> BadReply:
    return BadReply(f"the reply {what}. Compare `connector.reply` in the mapping with your function manual.")
