"""Translates references through links, in both directions."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

from syncd.merge.drafts import Counterpart
from syncd.merge.dues import is_void
from syncd.merge.rules import Rules
from syncd.model.entities import Field, Values
from syncd.model.records import Absent, Awaits, Group, Kind, Link
from syncd.store.ledger import Ledger


class Incoming:
    """From a system's ids to records' ids. A row that we have not met is asked for."""

    def __init__(
        self, ledger: Ledger, links: Iterable[Link], rules: Rules, unswept: Collection[tuple[str, str]]
    ) -> None:
        self._fields = [field for field in rules.entity.fields.values() if field.refs]
        wanted: dict[tuple[str, str], set[str]] = defaultdict(set)
        for link in links:
            for ref, remote_id in self._named(link):
                wanted[link.system, ref.ref].add(remote_id)
        self._known = {stream: ledger.links_at(*stream, ids, replaced=True) for stream, ids in wanted.items()}
        for stream, ids in wanted.items():
            for remote_id in sorted(ids - self._known[stream].keys()) if stream not in unswept else ():
                self._known[stream][remote_id] = ledger.new_link(*stream, remote_id)
                self._known[stream][remote_id].recheck = True

    def values(self, link: Link) -> Values | None:
        """`link.fresh` with records' ids in it, or None if it must wait. Then the link says for what."""
        values = dict(link.fresh or {})
        link.clear("names")
        for field in self._fields:
            for ref, remote_id in field.named_in(values.get(field.name)):
                named = self._known[link.system, ref.ref].get(remote_id)
                if not (named and named.record_id) and not _do_without(link, ref, remote_id, named):
                    return None
            if field.name in values:
                values[field.name] = field.with_ids(
                    values[field.name], lambda ref, id_: self._known[link.system, ref.ref][id_].record_id
                )
        return values

    def _named(self, link: Link) -> Iterable[tuple[Field, str]]:
        return (named for field in self._fields for named in field.named_in((link.fresh or {}).get(field.name)))


def _do_without(link: Link, ref: Field, remote_id: str, named: Link | None) -> bool:
    what = f'it names the {ref.ref} "{remote_id}", which'
    if named is None or named.absent is None:
        link.flag("names", Kind.WAITING, f"{what} has not been read and matched yet.")
    else:
        why = "the mapping filters out" if named.absent == Absent.FILTERED else f"{link.system} does not have"
        link.flag("names", Kind.WAITING if ref.required else Kind.NOTICE, f"{what} {why}.")
        if not ref.required:
            return True
    link.awaits = Awaits.REFERENCE.value
    return False


class Outgoing:
    """From records' ids to one system's ids. What may be created there on demand is, by being looked up."""

    def __init__(self, ledger: Ledger, groups: Iterable[Group], system: str, rules: Mapping[str, Rules]) -> None:
        self._ledger, self._system, self._rules = ledger, system, rules
        ids = {
            id_
            for group in groups
            for field in rules[group.record.entity].entity.fields.values()
            if field.refs
            for _, id_ in field.named_in(group.record.values.get(field.name))
        }
        self._groups = ledger.groups(ids)

    def __call__(self, entity: str, record_id: int) -> Counterpart:
        group, rules = self._groups[record_id], self._rules[entity]
        name = f'"{rules.entity.describe(group.record.values) or record_id}"'
        link = group.links.get(self._system)
        if (
            link is None
            and rules.entity.on_demand
            and rules.parties[self._system].can_create
            and not is_void(group, rules)
        ):
            link = self._ledger.new_link_in(group, self._system)
        if link is None:
            return Counterpart(name, why_not="syncd does not create it there.")
        if link.exists or link.stand_in:
            return Counterpart(name, link.remote_id or link.stand_in, state=link.seen)
        if link.absent:
            return Counterpart(name, why_not=f"it was {link.absent} there.")
        causes = [problem["cause"] for problem in link.problems.values() if problem["kind"] != Kind.WAITING]
        coming = bool(link.push_at or link.intent or link.merge_due or (link.awaits and not causes))
        return Counterpart(
            name, coming=coming and not causes, why_not=causes[0] if causes else "it has a problem of its own."
        )
