"""Compares stock and balances with their owner's.

The ERP has 10, a shop order of 2 has not reached it, and the channel keeps a margin of 1. It must then show 7.
"""

from collections.abc import Iterator
from decimal import Decimal

from syncd.kinds.audit.comparison import Case, Difference, Surroundings, Uncounted, What, as_stored
from syncd.kinds.audit.records import ChildComparison
from syncd.mapping.steps import KEEP, to_number
from syncd.merge.keys import subject_key


class QuantityComparison(ChildComparison):
    @property
    def also_reads(self) -> list[str]:
        documents = self.rules.kind.deducts
        return [documents] if documents and documents in self.flows else []

    def differences(self, case: Case, around: Surroundings) -> Iterator[Difference]:
        owner, kind = self.rules.owner, self.rules.kind
        row = case.rows.get(owner)
        if row is None or row.values.get(self.rules.entity.value_field) is None:
            yield from self._withdrawn(case, around)
            return
        if subject_id := self.subject_id(case, owner, around):
            uncounted = around.uncounted(subject_key(subject_id, row.values.get(kind.part or "")))
            for system in self.rules.targets:
                if system in case.rows or (case.lacks(system) and self.has_place(case, owner, system, around)):
                    yield from self._against_owner(case, system, uncounted)
        subject = kind.subject or ""
        yield from self._field(case, subject, self._compared[subject], around)

    def _against_owner(self, case: Case, system: str, uncounted: Uncounted) -> Iterator[Difference]:
        owner, name = self.rules.owner, self.rules.entity.value_field
        line, own = self.rules.roles[system].lines[name], Decimal(case.rows[owner].values[name])
        row, free = case.rows.get(system), to_number(own - uncounted.amount)
        if row and name not in row.values:  # it has no figure of its own, like the parent of variants
            return
        shown, due = row.values.get(name) if row else 0, as_stored(line, free)  # some systems list no zeros
        is_oversold = shown == free < 0 == due  # the channel's own orders took it below zero, which offers none either
        if shown == due or is_oversold or not line.readable:
            return
        bounds = [as_stored(line, free + sign * uncounted.leeway) for sign in (-1, 1)]
        is_within = shown is not None and KEEP not in bounds and None not in bounds and bounds[0] <= shown <= bounds[1]
        less = f", less {to_number(uncounted.amount):f} in {self.rules.kind.deducts}s that it does not count yet"
        detail = f"It should be {free if due in (KEEP, None) else due:f}: {own:f} in {owner}"
        detail += less if uncounted.amount else ""
        detail += "." if due in (free, KEEP) else f", after the margin and rounding of {system}."
        values = {owner: own, system: shown if row else None}
        yield Difference(What.DIFFERS, system, values, [owner, system], name, detail, awaits_documents=is_within)
