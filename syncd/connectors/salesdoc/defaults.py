"""Rows that SalesDoc insists on and a mapping knows only by name, such as the unit of a product that has none."""

from syncd.connectors.salesdoc.api import Api
from syncd.connectors.salesdoc.batches import Delivery
from syncd.connectors.salesdoc.kinds import UNIT, Kind
from syncd.connectors.salesdoc.paging import Listing
from syncd.model import wire
from syncd.model.errors import CallFailed, NotSent
from syncd.model.outcomes import Done, Refused, Unknown, Unsent
from syncd.model.rows import Native


class Defaults:
    def __init__(self, api: Api) -> None:
        self._api = api
        self._known: dict[tuple[str, str], str] = {}

    def resolve(self, kind: Kind, name: str) -> Native:
        """Fails only with NotSent, since the row that needs the default has not been judged."""
        key = kind.noun, _folded(name)
        try:
            id = self._known.get(key) or self._find(kind, name) or self._create(kind, name)
        except NotSent:
            raise
        except CallFailed as failure:
            raise NotSent(str(failure)) from None
        self._known[key] = id
        return {"SD_id": id}

    def forget(self) -> None:
        self._known.clear()

    def _find(self, kind: Kind, name: str) -> str | None:
        rows = sorted(Listing(self._api, kind, kind.query()).rows(), key=lambda row: not row.data.get("active"))
        # By our code last: someone may have renamed the row, and creating it again would undo that.
        for field, value in (("short", name), ("name", name), ("code_1C", _code(name))):
            if found := [row.id for row in rows if _folded(row.data.get(field)) == _folded(value)]:
                return found[0]
        return None

    def _create(self, kind: Kind, name: str) -> str:
        row = {"code_1C": _code(name), "name": name, "active": True} | ({"short": name} if kind is UNIT else {})
        match Delivery(self._api, kind).send([row])[0]:
            case Done(id):
                return id
            case Unsent(cause, retry_after):
                raise NotSent(cause, retry_after)
            case Unknown(cause) | Refused(cause):
                if found := self._find(kind, name):
                    return found
        raise NotSent(f'the {kind.group} "{name}" is needed and could not be created; add it by hand. Cause: {cause}')


def _code(name: str) -> str:
    """The same in every worker and on every try, so that a second create lands on the first."""
    return f"SYNCD-{wire.digest(_folded(name))[:12].upper()}"


def _folded(text: str | None) -> str:
    return (text or "").strip().casefold()
