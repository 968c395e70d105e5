"""Orders and returns. A document's content belongs to its origin, the system where it was entered.

Its status comes from any system, and moves forward. Nothing in a copy is ever put back, and no document is deleted:
what is taken back in one system only is listed.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from decimal import Decimal

from syncd.kinds import destinations, take_backs
from syncd.kinds.destinations import is_closed
from syncd.kinds.kind import Kind, Load, Stream
from syncd.mapping.translation import EntityMapping, Line
from syncd.merge import vat
from syncd.merge.rules import Rules, SystemRole
from syncd.merge.undo import Stays
from syncd.model.entities import AWAITS_PAYMENT, BUNDLES, KIT, METHODS, ORDER, SHIP, STATUS, Entity, Field, Values
from syncd.model.holds import Harm
from syncd.model.links import Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Reason, Why, with_full_stop
from syncd.model.records import Change, Group
from syncd.model.rows import PARTS
from syncd.model.vat import GrossPrices

CENT = Decimal("0.01")


class Documents(Kind):
    flow_keys = ("since",)
    belongs_to_origin = True
    merges_by_field = False
    settles = True

    def __init__(self, entity: Entity) -> None:
        super().__init__(entity)
        self.lends_since = entity.name == ORDER
        self.buyer = "customer" if "customer" in entity.fields and entity.fields["customer"].ref else None

    @property
    def lane(self) -> str:
        """Their own, so that an order does not wait behind a first sync of the catalogue."""
        return "documents"

    @property
    def merge_lane(self) -> str:
        return "merge documents"

    def read_before_push(
        self, system: str, flows: Mapping[str, Rules], has_deductions: Callable[[], bool]
    ) -> list[Stream]:
        """The delivery that has moved an order's status must be known before that status is sent."""
        shipments = self.fulfilled_by(system, flows)
        return [(source, shipments.entity.name) for source in shipments.sources] if shipments else []

    def may_be_origin(self, role: SystemRole) -> bool:
        return role.source

    def merge(self, group: Group, link: Link, values: Values, rules: Rules) -> list[Change]:
        return _merge(group, link, values, rules)

    def is_finished(self, values: Values) -> bool:
        return is_closed(values)

    def harm_of_edit(self, link: Link, name: str) -> Harm | None:
        return None

    def review(self, group: Group, rules: Rules, load: Load) -> None:
        take_backs.review(group, rules)
        if group.record.values.get(BUNDLES):
            _accept_kits(group, rules, load)

    def explain_refusal(self, cause: Reason, group: Group, link: Link, rules: Rules) -> Reason:
        if not self.is_cancelled(group.record.values):
            return cause
        return Why.WITH_AMOUNT(why=with_full_stop(cause), amount=take_backs.worth(group.record.values))

    def is_void(self, group: Group) -> bool:
        origin = group.links.get(group.record.origin or "")
        return not (origin and origin.exists) or super().is_void(group)

    def created_in(self, group: Group, rules: Rules) -> list[str]:
        return [] if group.record.values.get(AWAITS_PAYMENT) else rules.targets

    def is_wanted(self, group: Group, role: SystemRole, subject_row: Link | None) -> bool:
        """An order that had to wait for its product has its link before it is known to be unpaid."""
        return not group.record.values.get(AWAITS_PAYMENT) and super().is_wanted(group, role, subject_row)

    def sends(self, group: Group, system: str, role: SystemRole, line: Line) -> bool:
        """Also where the API cannot change the field: then a person is asked to."""
        return bool(line.field.stages) or (role.target and system != group.record.origin)

    def needs_push(self, group: Group, link: Link, rules: Rules) -> bool:
        return destinations.needs_watching(group, link, rules)

    def fields_to_send(self, owed: list[str], role: SystemRole) -> list[str]:
        """An address goes whole. Amounts that are converted go with their total, which is then checked again."""
        names, total = destinations.in_step(owed, role), role.lines.get("gross")
        is_repriced = role.gross is not None and not set(owed).isdisjoint(vat.AMOUNTS)
        return [*names, "gross"] if is_repriced and total and total.updatable and "gross" not in names else names

    def is_essential(self, line: Line) -> bool:
        return True

    def with_gross_lines(self, mapping: EntityMapping, prices: GrossPrices) -> EntityMapping:
        """The system's `total` includes VAT too, so it is the document's `gross`."""
        lines = dict(mapping.translation.lines)
        if "total" in lines and "gross" in self.entity.fields:
            lines.setdefault("gross", replace(lines.pop("total"), field=self.entity.fields["gross"]))
        charges = [name for name, line in lines.items() if line.field.type == "money" and not line.field.check]
        return vat.with_lines(mapping, lines | {name: replace(lines[name], includes_vat=True) for name in charges})

    def to_net(self, read: Values, shared: Values, role: SystemRole, rate_of: vat.RateOf) -> Values:
        lines = self.entity.fields.get("lines")
        return vat.net_document(read, rate_of, lines_have_rates=lines is not None and "vat_rate" in lines.lines)

    def to_gross(self, shared: Values, rate_of: vat.RateOf) -> Values:
        return vat.gross_amounts(shared, rate_of)

    def convert_anew(self, group: Group, rules: Rules, products: Mapping[int, Group]) -> bool:
        """An order waits for its product to be entered in the ERP, and meanwhile the default rate has stood in."""
        origin = group.links.get(group.record.origin or "")
        prices = rules.roles[origin.system].gross if origin and rules.has_gross_prices else None
        if not (origin and prices and origin.exists) or group.is_copied or prices.default_rate is None:
            return False
        if "lines" not in origin.latest or any(
            line.get("vat_rate") is not None for line in origin.latest["lines"] or ()
        ):
            return False
        lines = [line for line in group.record.values.get("lines") or () if line.get("vat_rate") == prices.default_rate]
        named = [products[line["product"]] for line in lines if line["product"] in products]
        if {product.record.values.get("vat_rate") for product in named} <= {None, prices.default_rate}:
            return False
        origin.restage()
        origin.see(origin.seen | {"lines": None})  # so that they count as edited
        return True

    @property
    def why_no_undo(self) -> Stays | None:
        return Stays.DOCUMENT

    def why_differs(self, group: Group, link: Link, line: Line, rules: Rules) -> str | None:
        why = f"{link.system} worked it out, or it was edited there. A copy of a document is never put back."
        return why if self.is_copy(group, link) else None


