"""The writing that units, categories, products and clients share.

Whether a write patches or replaces is not documented, so an update carries everything that can be read.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import ClassVar

from syncd.connectors.salesdoc.api.batches import BatchSender, Writer
from syncd.connectors.salesdoc.api.handlers import ListHandler
from syncd.connectors.salesdoc.api.lists import UNIT, ListType
from syncd.connectors.salesdoc.api.paging import Listing
from syncd.connectors.salesdoc.api.session import Session
from syncd.connectors.salesdoc.api.values import IDS, NUMBERS, as_object, folded, identity, present, ref
from syncd.model import wire
from syncd.model.errors import CallFailed, NotSent
from syncd.model.outcomes import Done, Refused, Unknown, Unsent
from syncd.model.rows import Native, Write


@dataclass(frozen=True)
class Form:
    """What a set method takes, under the names that are read."""

    values: tuple[str, ...]
    refs: tuple[str, ...] = ()
    named: Mapping[str, ListType] = field(default_factory=dict)  # references that cannot be blank, and may come by name
    written_as: Mapping[str, str] = field(default_factory=dict)


class Defaults:
    """Finds or creates rows that SalesDoc insists on and a mapping knows only by name, such as the unit "PZ"."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._known: dict[tuple[str, str], str] = {}

    def resolve(self, kind: ListType, name: str) -> Native:
        """Fails only with NotSent, since the row that needs the default has not been judged."""
        key = kind.noun, folded(name)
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

    def _find(self, kind: ListType, name: str) -> str | None:
        rows = sorted(Listing(self._session, kind, kind.query()).rows(), key=lambda row: not row.data.get("active"))
        # By our code last: someone may have renamed the row, and creating it again would undo that.
        for label, value in (("short", name), ("name", name), ("code_1C", _code(name))):
            if found := [row.id for row in rows if folded(row.data.get(label)) == folded(value)]:
                return found[0]
        return None

    def _create(self, kind: ListType, name: str) -> str:
        row = {"code_1C": _code(name), "name": name, "active": True} | ({"short": name} if kind is UNIT else {})
        match BatchSender(self._session, kind).send([row])[0]:
            case Done(id):
                return id
            case Unsent(cause, retry_after):
                raise NotSent(cause, retry_after)
            case Unknown(cause) | Refused(cause):
                if found := self._find(kind, name):
                    return found
        raise NotSent(f'the {kind.group} "{name}" is needed and could not be created; add it by hand. Cause: {cause}')


class Records(ListHandler):
    """Serves a list of master data. A subclass names the list and its form."""

    kind: ClassVar[ListType]
    form: ClassVar[Form]

    def __init__(self, session: Session, writer: Writer, defaults: Defaults) -> None:
        super().__init__(session, self.kind, writer)
        self._defaults = defaults

    def _compose(self, write: Write) -> Native:
        form, ids = self.form, identity(write)
        current = write.current.data if write.current else {}
        read_as = {written: read for read, written in form.written_as.items()}
        changes = {read_as.get(name, name): value for name, value in write.data.items() if name not in IDS}
        record = _merged(form, current, changes) | self._named_refs(current, changes)
        record.setdefault("active", True)  # or a new row is inactive
        record |= self._own_fields(write, record)
        return ids | {form.written_as.get(name, name): value for name, value in record.items()}

    def _own_fields(self, write: Write, record: Native) -> Native:
        """What this list needs besides the fields of its form, which are in `record`."""
        return {}

    def _named_refs(self, current: Native, changes: Native) -> Native:
        def choose(name: str, kind: ListType) -> Native | None:
            given = as_object(changes.get(name))
            called = given.get("short") or given.get("name")
            return ref(given) or (self._defaults.resolve(kind, str(called)) if called else ref(current.get(name)))

        return present({name: choose(name, kind) for name, kind in self.form.named.items()})


def _merged(form: Form, current: Native, changes: Native) -> Native:
    record = present(
        {name: current.get(name) for name in form.values} | {name: ref(current.get(name)) for name in form.refs}
    )
    for name, given in changes.items():
        if name in form.named or name in ("bankDetails", "agent"):
            continue
        value = ref(given) if name in form.refs else given
        if value is not None:
            record[name] = value
        elif name != "active" and current and (name in record or name not in (*form.values, *form.refs)):
            record[name] = None if name in form.refs else 0 if name in NUMBERS else ""
    return record


def _code(name: str) -> str:
    """The same in every worker and on every try, so that a second create lands on the first."""
    return f"SYNCD-{wire.digest(folded(name))[:12].upper()}"
