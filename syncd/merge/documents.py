"""Merges a document. Its content belongs to its origin, its status only moves forward, and nothing is put back."""

from decimal import Decimal

from syncd.merge import remarks, vat
from syncd.merge.destinations import has_left
from syncd.merge.rules import Rules
from syncd.model.entities import SHIP, Field, Values
from syncd.model.records import Change, Group, Kind, Link

CENT = Decimal("0.01")


def merge_document(group: Group, link: Link, values: Values, rules: Rules) -> list[Change]:
    """`values` is `link.fresh`. If the link is the origin, it has records' ids in its references and net amounts."""
    fresh, link.fresh = link.fresh or {}, None
    fields, changes = rules.entity.fields, []
    content = {name: value for name, value in values.items() if not fields[name].stages}
    is_origin, had_left = link.system == group.record.origin, has_left(group.record.values)
    if is_origin and link.is_parked and link.seen and group.is_copied:  # it is merged once it can be believed again
        content, fresh = {}, {name: value for name, value in fresh.items() if fields[name].stages}
    for name in [name for name in values if fields[name].stages]:
        changes += _advance(group, link, fields[name], values[name])
    if is_origin:
        changes += _take_content(group, link, content, fresh, had_left, rules)
        if any(fields[change.field].check for change in changes):
            for copy in (copy for copy in group.existing if "gap" in copy.problems):
                _check_total(group, copy, copy.seen, rules)
        if not group.is_copied and any(group.record.values.get(name) == stage for name, stage in rules.entity.voids):
            remarks.demote(link)
    else:
        changes += _note_edits(group, link, content)
        if not has_left(group.record.values) and vat.was_written_net(group, link, fresh, rules):
            link.agreed.update((name, None) for name in vat.AMOUNTS if name in link.agreed)  # so they are owed again
        _check_total(group, link, fresh, rules)
    # What could not be read this time stays as last seen, so that a change to it is still an edit when it can be.
    link.seen, link.unconfirmed = (link.seen | fresh if is_origin else fresh), {}
    _agree_with_copies(group, rules)
    _withdraw_gaps(group, rules)
    return changes


def _take_content(
    group: Group, origin: Link, content: Values, fresh: Values, had_left: bool, rules: Rules
) -> list[Change]:
    shared, changes = group.record.values, []
    is_gross = rules.parties[origin.system].gross is not None
    was_taken_for_net = is_gross and shared.get("gross") is None and not had_left
    for name, value in content.items():
        if _stays_as_entered(group, origin, rules.entity.fields[name], fresh) and not was_taken_for_net:
            origin.agreed[name] = shared[name]
            continue
        changes += _take(group, origin, name, value, f"entered in {origin.system}")
        if had_left and _is_only_learnt(origin, name):
            for copy in (copy for copy in group.existing if name in copy.agreed):
                copy.agreed[name] = value
    if is_gross and changes and "total" in rules.entity.fields:
        changes += _take(group, origin, "total", vat.total_of(shared), f"entered in {origin.system}")
    return changes


def _stays_as_entered(group: Group, link: Link, field: Field, fresh: Values) -> bool:
    """Amounts and references are translated when entered or edited. A later rate or link does not change them."""
    is_money = field.type == "money" or any(part.type == "money" for part in field.lines.values())
    is_edited = field.name in link.seen and fresh[field.name] != link.seen[field.name]
    return (is_money or bool(field.refs)) and not is_edited and group.record.values.get(field.name) is not None


def _is_only_learnt(origin: Link, name: str) -> bool:
    """Nobody edited a field that was not mapped before, or an address that used to read as blank."""
    return name not in origin.seen or (name.startswith(SHIP) and origin.seen[name] is None)


def _note_edits(group: Group, copy: Link, content: Values) -> list[Change]:
    shared, because = group.record.values, f"edited in {copy.system}, and left as it is there"
    edited = [n for n, read in content.items() if n not in copy.unconfirmed and read != copy.seen.get(n, read)]
    return [Change(name, shared.get(name), shared.get(name), because, content[name]) for name in edited]


def _check_total(group: Group, link: Link, read: Values, rules: Rules) -> None:
    """Only what we wrote is checked: what a clerk makes of the copy afterwards is the clerk's business."""
    charged = group.record.values
    if rules.parties[link.system].gross and charged.get("gross") is None and "gross" in link.unconfirmed:
        charged = {"gross": link.seen.get("gross")}  # the origin knows no VAT, so this is what we made of its lines
    checked = [n for n, f in rules.entity.fields.items() if f.check and None not in (charged.get(n), read.get(n))]
    if not checked or ("gap" not in link.problems and checked[0] not in link.unconfirmed):
        return
    name, rate = checked[0], rules.parties[link.system].lines[checked[0]].rate
    # What it was written for, unless the origin's total has since come closer to it.
    meant = min(link.agreed.get(name) or charged[name], charged[name], key=lambda total: abs(total - read[name])) * rate
    there = read[name] * rate
    link.clear("gap")
    cause = f"its {name} is {there:.2f} there, and {meant:.2f} was charged"
    if name == "gross" and CENT <= abs(there - meant) < 2 * CENT:  # no net amount comes to 10.06 at 22%
        link.flag("gap", Kind.NOTICE, f"{cause}. That is VAT, rounded.")
    elif abs(there - meant) >= CENT:
        link.flag("gap", Kind.GAP, f"{cause}. Correct it by hand, or accept it with `syncd retry`.")


def _withdraw_gaps(group: Group, rules: Rules) -> None:
    """Where the origin has come round to a copy's total. That total is then never sent, and so never checked again."""
    charged, totals = group.record.values, [name for name, field in rules.entity.fields.items() if field.check]
    for copy in (link for link in rules.links(group) if "gap" in link.problems):
        name = next((name for name in totals if None not in (charged.get(name), copy.seen.get(name))), None)
        line = rules.parties[copy.system].lines.get(name or "")
        if name and line and abs(copy.seen[name] - charged[name]) * line.rate < CENT:
            copy.agreed[name] = charged[name]
            copy.clear("gap")


def _advance(group: Group, link: Link, field: Field, stage: str | None) -> list[Change]:
    if field.name not in link.agreed or field.is_ahead(stage, of=link.agreed[field.name]):
        link.agreed[field.name] = stage
    if not field.is_ahead(stage, of=group.record.values.get(field.name)):
        return []
    return _take(group, link, field.name, stage, f"{stage} in {link.system}")


def _take(group: Group, link: Link, name: str, value: object, because: str) -> list[Change]:
    old = group.record.values.get(name)
    link.agreed[name] = value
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
            lacks_address = name.startswith(SHIP) and link.seen[name] is None and not has_left(shared)
            link.agreed[name] = None if lacks_address else shared.get(name)
