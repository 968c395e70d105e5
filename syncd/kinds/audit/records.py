"""Compares master data, prices and images.

A field is in agreement if there is one value that every system stands for: "Green tea" in the shop, and "GREEN " in a
system that keeps six capitals. The record's own value is tried too, but it counts only if the fresh rows bear it out.
"""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from functools import cached_property
from typing import Any

from syncd.kinds.audit.comparison import Case, Comparison, Difference, Surroundings, What, as_stored, stands_for
from syncd.merge import vat
from syncd.merge.harm import ACTIVE
from syncd.merge.keys import country_of, keys_of, name_of
from syncd.model.entities import MAIN, Values
from syncd.model.links import Absent


class RecordComparison(Comparison):
    def differences(self, case: Case, around: Surroundings) -> Iterator[Difference]:
        if len(case.rows) < len(self.rules.roles):
            yield from self._absences(case, around)
        if len(case.rows) > 1 and any(system in case.rows for system in self.rules.sources):
            for name, systems in self._compared.items():
                yield from self._field(case, name, systems, around)

    def unique_keys(self, system: str, keys: list[str], values: Values) -> list[str]:
        strongest = [name for name in self.rules.entity.keys[:1] if not self.rules.is_shared(system, name)]
        country = "".join(country_of(name, [values], self.rules) or "" for name in strongest)
        return [key.replace("=", f"={country}", 1) for key in keys if name_of(key) in strongest]

    @cached_property
    def _compared(self) -> dict[str, list[str]]:
        """Each field, with the systems in which what is read of it counts."""
        roles = {system: role for system, role in self.rules.roles.items() if role.source or role.target}
        return {
            name: [s for s, role in roles.items() if (line := role.lines.get(name)) and line.readable and not line.weak]
            for name, field in self.rules.entity.fields.items()
            if field.type != "file"  # each system has its own name for one picture
        }

    def _absences(self, case: Case, around: Surroundings) -> Iterator[Difference]:
        rules, links = self.rules, case.group.links
        gone = [system for system in rules.roles if case.is_gone(system) and not links[system].incidental]
        deleted = [system for system in gone if links[system].absent != Absent.FILTERED]
        deleters = [system for system in deleted if system in rules.editors(ACTIVE)]
        if deleters and rules.deletes != "ignore":
            if untold := [links[system] for system in self._still_active(case) if system in links]:
                yield replace(self.missing(case, deleters[0], list(rules.roles)), related=untold)
            return
        if all(rules.roles[system].is_fallback(rules.entity.name, row.values) for system, row in case.rows.items()):
            return
        source = next((case.rows[system] for system in rules.sources if system in case.rows), None)
        for system in rules.targets:
            link = links.get(system)
            is_left_out = system in gone and (system not in deleted or rules.deletes == "ignore")
            is_represented = link is not None and bool(link.incidental or link.stand_in)
            is_taken = source is not None and self.takes(system, source.values) and self._is_in_scope(case, system)
            if is_taken and case.lacks(system) and not (is_left_out or is_represented):
                yield self.missing(case, system, list(rules.roles))

    def _is_in_scope(self, case: Case, system: str) -> bool:
        """By the record, whose values are compared with the fresh rows anyway. Without one, by those rows."""
        rows = [row.values for row in reversed(list(case.rows.values()))]
        fresh = {name: value for values in rows for name, value in values.items() if value is not None}
        return self.rules.roles[system].scope.admits(case.group.record.values or fresh)

    def _still_active(self, case: Case) -> list[str]:
        """The systems that should have been told of the deletion."""
        told = [system for system in self._compared.get(ACTIVE, ()) if self.rules.sends(system, ACTIVE, case.group)]
        return [system for system in told if system in case.rows and case.rows[system].values.get(ACTIVE)]

    def _field(self, case: Case, name: str, systems: list[str], around: Surroundings) -> Iterator[Difference]:
        rows = case.rows
        values = {s: self._value(case, s, name, around) for s in systems if s in rows and name in rows[s].values}
        fresh = list(values.values())
        if len(fresh) < 2 or fresh.count(fresh[0]) == len(fresh):
            return
        if self._is_identity(name):
            out_of_step = self._with_another_identity(case, name, values)
        else:
            out_of_step = self._out_of_step(case, name, values, around)
        for system in out_of_step:
            yield Difference(What.DIFFERS, system, self.shown(case, name, around), list(case.rows), name)

    def _value(self, case: Case, system: str, name: str, around: Surroundings) -> Any:
        return self.shared(case, system, name, around)

    def _is_identity(self, name: str) -> bool:
        """Whether the field says which thing it is, and is therefore never sent."""
        return self.rules.entity.fields[name].fixed

    def _with_another_identity(self, case: Case, name: str, values: Values) -> list[str]:
        """Two SKUs on one record are right only if a person has said so."""
        if any(link.linked_by_hand for link in case.group.links.values()):
            return []
        given = {system: value for system, value in values.items() if value is not None}
        tried = [case.group.record.values.get(name), *given.values()]
        others = [[s for s in given if given[s] != key and not self._has_key(case, s, name, key)] for key in tried]
        return min(others, key=len)

    def _out_of_step(self, case: Case, name: str, values: Values, around: Surroundings) -> list[str]:
        """The systems that do not stand for the value which fits best. It must be one that an editor has."""
        rules, group = self.rules, case.group
        receivers = [system for system in values if rules.sends(system, name, group)]
        editors = [system for system in values if system in rules.editors(name)]
        author = group.record.authors.get(name)
        if author and author not in editors and all(values[system] is None for system in editors):
            editors = []  # where the editors have a blank, the first match takes what another system has

        def dissenters(value: Any) -> list[str]:
            holders = {system for system in values if self._holds(case, system, name, values[system], value, around)}
            unbacked = editors[:1] if holders.isdisjoint(editors) else []
            return [
                system for system in values if system in unbacked or (system in receivers and system not in holders)
            ]

        by_memory = dissenters(group.record.values.get(name))
        best = min((dissenters(value) for value in values.values() if value is not None), key=len)
        # Of those that differ, name the ones that have left the record's value: theirs is the link that says why.
        return by_memory if best and len(by_memory) < len(values) else min(best, by_memory, key=len)

    def _holds(self, case: Case, system: str, name: str, shown: Any, value: Any, around: Surroundings) -> bool:
        line = self.rules.roles[system].lines[name]
        if line.field.ref and value and shown != value and self._cannot_name(system, line.field.ref, value, around):
            value = None
        if value is None and line.default is not None and case.rows[system].values[name] == as_stored(line, None):
            return True
        if value is None and self.rules.roles[system].keeps_own(name, case.group.record.values):
            return True
        return stands_for(line, shown, value) or self._has_key(case, system, name, value)

    def _cannot_name(self, system: str, entity: str, record_id: int, around: Surroundings) -> bool:
        """Such as a category that the system lacks, and that its API cannot create."""
        role = self.flows[entity].roles.get(system)
        return role is not None and not role.can_create and system not in around.group(record_id).links

    def _has_key(self, case: Case, system: str, name: str, value: Any) -> bool:
        """A row may have a key in another spelling, or in a second field."""
        is_key = name in self.rules.entity.keys
        return is_key and not set(keys_of({name: [value]}, [], self.rules)).isdisjoint(case.rows[system].keys)


