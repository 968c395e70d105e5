"""Keeps a record from being created anywhere while another, with which it shares no key, may be the same thing."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from syncd.merge.keys import are_two, trait_key
from syncd.merge.likeness import Looks, evidence_for, looks_of, traits_of
from syncd.merge.manual_links import are_apart
from syncd.merge.rules import Rules
from syncd.model.links import Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Why
from syncd.model.records import Group, Record
from syncd.store.records import indexes
from syncd.store.records.unit_of_work import UnitOfWork

COMMON = 30  # a trait that more rows of one system have, such as the word "market", leads nowhere
MOST_COMPARED = 8
MOST_OFFERED = 5
Found = dict[Group, list[str]]  # each look-alike, with the evidence


def find(work: UnitOfWork, groups: Collection[Group], rules: Rules) -> dict[Group, Found]:
    """For each record that has any. Most have none, so the others' rows are only glanced at."""
    if not (groups and rules.kind.has_look_alikes):
        return {}
    starts = {name: trait_key(name, "", rules) for name in rules.roles}
    in_use = indexes.starts_in_use(work.sql, starts.values())
    systems = [name for name, start in starts.items() if start in in_use]
    looks = {group: _looks(group, rules) for group in groups if not _systems(group).issuperset(systems)}
    wanted = {group: _trait_keys(own, set(systems) - _systems(group), rules) for group, own in looks.items()}
    holders = indexes.rare_key_holders(work.sql, rules.entity.name, set().union(*wanted.values()), COMMON)
    label = rules.entity.label or ""
    near = {group: _nearest(keys, holders) for group, keys in wanted.items()}
    rows = indexes.glance(work.sql, set().union(*near.values()), (label, "phone", "street"))
    theirs = {id_: looks_of(values, label) for id_, values in rows.items()}
    alike = {
        group: [id_ for id_ in ids if id_ in theirs and any(evidence_for(own, theirs[id_]) for own in looks[group])]
        for group, ids in near.items()
    }
    around = groups_around(work, work.links({id_ for ids in alike.values() for id_ in ids}))
    others = {link.id: group for link, group in around.items()}
    found = {group: _among(group, [others[id_] for id_ in ids], rules) for group, ids in alike.items() if ids}
    return {group: of for group, of in found.items() if of}


def groups_around(work: UnitOfWork, links: Collection[Link]) -> dict[Link, Group]:
    """A row that has been read and not yet matched stands in a group of its own."""
    groups = work.groups_of(links)
    return {link: groups.get(link) or Group(Record(0, link.entity), {link.system: link}) for link in links}


def evidence_between(one: Group, other: Group, rules: Rules) -> list[str]:
    is_guest = any(all(link.incidental for link in group.existing) for group in (one, other))
    signs = (evidence_for(own, theirs, is_guest) for own in _looks(one, rules) for theirs in _looks(other, rules))
    return max(signs, key=len, default=[])


def ask(link: Link, found: Found) -> None:
    """Lists the link of a row that is yet to be created. It is looked at again when a look-alike changes."""
    [(likeliest, evidence), *_] = found.items()
    link.flag(Topic.WRITE, ProblemKind.AMBIGUOUS, Why.LOOKS_LIKE(rows=_spelt(likeliest), evidence=", ".join(evidence)))
    link.await_records(id_ for other in found for id_ in other.ids)


def is_stood_in_for(work: UnitOfWork, group: Group, link: Link) -> bool:
    """Whether a person has said that it orders on another's account. Then it gets no row of its own."""
    if not (firm_id := next((row.orders_on for row in group.existing if row.orders_on), None)):
        return False
    firm = work.groups([firm_id])[firm_id]
    account = firm.links.get(link.system)
    link.list_draft({}, [firm.record.id], waits=True)
    link.set_stand_in(account.remote_id if account and account.exists else None)
    reason = Why.ORDERS_ON(row=link.stand_in) if link.stand_in else Why.AWAITS_ITS_FIRM(rows=_spelt(firm))
    link.flag(Topic.WRITE, ProblemKind.NOTICE, reason)
    return True


def may_be_one(one: Group, other: Group, rules: Rules) -> bool:
    """Not if one system has a row for each, their keys say otherwise, or a person has."""
    if not other.existing or other.record.deleted or are_apart([one, other]):
        return False
    if any(row.orders_on for row in other.existing):
        return False
    return _systems(one).isdisjoint(_systems(other)) and not are_two(one, other, rules)


def _among(group: Group, others: Collection[Group], rules: Rules) -> Found:
    """The likeliest first."""
    signs = {other: evidence_between(group, other, rules) for other in others if may_be_one(group, other, rules)}
    ranked = sorted(filter(signs.get, signs), key=lambda other: (-len(signs[other]), signs[other][0] != "same name"))
    return {other: signs[other] for other in ranked[:MOST_OFFERED]}


def _nearest(keys: Collection[str], holders: Mapping[str, list[int]]) -> list[int]:
    """The links that share the most with it. The fewer have a trait, the more it counts."""
    shared: dict[int, float] = defaultdict(float)
    for ids in filter(None, map(holders.get, sorted(keys))):
        for id_ in ids:
            shared[id_] += 1 / len(ids)
    return sorted(shared, key=lambda id_: (-shared[id_], id_))[:MOST_COMPARED]


def _trait_keys(looks: Iterable[Looks], systems: Collection[str], rules: Rules) -> set[str]:
    return {trait_key(system, trait, rules) for own in looks for trait in traits_of(own) for system in systems}


def _spelt(group: Group) -> str:
    return " and ".join(f"{row.system} {row.remote_id}" for row in group.existing)


def _looks(group: Group, rules: Rules) -> set[Looks]:
    return {looks_of(link.latest, rules.entity.label or "") for link in group.existing}


def _systems(group: Group) -> set[str]:
    """A guest's order is no row: the guest may have an account as well."""
    return {link.system for link in group.existing if not link.incidental}
