"""Records and values as a person would say them."""

from collections.abc import Iterable
from typing import Any

from syncd.engine.setup import Setup
from syncd.model.entities import MAIN, Entity, Field
from syncd.model.records import Group
from syncd.store.ledger import Ledger


class Names:
    def __init__(self, ledger: Ledger, setup: Setup) -> None:
        self._ledger, self._setup = ledger, setup
        self._groups: dict[int, Group] = {}

    def expect(self, values: Iterable[tuple[Field | None, Any]]) -> None:
        """Loads all the records that these values name at once."""
        ids = {id_ for field, value in values if field for _, id_ in field.named_in(value) if isinstance(id_, int)}
        self._groups |= self._ledger.groups(ids - self._groups.keys())

    def of(self, group: Group) -> str:
        entity, values = self._entity(group), group.record.values
        if entity.of and (subject := values.get(entity.of)):
            part = values.get(entity.per or "") or MAIN
            return self.of(self._group(subject)) + ("" if part == MAIN else f" ({part})")
        links = group.links.values()
        names = [entity.describe(values), *(entity.describe(k.latest) for k in links), *(k.remote_id for k in links)]
        return next(filter(None, names), f"record {group.record.id}")

    def shown(self, field: Field | None, value: Any) -> Any:
        """The value with a name for each record's id in it. What is a system's own id stays."""
        if field is None:
            return value
        return field.with_ids(value, lambda _, id_: self.of(self._group(id_)) if isinstance(id_, int) else id_)

    def current(self, field: Field, value: Any) -> Any:
        """The value with each record that was joined into another replaced by that one."""
        return field.with_ids(value, lambda _, id_: self._group(id_).record.id if isinstance(id_, int) else id_)

    def from_system(self, system: str, field: Field, value: Any) -> Any:
        """A value as it was seen, with records' ids for those of the system that have been matched."""

        def record_id(ref: Field, remote_id: str) -> int | str:
            link = self._ledger.links_at(system, ref.ref, [remote_id], replaced=True).get(remote_id)
            return link.record_id if link and link.record_id else remote_id

        return self.current(field, field.with_ids(value, record_id))

    def _group(self, record_id: int) -> Group:
        if record_id not in self._groups:
            self._groups |= self._ledger.groups([record_id])
        return self._groups[record_id]

    def _entity(self, group: Group) -> Entity:
        rules = self._setup.rules.get(group.record.entity)
        return rules.entity if rules else Entity(group.record.entity, {})
