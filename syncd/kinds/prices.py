"""Prices: one for each product and list. They merge like master data, and a missing one is never sent.

A price that its source has *withdrawn* is deleted where a channel can do that, and listed where it cannot.
"""

from dataclasses import replace
from decimal import Decimal

from syncd.kinds.child import Child
from syncd.kinds.kind import Load
from syncd.mapping.translation import EntityMapping
from syncd.merge import deletions, harm, vat
from syncd.merge.rules import Rules, SystemRole
from syncd.merge.undo import AUTHOR
from syncd.model import wire
from syncd.model.entities import Values
from syncd.model.holds import Harm
from syncd.model.links import Link
from syncd.model.reasons import Why
from syncd.model.records import Change, Group
from syncd.model.vat import GrossPrices

JUMP = Decimal("2.5")  # so a sale at half price is none, and a slipped decimal point is one


class Prices(Child):
    can_be_withdrawn = True

    def merge(self, group: Group, link: Link, values: Values, rules: Rules) -> list[Change]:
        """A channel's price does not take the place of a withdrawn one."""
        if not self.is_withdrawn(group, rules) or link.system in rules.editors(self.entity.value_field):
            return super().merge(group, link, values, rules)
        link.see(link.take_staged())
        link.agree(values)
        return []

    def harm_of_edit(self, link: Link, name: str) -> Harm | None:
        before, after = link.seen[name], link.latest[name]
        if name != self.entity.value_field or not before:
            return None
        if after is None or after <= 0:
            return Harm.WITHDRAWN if after is None else Harm.ZEROED
        return Harm.JUMPED if self.jumps(link) and not harm.is_return(link) else None

    def jumps(self, link: Link) -> Values:
        name = self.entity.value_field
        before, after = link.seen.get(name), link.latest.get(name)
        return {name: after} if before and after and max(before, after) >= JUMP * min(before, after) else {}

    def harm_of_deletion(self, link: Link, rules: Rules) -> Harm | None:
        name = self.entity.value_field
        return Harm.WITHDRAWN if link.system in rules.editors(name) and link.seen.get(name) is not None else None

    def merge_deletion(self, group: Group, link: Link, rules: Rules) -> list[Change]:
        name, record = self.entity.value_field, group.record
        if (old := record.values.get(name)) is None or not self.harm_of_deletion(link, rules):
            return []
        if reason := deletions.reason_to_keep(group, link, name, rules):
            return [Change(name, old, old, reason)]
        link.see(link.seen | {name: None}, keep_history=True)  # so that it is an edit when it comes back
        link.agree({name: None})
        record.values[name], record.authors[name] = None, link.system
        return [Change(name, old, None, Why.WITHDRAWN(system=link.system))]

    def review(self, group: Group, rules: Rules, load: Load) -> None:
        super().review(group, rules, load)
        self.list_offers(group, rules, load)

    def is_kept_elsewhere(self, group: Group, tombstone: Link) -> bool:
        name = self.entity.value_field
        is_kept = group.record.values.get(name) is not None
        return is_kept and group.record.authors.get(name) in (tombstone.system, AUTHOR) and bool(group.existing)

    def is_removed(self, group: Group, link: Link, rules: Rules) -> bool:
        return self.is_withdrawn(group, rules) and link.seen.get(self.entity.value_field) is not None

    def with_gross_lines(self, mapping: EntityMapping, prices: GrossPrices) -> EntityMapping:
        """The line counts as changed with the default rate, so that every price is then merged anew."""
        line = mapping.translation.lines[self.entity.value_field]
        gross = replace(line, includes_vat=True, digest=wire.digest([line.digest, prices.default_rate]))
        return vat.with_lines(mapping, {**mapping.translation.lines, self.entity.value_field: gross})

    def to_net(self, read: Values, shared: Values, role: SystemRole, rate_of: vat.RateOf) -> Values:
        """9.99 is what a shared 8.1885 comes to at 22%, so that does not become 8.188525."""
        name = self.entity.value_field
        if read.get(name) is None:
            return read
        line, rate, net = role.lines[name], rate_of(read["product"]), shared.get(name)
        is_same = net is not None and line.stored(line.encode(vat.with_vat(net, rate))) == read[name]
        return read | {name: net if is_same else vat.without_vat(read[name], rate)}

    def to_gross(self, shared: Values, rate_of: vat.RateOf) -> Values:
        name = self.entity.value_field
        return {} if shared.get(name) is None else {name: vat.with_vat(shared[name], rate_of(shared["product"]))}

    def follow_vat_rate(self, group: Group, link: Link, rules: Rules) -> None:
        """A price that was entered there keeps its gross, and any other its net."""
        name = self.entity.value_field
        link.disregard_in_write(name)
        if link.exists and group.record.authors.get(name) == link.system and rules.roles[link.system].source:
            link.restage()
            link.forget_agreed(name)
        elif name in link.agreed or link.intent:
            link.agree({name: None})  # so that it is owed
        link.schedule_merge()
