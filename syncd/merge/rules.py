"""Who takes part in syncing one entity, and who may do what."""

from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING

from syncd.mapping.compiler import line_from
from syncd.mapping.translation import EntityMapping, Line
from syncd.merge.identifiers import tax_number_forms
from syncd.merge.scope import Scope
from syncd.model.entities import Entity, Values
from syncd.model.errors import ConfigError
from syncd.model.links import Link
from syncd.model.records import Group
from syncd.model.reference import reference_to
from syncd.model.vat import GrossPrices

if TYPE_CHECKING:  # the kinds are built from this package, and it only asks them
    from syncd.kinds.kind import Kind


@dataclass(frozen=True)
class SystemRole:
    """One system's part in a flow. If it is neither source nor target, its rows are only matched, to be named."""

    mapping: EntityMapping
    tag: str
    source: bool  # its rows and edits spread
    target: bool  # it is sent rows and edits
    can_create: bool
    can_update: bool
    can_delete: bool
    may_repeat_refused: bool
    parts: frozenset[str]  # the price lists or warehouses that it has
    short_references: bool = False  # its field for our reference holds only the short form
    gross: GrossPrices | None = None  # if its amounts include VAT, and are for the engine to convert
    ignores_case: frozenset[str] = frozenset()  # the native fields in which it takes "a" and "A" for one key
    scope: Scope = field(default_factory=Scope)  # the records that are created there
    fallbacks: Mapping[str, Collection[str]] = field(default_factory=dict)  # by entity, the names that mean "none"
    fits_method: Callable[[str, str, str | None], bool] = lambda _, method, shown: shown == method  # see its settings
    holds_others_codes: bool = False  # its field for our reference may hold the row's id or code in another system
    counts_ids: bool = False  # its ids are 1, 2, 3, and no codes that people go by
    has_logins: bool = False  # its rows are people's logins, of which one firm may have several

    @cached_property
    def lines(self) -> Mapping[str, Line]:
        return self.mapping.translation.lines

    def former_line(self, name: str, definition: str) -> Line | None:
        """None if the model's field has changed too much for it."""
        if (name, definition) not in self._former_lines:
            with suppress(ConfigError):
                self._former_lines[name, definition] = line_from(self.lines[name].field, definition)
        return self._former_lines.setdefault((name, definition), None)

    @cached_property
    def _former_lines(self) -> dict[tuple[str, str], Line | None]:
        return {}

    def is_fallback(self, entity: str, values: Values) -> bool:
        """Whether the row is the one that the system files blanks under, such as a category "Other"."""
        names = self.fallbacks.get(entity)
        return bool(names) and str(values.get("name")).casefold() in map(str.casefold, names or ())

    def keeps_own(self, name: str, values: Values) -> bool:
        """A record that has lost its e-mail is out of the shop's scope, and the login there keeps the one it needs."""
        line = self.lines[name]
        return values.get(name) is None and line.required and line.default is None and not self.scope.admits(values)

    def folds_case(self, name: str) -> bool:
        line = self.lines.get(name)
        paths = line.source.paths if line and line.source else ()
        return bool(line and line.folds_case) or any(str(path) in self.ignores_case for path in paths)


@dataclass(frozen=True)
class Threshold:
    """When harmful changes are too many to let through."""

    percent: int = 20
    least: int = 25

    def is_passed(self, harmed: int, linked: int) -> bool:
        return harmed >= self.least and harmed * 100 > linked * self.percent


