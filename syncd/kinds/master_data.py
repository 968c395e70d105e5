"""Products, customers, units and the like: matched by their keys, merged field by field, and deleted everywhere."""

from functools import cached_property

from syncd.kinds.kind import Kind
from syncd.merge import deletions
from syncd.merge.rules import Rules, SystemRole
from syncd.model.holds import Harm
from syncd.model.links import Link
from syncd.model.records import Change, Group


class MasterData(Kind):
    flow_keys = ("owners", "hold", "deletes", "only")
    is_created_in_bulk = True

    @property
    def comes_with_other_rows(self) -> bool:
        return self.entity.name == "unit"

    @cached_property
    def has_look_alikes(self) -> bool:
        """Not units and the like, whose name is all that there is to them."""
        entity = self.entity
        return bool(entity.keys and entity.label) and (entity.label not in entity.keys or "street" in entity.fields)

    @property
    def merges_as_read(self) -> bool:
        """Not a category, whose parent may be among the rows that are being staged."""
        return not any(ref.ref == self.entity.name for field in self.entity.fields.values() for ref in field.refs)

    def created_in(self, group: Group, rules: Rules) -> list[str]:
        """Nowhere, if each of its rows is only what its system files blanks under."""
        for link in rules.links(group):
            if link.exists and not rules.roles[link.system].is_fallback(self.entity.name, link.latest):
                return super().created_in(group, rules)
        return []

    def is_wanted(self, group: Group, role: SystemRole, subject_row: Link | None) -> bool:
        return role.scope.admits(group.record.values) and super().is_wanted(group, role, subject_row)

    def harm_of_deletion(self, link: Link, rules: Rules) -> Harm | None:
        return None if rules.deletes == "ignore" else Harm.DELETED

    def merge_deletion(self, group: Group, link: Link, rules: Rules) -> list[Change]:
        role = rules.roles[link.system]
        if rules.deletes == "ignore" or not (role.source or role.target):
            return deletions.keep_the_others(group, link)
        return deletions.spread(group, link, rules)
