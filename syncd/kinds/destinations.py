"""Where an order's goods go: to the address that was given with it, whatever becomes of the customer's account.

An order's `ship_street` corresponds to its customer's `street`, and so on for every other `ship_` field.
"""

import re
from dataclasses import dataclass

from syncd.merge.rules import Rules, SystemRole
from syncd.model.entities import CLOSED, DESTINATION, SHIP, Values
from syncd.model.errors import UnfitValue
from syncd.model.links import Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Reason, Why
from syncd.model.records import Group

_DELIVER_TO = "Deliver to: "
_STREET = f"{SHIP}street"
_PLACE = (*DESTINATION, f"{SHIP}country")


@dataclass(frozen=True)
class Buyer:
    """An order's customer, as far as the address goes."""

    group: Group
    rules: Rules
    account: Link | None  # the row that the order names in the target, which may stand in for the customer's own


def is_closed(order: Values) -> bool:
    """Whether its goods have left or it is cancelled, so that it is too late to change anything about them."""
    return order.get("status") in CLOSED


def stores_address(role: SystemRole) -> bool:
    return _STREET in role.lines and role.lines[_STREET].target is not None


def in_step(names: list[str], role: SystemRole) -> list[str]:
    """The fields to send when these are owed. An address is sent whole, and again with a new customer."""
    if not any(name == "customer" or name.startswith(SHIP) for name in names):
        return names
    address = [name for name, line in role.lines.items() if name.startswith(SHIP) and line.target and line.updatable]
    return list(dict.fromkeys([*names, *address]))


def sends_orders(system: str, rules: Rules) -> bool:
    return bool(rules.kind.buyer) and _STREET in rules.entity.fields and rules.roles[system].source


def is_routed(group: Group, link: Link, rules: Rules) -> bool:
    """Whether it is an order's copy, whose goods must go where the origin says."""
    return _STREET in rules.entity.fields and rules.roles[link.system].target and link.system != group.record.origin


def needs_watching(group: Group, link: Link, rules: Rules) -> bool:
    """Whether the copy's destination hangs on its account's address, which anybody may change."""
    order, role = group.record.values, rules.roles[link.system]
    if not is_routed(group, link, rules):
        return False
    if Topic.DESTINATION in link.problems or stores_address(role):
        return Topic.DESTINATION in link.problems
    is_corrected = any(link.agreed.get(name, order.get(name)) != order.get(name) for name in _PLACE)
    return is_corrected or (has_own_address(order) and not is_closed(order))


def route(group: Group, link: Link, buyer: Buyer, rules: Rules) -> Values | None:
    """What the target is sent in place of the order's own values, or None if the goods would go astray there.

    A target that cannot store the address delivers to the account's. If that is another, the link lists both. Once a
    person has accepted that, the order goes, with the address at the start of its note.
    """
    order, role = group.record.values, rules.roles[link.system]
    is_own = has_own_address(order)
    address = order if is_own else _address_of(buyer, group.record.origin, rules)
    if stores_address(role) and (is_own or _fits(address, role)):
        link.clear(Topic.DESTINATION)
        return {} if is_own else address
    if link.remote_id and not stores_address(role):
        if not needs_watching(group, link, rules):
            return {}
        link.agree({name: order.get(name) for name in _PLACE})  # so that a later correction is noticed
    account = buyer.account
    may_differ = account and (is_own or account is not buyer.group.links.get(link.system)) and has_own_address(address)
    if not (account and may_differ and _is_elsewhere(address, account, buyer)):
        _clear_unless_misdirected(link, address, is_over=is_closed(order))
        return {}
    if not _is_accepted(link, address, _account_address(account, buyer), is_over=is_closed(order)):
        return None
    return {"note": " ".join(filter(None, [f"{_DELIVER_TO}{_spelt(address)}.", order.get("note")]))}


def has_own_address(order: Values) -> bool:
    return any(order.get(name) for name in DESTINATION)


def _address_of(buyer: Buyer, origin: str | None, rules: Rules) -> Values:
    """The customer's, as the order's origin shows it. The shared record adds what that system has no field for."""
    there = buyer.group.links.get(origin or "")
    if there is None or not there.latest.get("street"):
        return {}
    lines, shared = buyer.rules.roles[there.system].lines, buyer.group.record.values
    known = {name: value for name, value in there.latest.items() if value and name in lines and not lines[name].weak}
    if lines["street"].holds(known.get("street"), shared.get("street")):
        known = shared
    return {name: known.get(name.removeprefix(SHIP)) for name in rules.entity.fields if name.startswith(SHIP)}


