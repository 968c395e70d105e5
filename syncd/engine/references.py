"""Translates references through links, in both directions."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from functools import partial

from syncd.kinds.destinations import Buyer
from syncd.merge.drafts import Counterpart
from syncd.merge.rules import Rules
from syncd.model.entities import Field, Values
from syncd.model.links import Absent, Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Why
from syncd.model.records import Group
from syncd.store.records.unit_of_work import UnitOfWork


class Incoming:
    """From a system's ids to records' ids. A row that we have not met is asked for."""

    def __init__(
        self, work: UnitOfWork, links: Iterable[Link], rules: Rules, unswept: Collection[tuple[str, str]]
    ) -> None:
        self._fields = [field for field in rules.entity.fields.values() if field.refs]
        self._rules = rules
        self._buyer = rules.entity.fields.get(rules.kind.buyer or "")
        self._names = {link: self._named(link) for link in links}
        wanted: dict[tuple[str, str], set[str]] = defaultdict(set)
        for link, names in self._names.items():
            for ref, remote_id in names:
                wanted[link.system, ref.ref].add(remote_id)
            if self._buyer and (former := link.seen.get(self._buyer.name)):
                wanted[link.system, self._buyer.ref].add(former)
        self._known = {stream: work.links_at(*stream, ids, replaced=True) for stream, ids in wanted.items()}
        for stream, ids in wanted.items():
            for remote_id in sorted(ids - self._known[stream].keys()):
                asked = self._known[stream][remote_id] = work.new_link(*stream, remote_id)
                if stream not in unswept:  # or the sweep will bring it
                    asked.read_again()

    @property
    def record_ids(self) -> set[int]:
        """Of all that the links name."""
        return {named.record_id for known in self._known.values() for named in known.values() if named.record_id}

    def values(self, link: Link, is_exported: bool = False) -> Values | None:
        """`link.staged` with records' ids in it, or None if it must wait. Then the link says for what."""
        link.clear(Topic.NAMES)
        values, record_ids = dict(link.staged or {}), {}
        if is_exported and self._buyer and self._has_lost_its_account(link, self._buyer):
            del values[self._buyer.name]
        for ref, remote_id in self._names[link]:
            if ref is self._buyer and ref.name not in values:
                continue
            named = self._known[link.system, ref.ref][remote_id]
            record_id = record_ids[ref.name, remote_id] = named.record_id or self._record_left(link, ref, named)
            if record_id and self._is_fallback(link, ref, named):
                record_ids[ref.name, remote_id] = None
            if record_id is None:
                if not self._is_quiet(link):
                    _list_missing(link, ref, named)
                if ref.required or not named.absent:
                    link.await_records([named.id])
                    return None
        for field in self._fields:
            if field.name in values:
                values[field.name] = field.with_ids(values[field.name], lambda ref, id_: record_ids[ref.name, id_])
        return values

    def _is_fallback(self, link: Link, ref: Field, named: Link) -> bool:
        """A catch-all category means that a product has none, unless the record itself is filed there."""
        is_fallback = self._rules.roles[link.system].is_fallback(ref.ref, named.latest)
        return is_fallback and not ref.required and link.agreed.get(ref.name) != named.record_id

    def _is_quiet(self, link: Link) -> bool:
        """The price of what is not synced is no problem."""
        return bool(self._rules.kind.subject) or self._rules.kind.is_only_looked_at(
            link.system, link.latest, self._rules
        )

    def _has_lost_its_account(self, link: Link, buyer: Field) -> bool:
        """Whether its customer was deleted, merged away, or turned from a guest into an account or back.

        Nobody gave the document to another customer then, so its copies stay with the account that they have.
        """
        known = self._known.get((link.system, buyer.ref), {})
        now, former = (known.get(values.get(buyer.name) or "") for values in (link.staged or {}, link.seen))
        if now is None or now is former:
            return now is not None and now.absent is not None
        return now.absent is not None or (former is not None and bool(now.incidental or former.incidental))

    def _record_left(self, link: Link, ref: Field, named: Link) -> int | None:
        """What named a row before it was set aside goes on meaning the record that the row left."""
        if not named.is_aside:
            return None
        before = (pair for field in self._fields for pair in field.named_in(link.seen.get(field.name)))
        return (named.aside_from or None) if (ref, named.remote_id) in before else None

    def _named(self, link: Link) -> list[tuple[Field, str]]:
        staged = link.staged or {}
        return [named for field in self._fields for named in field.named_in(staged.get(field.name))]


