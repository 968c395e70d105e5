"""Decides which rows are the same thing.

It is given every group that shares a key with another, so the order in which systems were read cannot matter.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from itertools import combinations

from syncd.merge.keys import REFERENCE, SUBJECT, contradict, cure_for_twins, keys_in, name_of, stronger
from syncd.merge.manual_links import are_apart
from syncd.merge.rules import Rules
from syncd.model.links import Link
from syncd.model.reasons import Reason, Why
from syncd.model.records import Group


@dataclass(eq=False)
class Cluster:
    """Groups that are one thing."""

    groups: list[Group]
    keys: set[str]
    rows: list[Link]  # those that exist, or are being created
    doubt: Reason | None = None  # why it cannot be told from another
    waits: bool = False  # it may be what a create that is still unsettled has made
    systems: set[str] = field(init=False)

    def __post_init__(self) -> None:
        self.systems = {link.system for link in self.rows}

    def absorb(self, other: "Cluster") -> None:
        self.groups += other.groups
        self.rows += other.rows
        self.keys |= other.keys
        self.systems |= other.systems
        other.groups = []


def match(groups: Iterable[Group], rules: Rules, ignored: set[str]) -> list[Cluster]:
    clusters = [
        Cluster([group], keys_in(group) - ignored, list(filter(_counts, group.links.values()))) for group in groups
    ]
    holders: dict[str, list[Cluster]] = defaultdict(list)
    for cluster in clusters:
        for key in cluster.keys:
            holders[key].append(cluster)
    strength = {name: place for place, name in enumerate((REFERENCE, SUBJECT, *rules.entity.keys))}
    contested = [key for key, held_by in holders.items() if len(held_by) > 1 and name_of(key) in strength]
    contested.sort(key=lambda key: (strength[name_of(key)], key))
    home = {group: cluster for cluster in clusters for group in cluster.groups}
    firsts = {key: [cluster.groups[0] for cluster in holders[key]] for key in contested}
    for key in contested:
        for same in _settle(key, list(dict.fromkeys(home[group] for group in firsts[key])), rules):
            home.update(dict.fromkeys(same.groups, same))
    return [cluster for cluster in clusters if cluster.groups]


def _counts(link: Link) -> bool:
    return (link.exists and not link.incidental) or link.intent is not None


def _settle(key: str, rivals: list[Cluster], rules: Rules) -> list[Cluster]:
    """Joins those holders of one key that are surely the same, marks the doubtful, and returns the joined."""
    if _await_create(rivals):
        return []
    rivals = _candidates(key, rivals, rules)
    joined = _join(rivals, key, rules)
    for trait in (name_of(key), rules.entity.label):  # the key's exact spelling tells twins apart, and so does a name
        for alike in _split(_left(rivals), _seen(trait)):
            joined += _join(alike, key, rules)
    crowded = _crowded(_left(rivals))
    joined += _join([rival for rival in _left(rivals) if rival.systems.isdisjoint(crowded)], key, rules)
    rivals = _left(rivals)
    is_ruled = _any_apart(rivals)
    for rival in rivals:  # what a person has told apart from it casts no doubt on it
        among = [other for other in rivals if not _any_apart({rival, other})] if is_ruled else rivals
        rival.doubt = rival.doubt or _doubt(rival, key, among, _crowded(among) if is_ruled else crowded, rules)
    return [cluster for cluster in joined if cluster.groups]


def _any_apart(clusters: Iterable[Cluster]) -> bool:
    return are_apart([group for cluster in clusters for group in cluster.groups])


def _await_create(rivals: list[Cluster]) -> bool:
    creating = {link.system for rival in rivals for link in rival.rows if link.remote_id is None}
    suspects = [r for r in rivals if any(k.system in creating and k.record_id is None for k in r.rows)]
    for suspect in suspects:
        suspect.waits = True
    return bool(suspects)


def _candidates(key: str, rivals: list[Cluster], rules: Rules) -> list[Cluster]:
    """Where all have the strongest key, it has spoken, and a weaker one says nothing: placeholder barcodes abound."""
    first = rules.entity.keys[0] if rules.entity.keys else None
    return [] if all(first in stronger(key, rival.keys, rules) for rival in rivals) else rivals


def _join(rivals: list[Cluster], key: str, rules: Rules) -> list[Cluster]:
    if len(rivals) < 2 or _crowded(rivals) or any(rival.doubt or rival.waits for rival in rivals) or _any_apart(rivals):
        return []
    if any(contradict(a, b) for a, b in combinations([stronger(key, rival.keys, rules) for rival in rivals], 2)):
        return []
    for other in rivals[1:]:
        rivals[0].absorb(other)
    return [rivals[0]]


def _doubt(cluster: Cluster, key: str, rivals: list[Cluster], crowded: set[str], rules: Rules) -> Reason | None:
    """A record that is already in two systems is in no doubt; the newcomer is."""
    name, _, value = key.partition("=")
    if len(cluster.rows) != 1 or stronger(key, cluster.keys, rules):
        return None
    system = cluster.rows[0].system
    if name in (REFERENCE, SUBJECT, *rules.entity.keys[:1]):
        twins = system in crowded and not rules.is_shared(system, name)
    else:  # two that share only a weak key are simply two, unless there is somebody to match
        twins = any(system not in rival.systems for rival in rivals)
    if not twins:
        return None
    others = [f"{link.system} {link.remote_id}" for rival in rivals[:6] if rival is not cluster for link in rival.rows]
    return Why.KEY_ALSO_ON(key=name, value=value, rows=", ".join(others), cure=cure_for_twins(name))


def _seen(name: str | None) -> Callable[[Cluster], Hashable]:
    def trait(cluster: Cluster) -> Hashable:
        values = (link.latest.get(name or "") for link in cluster.rows)
        return next(filter(None, values), cluster)

    return trait


def _split(clusters: list[Cluster], trait: Callable[[Cluster], Hashable]) -> list[list[Cluster]]:
    alike = defaultdict(list)
    for cluster in clusters:
        alike[trait(cluster)].append(cluster)
    return list(alike.values())


def _crowded(clusters: list[Cluster]) -> set[str]:
    return {system for system, count in Counter(s for c in clusters for s in c.systems).items() if count > 1}


def _left(clusters: list[Cluster]) -> list[Cluster]:
    return [cluster for cluster in clusters if cluster.groups]