def _fits(address: Values, role: SystemRole) -> bool:
    try:
        for name in address.keys() & role.lines.keys():
            role.lines[name].encode(address[name])
    except UnfitValue:
        return False
    return True


def _account_address(account: Link, buyer: Buyer) -> Values:
    """Where the account has no field for a part, such as the town, the shared value counts."""
    lines, shared = buyer.rules.roles[account.system].lines, buyer.group.record.values
    parts = {name: name.removeprefix(SHIP) for name in _PLACE}
    return {
        name: (account.latest if part in lines and not lines[part].weak else shared).get(part)
        for name, part in parts.items()
    }


def _is_elsewhere(address: Values, account: Link, buyer: Buyer) -> bool:
    """A part that only one of the two has is no difference, unless the account has no street at all."""
    lines, there = buyer.rules.roles[account.system].lines, _account_address(account, buyer)

    def differs(name: str) -> bool:
        wanted, held, line = address.get(name), there[name], lines.get(name.removeprefix(SHIP))
        if not wanted or not held:
            return bool(wanted) and name == _STREET
        if name == _STREET and _is_on_one_line(address, held):
            return False
        return _folded(wanted) != _folded(held) and not (line and line.holds(held, wanted))

    return any(map(differs, _PLACE))


def _is_on_one_line(address: Values, line: str) -> bool:
    """An account with one free line may spell "Via Po 1" in Torino as "Via Po 1, 10100 Torino", or the town first."""
    before, street, after = f" {_folded(line)} ".partition(f" {_folded(address[_STREET])} ")
    town = " ".join(address.get(f"{SHIP}{part}") or "" for part in ("postcode", "city", "province", "country"))
    return bool(street) and {*before.split(), *after.split()} <= {*_folded(town).split()}


def _is_accepted(link: Link, address: Values, account: Values, is_over: bool) -> bool:
    where, held = {"address": _spelt(address), "system": link.system}, _spelt(account)
    ours, theirs = (place.get(f"{SHIP}country") for place in (address, account))
    if ours and theirs and ours != theirs and held and address.get(_STREET) == account.get(_STREET):
        where["address"], held = f"{where['address']}, {ours}", f"{held}, {theirs}"  # or the two would read alike
    reason = Why.ACCOUNT_ELSEWHERE(**where, account=held) if held else Why.ACCOUNT_NOWHERE(**where)
    return _list_for_review(link, reason, is_over)


def _clear_unless_misdirected(link: Link, address: Values, is_over: bool) -> None:
    """The order goes to its account now, but its note may still name the address that it had when it was sent."""
    note = link.seen.get("note") or ""
    written, wanted = (f"{_folded(text)} " for text in (note, _DELIVER_TO + _spelt(address)))
    is_ours = Topic.DESTINATION in link.problems and written.startswith(_folded(_DELIVER_TO))
    if not is_ours or written.startswith(wanted):
        link.clear(Topic.DESTINATION)
        return
    reason = Why.NOTE_MISDIRECTS(address=_spelt(address), system=link.system, note=note)
    _list_for_review(link, reason, is_over)


def _list_for_review(link: Link, reason: Reason, is_over: bool) -> bool:
    """Returns whether a person has accepted it. No notice remains of that once the goods have left."""
    link.flag(Topic.DESTINATION, ProblemKind.REVIEW, reason)
    is_accepted = link.is_accepted(Topic.DESTINATION, reason)
    if is_accepted and is_over and link.remote_id:
        link.clear(Topic.DESTINATION)
    return is_accepted


def _spelt(address: Values) -> str:
    town = " ".join(filter(None, (address.get(f"{SHIP}postcode"), address.get(f"{SHIP}city"))))
    return ", ".join(filter(None, (address.get(_STREET), town)))


def _folded(text: str) -> str:
    """Only words and numbers count: "Via Po, 1" and "VIA PO 1" are one address, but "1/2" and "12" are two."""
    return " ".join(re.findall(r"[^\W\d_]+|\d+", text.casefold()))
