"""What prices, stock, balances and images have in common."""

from collections.abc import Callable

from syncd.kinds.kind import Kind, Load
from syncd.mapping.translation import Line
from syncd.merge import harm, owed
from syncd.merge.rules import Rules, SystemRole
from syncd.model.entities import MAIN, Entity, Values
from syncd.model.links import Absent, Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Why
from syncd.model.records import Group


class Child(Kind):
    """One value about another record, its *subject*: a product's price in one list, or a customer's balance.

    It has no keys of its own. Rows match when they name the same subject and part.
    """

    flow_keys = ("owners", "hold")
    creates_what_it_names = False
    sends_blanks = False  # a missing price is not a price of nothing

    def __init__(self, entity: Entity) -> None:
        super().__init__(entity)
        self.subject, self.part = entity.of, entity.per

    def describe(self, values: Values, name_of: Callable[[int], str | None]) -> str | None:
        """Such as "TEA-250 (wholesale)"."""
        subject, part = self.subject_of(values), values.get(self.part or "")
        name = name_of(subject) if isinstance(subject, int) else None
        return name if not name or part in (None, MAIN) else f"{name} ({part})"

    def is_withdrawn(self, group: Group, rules: Rules) -> bool:
        """Whether a source had a value, and has taken it away."""
        name, record = self.entity.value_field, group.record
        return self.can_be_withdrawn and record.values.get(name) is None and record.authors.get(name) in rules.sources

    def list_offers(self, group: Group, rules: Rules, load: Load) -> None:
        """Lists each channel that goes on showing a withdrawn value, unless the subject is off sale anyway."""
        name, subject = self.entity.value_field, self.subject_of(group.record.values)
        is_withdrawn = self.is_withdrawn(group, rules) and not any(
            link.absent in (Absent.ORPHANED, Absent.FILTERED) for link in group.links.values()
        )
        for link in rules.links(group):
            is_offered = is_withdrawn and link.exists and rules.roles[link.system].target and link.seen.get(name)
            if is_offered and subject and not (owed.is_to_be_deleted(group, link, rules) and link.refused is None):
                link.await_records([subject])
                if _is_on_sale(load(subject), link.system):
                    what = {"source": group.record.authors[name], "field": self.entity.name, "system": link.system}
                    link.flag(Topic.TAKEN_BACK, ProblemKind.REVIEW, Why.STILL_OFFERED(**what, there=link.seen[name]))
                    continue
            if link.problems:
                link.clear(Topic.TAKEN_BACK)

    def created_in(self, group: Group, rules: Rules) -> list[str]:
        """The price of a new product also goes to the price's owner, if the model says that it `seeds`."""
        values = group.record.values
        is_sourced = any(link.system in rules.sources for link in group.existing)
        systems = rules.targets if is_sourced else rules.sources if self.entity.seeds else []
        if values.get(self.entity.value_field) is None:
            return []
        return [system for system in systems if not self.part or values.get(self.part) in rules.roles[system].parts]

    def is_wanted(self, group: Group, role: SystemRole, subject_row: Link | None) -> bool:
        if self.entity.seeds and not role.target:  # the owner is seeded only where we give it the subject too
            return subject_row is None or subject_row.ours or subject_row.remote_id is None
        return super().is_wanted(group, role, subject_row)

    def sends(self, group: Group, system: str, role: SystemRole, line: Line) -> bool:
        return line.field.name not in (self.subject, self.part) and super().sends(group, system, role, line)

    def why_differs(self, group: Group, link: Link, line: Line, rules: Rules) -> str | None:
        is_missing = group.record.values.get(line.field.name) is None
        return "there is no shared value, and a missing one is never sent." if is_missing else None


def _is_on_sale(subject: Group, system: str) -> bool:
    row = subject.links.get(system)
    return row is not None and row.exists and row.seen.get(harm.ACTIVE) is not False