def _accept_kits(group: Group, rules: Rules, load: Load) -> None:
    """Nobody need book a bundle's parts by hand where its article is a kit, and so takes them itself."""
    values, topic = group.record.values, Topic.COPY.about(PARTS)
    origin = group.links.get(group.record.origin or "")
    if origin is None or topic not in origin.problems or values.get(AWAITS_PAYMENT):
        return
    products = [load(line["product"]) for line in values.get("lines") or () if line.get("product")]
    kits = [p for p in products if any(p.links[s].seen.get(KIT) for s in rules.targets if s in p.links)]
    skus = {str(link.seen.get("sku")).casefold() for kit in kits for link in kit.existing}
    if skus.issuperset(values[BUNDLES].casefold().splitlines()):
        origin.accept(topic)


def _merge(group: Group, link: Link, values: Values, rules: Rules) -> list[Change]:
    staged = link.take_staged()
    fields, changes = rules.entity.fields, []
    content = {name: value for name, value in values.items() if not fields[name].stages}
    is_origin, was_closed = link.system == group.record.origin, is_closed(group.record.values)
    if is_origin and link.unsupported and link.seen and group.is_copied:  # it is merged once it can be believed again
        content, staged = {}, {name: value for name, value in staged.items() if fields[name].stages}
    for name in [name for name in values if fields[name].stages]:
        changes += _advance(group, link, fields[name], values[name])
    if is_origin:
        changes += _take_content(group, link, content, staged, was_closed, rules)
    else:
        lines = rules.roles[link.system].lines
        changes += _note_edits(group, link, {name: value for name, value in content.items() if lines[name].target})
        if not is_closed(group.record.values) and _was_written_net(group, link, staged, rules):
            link.agree({name: None for name in vat.AMOUNTS if name in link.agreed})  # so they are owed again
        _check_total(group, link, staged, rules)
    # What could not be read this time stays as last seen, so that a change to it is still an edit when it can be.
    is_reopened = is_closed(link.seen) and STATUS not in link.unconfirmed and not is_closed(link.seen | staged)
    link.see(link.seen | staged if is_origin else staged)
    changes += take_backs.fall_back(group, rules)
    if is_reopened and is_closed(group.record.values):
        take_backs.list_reopened(group, link, rules)
    _agree_with_copies(group, rules)
    for copy in [copy for copy in rules.links(group) if Topic.GAP in copy.problems]:  # the origin may have come round
        _check_total(group, copy, copy.seen, rules)
    if is_origin and rules.kind.is_void(group) and not group.is_copied:  # there will be no copy to correct
        link.accept(*link.problems_about(Topic.COPY))
    return changes


def _take_content(
    group: Group, origin: Link, content: Values, staged: Values, was_closed: bool, rules: Rules
) -> list[Change]:
    shared, changes = group.record.values, []
    is_gross = rules.roles[origin.system].gross is not None
    was_taken_for_net = is_gross and shared.get("gross") is None and not was_closed
    for name, value in content.items():
        if _stays_as_entered(group, origin, rules.entity.fields[name], staged) and not was_taken_for_net:
            origin.agree({name: shared[name]})
            continue
        changes += _take(group, origin, name, value, Why.ENTERED(system=origin.system))
        if (was_closed or name in METHODS) and _is_first_read_of_field(origin, name):
            for copy in (copy for copy in group.existing if name in copy.agreed):
                copy.agree({name: value})
    if is_gross and changes and "total" in rules.entity.fields:
        changes += _take(group, origin, "total", vat.total_of(shared), Why.ENTERED(system=origin.system))
    return changes