class ChildComparison(RecordComparison):
    """A price or an image. It is missing only where its product is not."""

    @property
    def also_reads(self) -> list[str]:
        products = self.rules.kind.taxed_by
        return [products] if products and self.rules.has_gross_prices and self.flows[products].sources else []

    def differences(self, case: Case, around: Surroundings) -> Iterator[Difference]:
        name, sources = self.rules.entity.value_field, self.rules.sources
        source = next((s for s in sources if s in case.rows and case.rows[s].values.get(name) is not None), None)
        if source is None:
            yield from self._withdrawn(case, around)
            return
        for system in self.rules.targets:
            is_blank = self.rules.kind.carries_file and system in case.rows and not case.rows[system].values.get(name)
            if (is_blank or case.lacks(system)) and self.has_place(case, source, system, around):
                yield self.missing(case, system, list(self.rules.roles))
        for compared, systems in self._compared.items():
            yield from self._field(case, compared, systems, around)

    def unique_keys(self, system: str, keys: list[str], values: Values) -> list[str]:
        kind = self.rules.kind
        subject = values.get(kind.subject or "")
        return [f"{kind.subject}={subject} {values.get(kind.part or '') or MAIN}"] if subject else []

    def subject_id(self, case: Case, system: str, around: Surroundings) -> int | None:
        subject_id: int | None = self.shared(case, system, self.rules.kind.subject or "", around)
        return subject_id

    def has_place(self, case: Case, source: str, system: str, around: Surroundings) -> bool:
        """Whether the system has the subject and the part that the source's row is about, and can be sent it."""
        values = case.rows[source].values
        part = values.get(self.rules.kind.part or "") or MAIN
        if not self.takes(system, values) or part not in self.rules.roles[system].parts:
            return False
        return self._has_subject(system, self.subject_id(case, source, around), around)

    def _has_subject(self, system: str, subject_id: int | None, around: Surroundings) -> bool:
        link = around.group(subject_id).links.get(system) if subject_id else None
        return link is not None and link.exists and not link.incidental

    def _withdrawn(self, case: Case, around: Surroundings) -> Iterator[Difference]:
        """A value that came from a source which has none any more. One that a target has always had is its own."""
        name, author = self.rules.entity.value_field, case.group.record.authors.get(self.rules.entity.value_field, "")
        is_filtered = author in case.group.links and case.group.links[author].absent == Absent.FILTERED
        if not self.rules.kind.can_be_withdrawn or author not in self.rules.sources:
            return
        for system in self.rules.targets if not (is_filtered or author in case.excluded) else ():
            subject_id = self.subject_id(case, system, around) if system in case.rows else None
            if subject_id and case.rows[system].values.get(name) and self._has_subject(author, subject_id, around):
                subject = around.group(subject_id).links.get(system)
                if subject and subject.exists and subject.latest.get(ACTIVE) is not False:  # or it is off sale anyway
                    values = {author: None, **self.shown(case, name, around)}
                    yield Difference(What.DIFFERS, system, values, [author, system], name)

    def _is_identity(self, name: str) -> bool:
        return name in (self.rules.kind.subject, self.rules.kind.part)

    def _value(self, case: Case, system: str, name: str, around: Surroundings) -> Any:
        """Net."""
        value = self.shared(case, system, name, around)
        rate = self._vat_rate(case, system, name, around)
        return value if rate is None or value is None else vat.without_vat(value, rate)

    def _holds(self, case: Case, system: str, name: str, shown: Any, value: Any, around: Surroundings) -> bool:
        line, rate = self.rules.roles[system].lines[name], self._vat_rate(case, system, name, around)
        if rate is None or value is None or shown == value:
            return stands_for(line, shown, value)
        return bool(as_stored(line, vat.with_vat(value, rate)) == case.rows[system].values[name])

    def _vat_rate(self, case: Case, system: str, name: str, around: Surroundings) -> Decimal | None:
        """That which the system's value includes."""
        role = self.rules.roles[system]
        if not (role.gross and role.lines[name].includes_vat):
            return None
        product_id = self.subject_id(case, system, around)
        rate = around.vat_rate(product_id) if product_id else None
        return role.gross.default_rate if rate is None else rate
