"""Decides which rows are the same thing, and keeps a create from making a twin of one.

`match` is given every group that shares a key with another, so the order in which systems were read cannot matter.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from itertools import combinations

from syncd.merge.keys import (
    CODE,
    REFERENCE,
    SUBJECT,
    are_abroad,
    contradict,
    country_of,
    cure_for_twins,
    keys_in,
    name_of,
    spelt_key,
    spent_codes,
    stated,
    stronger,
)
from syncd.merge.manual_links import are_apart
from syncd.merge.rules import Rules
from syncd.model.links import Link
from syncd.model.problems import ProblemKind, Topic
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
    strength = {name: place for place, name in enumerate((REFERENCE, SUBJECT, CODE, *rules.entity.keys))}
    contested = [key for key, held_by in holders.items() if len(held_by) > 1 and name_of(key) in strength]
    contested.sort(key=lambda key: (strength[name_of(key)], key))
    home = {group: cluster for cluster in clusters for group in cluster.groups}
    firsts = {key: [cluster.groups[0] for cluster in holders[key]] for key in contested}
    for key in contested:
        for rivals in _by_meaning(key, list(dict.fromkeys(home[group] for group in firsts[key])), rules):
            for same in _settle(key, rivals, rules):
                home.update(dict.fromkeys(same.groups, same))
    return [cluster for cluster in clusters if cluster.groups]


def _counts(link: Link) -> bool:
    return (link.exists and not link.incidental) or link.intent is not None


def _by_meaning(key: str, holders: list[Cluster], rules: Rules) -> list[list[Cluster]]:
    """Those to whom the key means the same. A tax number means another firm in each country."""
    name = name_of(key)
    if name == CODE:
        return [[holder for holder in holders if key not in spent_codes(holder.rows)]]
    countries = {holder: country_of(name, stated(holder.rows, rules), rules) for holder in holders}
    return _split(holders, countries.get) if len({*countries.values()} - {None}) > 1 else [holders]


def _settle(key: str, rivals: list[Cluster], rules: Rules) -> list[Cluster]:
    """Joins those holders of one key that are surely the same, marks the doubtful, and returns the joined."""
    if _await_create(rivals):
        return []
    rivals = _candidates(key, rivals, rules)
    joined = _join(rivals, key, rules)
    weaker = [name for name in rules.entity.keys[1:] if rules.entity.fields[name].compare == "any_case"]
    for trait in (
        *weaker,
        name_of(key),
        rules.entity.label,
    ):  # an e-mail, a spelling or a name tells twins apart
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
    first = rules.entity.keys[0] if rules.entity.keys and name_of(key) != CODE else None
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
    name = name_of(key)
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
    return Why.KEY_ALSO_ON(**spelt_key(key), rows=", ".join(others), cure=cure_for_twins(name))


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


class Twins:
    """The last check before a create: does the target have a row with this key, or is one on its way there?"""

    def __init__(
        self, holders: Iterable[Link], groups: dict[Link, Group], filtered: set[str], ignored: set[str], rules: Rules
    ) -> None:
        self._rules, self._filtered, self._ignored = rules, filtered, ignored
        self._holders: dict[str, list[tuple[Link, set[str]]]] = defaultdict(list)
        self._groups: dict[Link, Group | None] = {}
        for link in holders:
            self.add(link, groups.get(link))

    def add(self, link: Link, group: Group | None) -> None:
        keys = keys_in(group) if group else set(link.keys)
        self._groups[link] = group
        for key in link.keys:
            self._holders[key].append((link, keys))

    def stop(self, group: Group, link: Link) -> bool:
        """Whether creating it would make a twin. If so, the link says why."""
        keys = keys_in(group)
        link.set_stand_in(None)
        for key in sorted(keys - self._ignored - spent_codes(group.existing)):
            held = self._holders.get(key, ())
            if not (held or key in self._filtered):
                continue
            own = stronger(key, keys, self._rules)
            rivals = [
                rival
                for rival, theirs in held
                if rival is not link and not contradict(own, stronger(key, theirs, self._rules))
                if not are_abroad(name_of(key), group.existing, self._rows_of(rival), self._rules)
            ]
            if rivals and self._object(group, link, key, rivals):
                link.await_keys()
                return True
            if key in self._filtered and not own:
                link.flag(Topic.WRITE, ProblemKind.AMBIGUOUS, Why.KEY_ON_FILTERED_ROW(**spelt_key(key)))
                return True
        return False

    def _object(self, group: Group, link: Link, key: str, rivals: list[Link]) -> bool:
        name, rules = name_of(key), self._rules
        if rules.is_shared(link.system, name) and all(self._is_apart(group, rival) for rival in rivals):
            return False
        ids = ", ".join(rival.remote_id for rival in rivals[:5] if rival.remote_id)
        stand_ins = [rival for rival in rivals if not (rival.is_aside or self._is_ruled_apart(group, rival))]
        if not ids:
            link.flag(Topic.WRITE, ProblemKind.WAITING, Why.KEY_BEING_CREATED(**spelt_key(key)))
        elif not any(rules.is_shared(other.system, name) for other in (*group.existing, link)):
            link.flag(
                Topic.WRITE,
                ProblemKind.AMBIGUOUS,
                Why.KEY_ALREADY_ON(**spelt_key(key), rows=ids, cure=cure_for_twins(name)),
            )
        elif len(stand_ins) == 1 and stand_ins[0].remote_id:
            link.set_stand_in(stand_ins[0].remote_id)
            link.flag(Topic.WRITE, ProblemKind.NOTICE, Why.STOOD_IN_FOR(**spelt_key(key), row=link.stand_in))
        else:
            link.flag(Topic.WRITE, ProblemKind.NOTICE, Why.NOT_CREATED(**spelt_key(key), rows=ids))
        return True

    def _rows_of(self, rival: Link) -> list[Link]:
        theirs = self._groups[rival]
        return theirs.existing if theirs else [rival]

    def _is_apart(self, group: Group, rival: Link) -> bool:
        """Two records are known to be two when a person says so, or one system has more than a login for each."""
        theirs = self._groups[rival]
        systems = {link.system for link in theirs.existing} if theirs else set()
        systems -= {name for name, role in self._rules.roles.items() if role.has_logins}
        return any(link.system in systems for link in group.existing) or self._is_ruled_apart(group, rival)

    def _is_ruled_apart(self, group: Group, rival: Link) -> bool:
        theirs = self._groups[rival]
        return theirs is not None and are_apart([group, theirs])