@dataclass(frozen=True)
class Rules:
    entity: Entity
    kind: "Kind"
    roles: Mapping[str, SystemRole]  # in list order
    owners: Mapping[str, str] = field(default_factory=dict)
    since: date | None = None
    deletes: str = "deactivate"
    hold: Threshold = field(default_factory=Threshold)

    def links(self, group: Group) -> list[Link]:
        """Those of systems that still take part, in list order."""
        return [group.links[system] for system in self.roles if system in group.links]

    def is_before_since(self, values: Values) -> bool:
        return self.since is not None and (values.get("date") or "9") < self.since.isoformat()

    @cached_property
    def read_since(self) -> dict[str, date | None]:
        """By system, the date of the oldest documents that are read."""
        return {system: self.kind.read_since(system, self) for system in self.roles}

    def editors(self, name: str) -> list[str]:
        return [self.owners[name]] if name in self.owners else self.sources

    def may_edit(self, system: str, name: str, group: Group) -> bool:
        """Until the record exists in a system that may edit the field, the others may seed it."""
        editors = self.editors(name)
        return system in editors or not any(k.system in editors and not k.incidental for k in group.existing)

    def rank(self, system: str | None, name: str) -> tuple[bool, bool, int]:
        """Lower wins."""
        if system is None or system not in self.roles:
            return True, True, len(self.roles)
        line = self.roles[system].lines.get(name)
        return line is None or line.weak, system not in self.editors(name), list(self.roles).index(system)

    def sends(self, system: str, name: str, group: Group) -> bool:
        """Whether changes to this field go to a row that the system already has."""
        role = self.roles[system]
        line = role.lines.get(name)
        if line is None or line.target is None or line.field.fixed:
            return False
        return self.kind.sends(group, system, role, line)

    @cached_property
    def owner(self) -> str:
        """Of stock and balances, which have one source."""
        return self.sources[0]

    @cached_property
    def books(self) -> str | None:
        """Of payments: the system in which they are booked in the end."""
        return next((system for system, role in self.roles.items() if role.mapping.books), None)

    def is_shared(self, system: str, key: str) -> bool:
        line = self.roles[system].lines.get(key) if system in self.roles else None
        return line is not None and (line.shared or (key in self.tax_numbers and self.roles[system].has_logins))

    def fold(self, name: str, value: str) -> str:
        """A key in the first of the forms in which it is compared."""
        compare = self.entity.fields[name].compare
        if compare == "tax_number":
            return next(iter(tax_number_forms(value)), value)
        return value.upper() if compare == "any_case" or name in self.folded_keys else value

    def references_to(self, system: str, remote_id: str) -> list[str]:
        """Each form in which another system's row may name this one."""
        return [reference_to(self.roles[system].tag, remote_id, short) for short in self._reference_forms]

    def reference_for(self, system: str, group: Group) -> str | None:
        """What to mark this record with in that system: its origin, or in the origin its first counterpart."""
        others = [link for link in self.links(group) if link.system != system and link.exists]
        first = min(others, key=lambda link: link.system != group.record.origin, default=None)
        if first is None or not self._reference_forms:
            return None
        return reference_to(self.roles[first.system].tag, str(first.remote_id), self.roles[system].short_references)

    @cached_property
    def folded_keys(self) -> list[str]:
        """The keys that some system stores in one letter case, or compares in any."""
        return [key for key in sorted(self.entity.keys) if any(p.folds_case(key) for p in self.roles.values())]

    @cached_property
    def tax_numbers(self) -> list[str]:
        """The keys that are."""
        return [key for key in self.entity.keys if self.entity.fields[key].compare == "tax_number"]

    @cached_property
    def matches_by_code(self) -> bool:
        return self.kind.has_look_alikes and any(role.holds_others_codes for role in self.roles.values())

    @cached_property
    def makes_keys_up(self) -> bool:
        return any(line.if_blank for role in self.roles.values() for line in role.lines.values())

    @cached_property
    def has_gross_prices(self) -> bool:
        return any(role.gross for role in self.roles.values())

    @cached_property
    def targets(self) -> list[str]:
        return [system for system, role in self.roles.items() if role.target]

    @cached_property
    def sources(self) -> list[str]:
        return [system for system, role in self.roles.items() if role.source]

    @cached_property
    def _reference_forms(self) -> set[bool]:
        """Whether short. The long form is always among them, since rows from before the short one bear it."""
        forms = {role.short_references for role in self.roles.values() if role.mapping.reference}
        return forms and forms | {False}
