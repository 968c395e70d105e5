"""The last check before a create: does the target already have a row with this key?"""

from collections import defaultdict
from collections.abc import Iterable

from syncd.merge.keys import contradict, cure_for_twins, keys_in, name_of, stronger
from syncd.merge.manual_links import are_apart
from syncd.merge.rules import Rules
from syncd.model.links import Link, ProblemKind, Topic
from syncd.model.reasons import Why
from syncd.model.records import Group


class Twins:
    """Knows who holds which key in one system, counting creates that are on their way."""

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
        for key in sorted(keys - self._ignored):
            held = self._holders.get(key, ())
            if not (held or key in self._filtered):
                continue
            own = stronger(key, keys, self._rules)
            rivals = [
                k for k, theirs in held if k is not link and not contradict(own, stronger(key, theirs, self._rules))
            ]
            if rivals and self._object(group, link, key, rivals):
                link.await_keys()
                return True
            if key in self._filtered and not own:
                link.flag(Topic.WRITE, ProblemKind.AMBIGUOUS, Why.KEY_ON_FILTERED_ROW(**_parts(key)))
                return True
        return False

    def _object(self, group: Group, link: Link, key: str, rivals: list[Link]) -> bool:
        name, rules = name_of(key), self._rules
        if rules.is_shared(link.system, name) and all(self._is_apart(group, rival) for rival in rivals):
            return False
        ids = ", ".join(rival.remote_id for rival in rivals[:5] if rival.remote_id)
        stand_ins = [rival for rival in rivals if not (rival.is_aside or self._is_ruled_apart(group, rival))]
        if not ids:
            link.flag(Topic.WRITE, ProblemKind.WAITING, Why.KEY_BEING_CREATED(**_parts(key)))
        elif not any(rules.is_shared(other.system, name) for other in (*group.existing, link)):
            link.flag(
                Topic.WRITE,
                ProblemKind.AMBIGUOUS,
                Why.KEY_ALREADY_ON(**_parts(key), rows=ids, cure=cure_for_twins(name)),
            )
        elif len(stand_ins) == 1 and stand_ins[0].remote_id:
            link.set_stand_in(stand_ins[0].remote_id)
            link.flag(Topic.WRITE, ProblemKind.NOTICE, Why.STOOD_IN_FOR(**_parts(key), row=link.stand_in))
        else:
            link.flag(Topic.WRITE, ProblemKind.NOTICE, Why.NOT_CREATED(**_parts(key), rows=ids))
        return True

    def _is_apart(self, group: Group, rival: Link) -> bool:
        """Two records are known to be two when one system has a row for each, or a person has said so."""
        theirs = self._groups[rival]
        systems = {link.system for link in theirs.existing} if theirs else set()
        return any(link.system in systems for link in group.existing) or self._is_ruled_apart(group, rival)

    def _is_ruled_apart(self, group: Group, rival: Link) -> bool:
        theirs = self._groups[rival]
        return theirs is not None and are_apart([group, theirs])


def _parts(key: str) -> dict[str, str]:
    name, _, value = key.partition("=")
    return {"key": name, "value": value}
