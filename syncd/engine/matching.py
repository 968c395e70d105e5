"""Ties links to records, as the matching decides."""

from collections.abc import Collection

from syncd.merge.keys import keys_in, name_of
from syncd.merge.matching import Cluster, match
from syncd.merge.rules import Rules
from syncd.model.links import Absent, Link
from syncd.model.records import Group, Record
from syncd.store.records import indexes
from syncd.store.records.unit_of_work import UnitOfWork

_MOST_HOLDERS = 100


def join(work: UnitOfWork, links: Collection[Link], rules: Rules, joining: Collection[str]) -> list[Group]:
    """Matches these links, and whichever share a key with them. Returns the groups that they are in now."""
    groups, ignored = _neighbourhood(work, links, rules, joining)
    clusters = match(groups, rules, ignored)
    return [group for cluster in clusters if (group := _unite(work, cluster, rules))]


def placeholders(work: UnitOfWork, keys: set[str], rules: Rules) -> set[str]:
    """A weak key that very many rows have, such as the barcode 0, identifies none of them."""
    weak = [key for key in keys if name_of(key) in rules.entity.keys[1:]]
    return indexes.keys_held(work.sql, rules.entity.name, weak, by_more_than=_MOST_HOLDERS)


def _neighbourhood(
    work: UnitOfWork, links: Collection[Link], rules: Rules, joining: Collection[str]
) -> tuple[list[Group], set[str]]:
    """A link without a record stands in a group of its own, whose record has no id yet."""
    groups: list[Group] = []
    met: set[Link] = set()
    asked: set[str] = set()
    ignored: set[str] = set()
    while new := [link for link in links if link not in met and (link.record_id or link.system not in joining)]:
        found = list(dict.fromkeys(work.groups_of(new).values()))
        found += [
            Group(Record(0, k.entity), {k.system: k}) for k in new if k.record_id is None and k.staged is not None
        ]
        met.update(new, *(group.links.values() for group in found))
        groups += found
        keys = {key for group in found for key in keys_in(group)} - asked
        asked |= keys
        ignored |= placeholders(work, keys, rules)
        keys -= ignored
        holders = work.links_with_keys(rules.entity.name, keys) if keys else []
        links = [link for link in holders if link.system in rules.roles]
    return groups, ignored


def _unite(work: UnitOfWork, cluster: Cluster, rules: Rules) -> Group | None:
    if cluster.waits and not any(group.record.id for group in cluster.groups):
        for link in cluster.rows:
            link.cancel_merge()
            link.await_keys()
        return None
    survivor = combine(work, *sorted(cluster.groups, key=seniority))
    for link in survivor.links.values():
        if cluster.doubt and link.exists:
            link.doubt_match(cluster.doubt)
        elif link.ambiguous:
            link.end_doubt()
    return survivor


def combine(work: UnitOfWork, survivor: Group, *others: Group) -> Group:
    if not survivor.record.id:
        work.enter(survivor.record)
        for link in survivor.links.values():
            link.join(survivor.record.id)
    for other in others:
        _absorb(work, survivor, other)
    return survivor


def seniority(group: Group) -> tuple[bool, bool, int, int]:
    return not _is_writing(group), not group.record.id, -len(group.existing), group.record.id


def _is_writing(group: Group) -> bool:
    return any(link.intent for link in group.links.values())


def _absorb(work: UnitOfWork, survivor: Group, other: Group) -> None:
    """The other's rows join as if they had just been read for the first time."""
    if _is_writing(other):
        for link in other.existing:
            link.cancel_merge()
            link.await_keys()
        return
    if other.record.id:
        other.record.joined_into = survivor.record.id
        for document in work.links_deducted_from(other.record.id):
            document.schedule_merge()
        for child in work.children_of(other.record.id):  # they go by their subject's id
            child.schedule_merge()
            if child.exists:
                child.restage()
    for system, link in other.links.items():
        link.join(survivor.record.id)
        link.schedule_merge()
        if link.exists:
            link.match_anew()
            work.note("linked", link, id=link.remote_id)
        kept, *displaced = sorted(filter(None, (survivor.links.get(system), link)), key=_claim, reverse=True)
        survivor.links[system] = kept
        for loser in displaced:
            displace(work, loser)


def _claim(link: Link) -> tuple[bool, ...]:
    is_real, is_unlinked = link.exists and not link.incidental, link.absent == Absent.UNLINKED
    return is_real, link.intent is not None, link.exists, is_unlinked, link.remote_id is not None


def displace(work: UnitOfWork, link: Link) -> None:
    """Makes way for another link to the same record or row."""
    if link.remote_id is None or link.record_id is None:
        work.drop(link)
    else:
        link.mark_replaced()
