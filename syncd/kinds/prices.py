"""Prices: one for each product and list. They merge like master data, and a missing one is never sent."""

from dataclasses import replace

from syncd.kinds.kind import Child
from syncd.mapping.translation import EntityMapping
from syncd.merge import vat
from syncd.merge.rules import Rules, SystemRole
from syncd.model import wire
from syncd.model.entities import Values
from syncd.model.links import Link
from syncd.model.records import Group
from syncd.model.vat import GrossPrices


class Prices(Child):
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