def _stays_as_entered(group: Group, link: Link, field: Field, staged: Values) -> bool:
    """Amounts and references are translated when entered or edited. A later rate or link does not change them."""
    is_money = field.type == "money" or any(part.type == "money" for part in field.lines.values())
    is_edited = field.name in link.seen and staged[field.name] != link.seen[field.name]
    return (is_money or bool(field.refs)) and not is_edited and group.record.values.get(field.name) is not None


def _is_first_read_of_field(origin: Link, name: str) -> bool:
    """Nobody edited a field that was not mapped, or was mapped otherwise, or an address that used to read as blank."""
    is_new = name not in origin.seen or name in (origin.remapped or ())
    return is_new or (name.startswith(SHIP) and origin.seen[name] is None)


def _note_edits(group: Group, copy: Link, content: Values) -> list[Change]:
    shared, because = group.record.values, Why.COPY_EDITED(system=copy.system)
    edited = [n for n, read in content.items() if n not in copy.unconfirmed and read != copy.seen.get(n, read)]
    return [Change(name, shared.get(name), shared.get(name), because, content[name]) for name in edited]


def _was_written_net(group: Group, copy: Link, read: Values, rules: Rules) -> bool:
    """Whether a copy still has the net amounts that it was sent before its system's prices were known to be gross."""
    is_first_as_gross = rules.roles[copy.system].gross and "lines" in copy.agreed and "gross" not in copy.seen
    there, net = read.get("gross"), group.record.values.get("total")
    if not (is_first_as_gross and there and net):
        return False
    return bool(abs(there - net) < CENT and group.record.values.get("gross") != net)


def _check_total(group: Group, link: Link, read: Values, rules: Rules) -> None:
    """Only what we wrote is checked: what a clerk makes of the copy afterwards is the clerk's business."""
    charged = group.record.values
    if rules.roles[link.system].gross and charged.get("gross") is None and "gross" in link.unconfirmed:
        charged = {"gross": link.seen.get("gross")}  # the origin knows no VAT, so this is what we made of its lines
    checked = [n for n, f in rules.entity.fields.items() if f.check and None not in (charged.get(n), read.get(n))]
    if not checked or (Topic.GAP not in link.problems and checked[0] not in link.unconfirmed):
        return
    name, rate = checked[0], rules.roles[link.system].lines[checked[0]].rate
    # What it was written for, unless the origin's total has since come closer to it.
    meant = min(link.agreed.get(name) or charged[name], charged[name], key=lambda total: abs(total - read[name])) * rate
    there = read[name] * rate
    link.clear(Topic.GAP)
    amounts = {"field": name, "there": f"{there:.2f}", "charged": f"{meant:.2f}"}
    if name == "gross" and CENT <= abs(there - meant) < 2 * CENT:  # no net amount comes to 10.06 at 22%
        link.flag(Topic.GAP, ProblemKind.NOTICE, Why.VAT_ROUNDING(**amounts))
    elif abs(there - meant) >= CENT:
        link.flag(Topic.GAP, ProblemKind.GAP, Why.GAP(**amounts))


def _advance(group: Group, link: Link, field: Field, stage: str | None) -> list[Change]:
    """Merges the status. A system that still shows "new" takes nothing back from one that says "delivered"."""
    if field.name not in link.agreed or field.is_ahead(stage, of=link.agreed[field.name]):
        link.agree({field.name: stage})
    if not field.is_ahead(stage, of=group.record.values.get(field.name)):
        return []
    return _take(group, link, field.name, stage, Why.STATUS_REACHED(status=stage, system=link.system))


def _take(group: Group, link: Link, name: str, value: object, because: Reason) -> list[Change]:
    old = group.record.values.get(name)
    link.agree({name: value})
    if value == old:
        return []
    group.record.values[name], group.record.authors[name] = value, link.system
    return [Change(name, old, value, because)]


def _agree_with_copies(group: Group, rules: Rules) -> None:
    """A copy that we find, as after losing the database, is taken as it is: a clerk may have worked on it.

    Only an open order that lacks its delivery address is still given that.
    """
    origin, shared = group.links.get(group.record.origin or ""), group.record.values
    for link in rules.links(group) if origin and origin.seen else ():
        for name in link.seen.keys() - link.agreed.keys():
            lacks_address = name.startswith(SHIP) and link.seen[name] is None and not is_closed(shared)
            link.agree({name: None if lacks_address else shared.get(name)})
            if name in METHODS and link is not origin:
                _note_own_terms(link, name, shared, rules.roles[link.system])
        if link.seen and not link.ours and link is not origin:  # nor can it show what is only written
            unread = (name for name, line in rules.roles[link.system].lines.items() if not line.readable)
            link.agree({n: shared.get(n) for n in unread if n not in link.agreed and not n.startswith(SHIP)})


def _note_own_terms(copy: Link, name: str, shared: Values, role: SystemRole) -> None:
    """An open order that was copied before its method had an entry keeps its terms. The notice tells the audit why."""
    method = shared.get(name)
    if method and not is_closed(shared) and not role.fits_method(name, method, copy.seen[name]):
        copy.flag(Topic.FIELD.about(name), ProblemKind.NOTICE, Why.KEEPS_ITS_TERMS(field=name, method=method))