def _list_missing(link: Link, ref: Field, named: Link) -> None:
    what = {"entity": ref.ref, "id": named.remote_id}
    if named.absent is None:
        is_aside = named.is_aside and named.exists
        link.flag(Topic.NAMES, ProblemKind.WAITING, (Why.NAMES_SET_ASIDE if is_aside else Why.NAMES_UNREAD)(**what))
        return
    is_filtered = named.absent == Absent.FILTERED
    gone = Why.NAMES_FILTERED(**what) if is_filtered else Why.NAMES_MISSING(**what, system=link.system)
    if ref.required:  # as when a client is merged into another, and its orders go on naming it
        link.flag(Topic.NAMES, ProblemKind.WAITING, Why.NEEDS_GONE_ROW(why=gone, system=link.system, entity=ref.ref))
    else:
        link.flag(Topic.NAMES, ProblemKind.NOTICE, gone)


class Outgoing:
    """From records' ids to one system's ids. What may be created there on demand is, by being looked up."""

    def __init__(
        self, work: UnitOfWork, groups: Iterable[Group], system: str, rules: Mapping[str, Rules], demand: bool
    ) -> None:
        self._work, self._system, self._rules, self._demand = work, system, rules, demand
        ids = {
            id_
            for group in groups
            for field in rules[group.record.entity].entity.fields.values()
            if field.refs
            for _, id_ in field.named_in(group.record.values.get(field.name))
        }
        self.groups = work.groups(ids)
        self._there: dict[int, Counterpart] = {}  # the others may change while a batch is prepared

    def __call__(self, entity: str, record_id: int) -> Counterpart:
        counterpart = self._there.get(record_id) or self._look_up(entity, record_id)
        if counterpart.remote_id:
            self._there[record_id] = counterpart
        return counterpart

    def _look_up(self, entity: str, record_id: int) -> Counterpart:
        group, rules = self.groups[record_id], self._rules[entity]
        known = partial(Counterpart, group.record.id, f'"{rules.entity.describe(group.record.values) or record_id}"')
        link = group.links.get(self._system)
        role = rules.roles.get(self._system)
        if link is None and role and not role.scope.admits(group.record.values) and not rules.kind.is_void(group):
            return known(why_not=Why.OUT_OF_SCOPE(entity=entity, system=self._system, scope=role.scope))
        if link is None and self._demand and self._may_create(group, rules):
            link = self._work.new_link_in(group, self._system)
        if link is None and (gone := [k.system for k in group.links.values() if k.absent == Absent.DELETED]):
            return known(why_not=Why.DELETED_IN_ORIGIN(system=gone[0], entity=entity))
        held_up = self._is_meant_to_come(group, rules)
        if link is None and held_up:
            return known(held_up=True, why_not=Why.OWN_PROBLEM())
        if link is None:
            return known(why_not=Why.NEVER_CREATED_THERE())
        if link.exists or link.stand_in:
            return known(link.remote_id or link.stand_in, state=link.seen)
        if link.absent == Absent.UNLINKED:
            return known(why_not=Why.UNLINKED_THERE())
        if link.absent:
            return known(why_not=Why.ABSENT_THERE(absent=link.absent))
        return known(coming=link.is_coming, held_up=held_up, why_not=link.obstacle or Why.OWN_PROBLEM())

    def buyer_of(self, document: Group) -> Buyer | None:
        field = self._rules[document.record.entity].kind.buyer
        customer = self.groups.get(document.record.values.get(field or "") or 0)
        if customer is None:
            return None
        entity, account = customer.record.entity, customer.links.get(self._system)
        if account and account.stand_in and not account.exists:
            account = self._work.links_at(self._system, entity, [account.stand_in]).get(account.stand_in)
        return Buyer(customer, self._rules[entity], account if account and account.exists else None)

    def _is_meant_to_come(self, group: Group, rules: Rules) -> bool:
        """A payment waits for such an order. Booked by hand meanwhile, it would be booked twice."""
        is_target = self._system in rules.targets and rules.roles[self._system].can_create
        return rules.kind.belongs_to_origin and is_target and not rules.kind.is_void(group)

    def _may_create(self, group: Group, rules: Rules) -> bool:
        return rules.entity.on_demand and rules.roles[self._system].can_create and not rules.kind.is_void(group)
