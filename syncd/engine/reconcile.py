"""Matches and merges what has been read, and marks what is owed as a result."""

from collections import Counter
from collections.abc import Collection

from syncd.engine.context import JobContext, log
from syncd.engine.matching import combine, displace, join
from syncd.engine.references import Incoming
from syncd.engine.trade import children, payments, quantities, refunds, vat
from syncd.merge import deletions, owed
from syncd.merge.keys import subject_key
from syncd.merge.rules import Rules
from syncd.model.entities import Values
from syncd.model.links import Awaits, Link
from syncd.model.reasons import sentence
from syncd.model.records import Change, Group, Record
from syncd.store import checkpoints
from syncd.store.records import indexes
from syncd.store.records.unit_of_work import UnitOfWork

BATCH = 250  # links in one transaction. An order waits for the writer's lock about as long as that takes
TURN_SECONDS = 0.5


def merge_staged(context: JobContext) -> bool:
    """For a moment only, since other entities want their turn. Returns whether more may be left."""
    while True:
        with context.unit_of_work() as work:
            ready, last = context.rules.roles.keys() - context.joining(work), context.rules.books
            links = work.links_to_merge(context.job.entity, BATCH, ready, last)
            reconcile(context, work, links)
        if len(links) < BATCH or context.has_run(TURN_SECONDS):
            return len(links) == BATCH


def reconcile(context: JobContext, work: UnitOfWork, links: Collection[Link]) -> None:
    if not links:
        return
    rules = context.rules
    work.flush()
    joining = context.joining(work)
    matchable = [link for link in links if link.system in rules.roles]
    if rules.kind.subject:
        matchable = _with_subjects(context, work, matchable)
    if joining == rules.roles.keys():
        groups = list(dict.fromkeys(work.groups_of(matchable).values()))
    else:
        groups = join(work, matchable, rules, joining)
    _merge_groups(context, work, [group for group in groups if any(link.merge_due for link in group.links.values())])
    for link in links:
        if link.system in joining and link.record_id is None and link.staged is not None and not link.awaits:
            link.schedule_merge()  # it is matched once its system has been read
        else:
            link.cancel_merge()
    work.flush()


def merge_at_once(context: JobContext, work: UnitOfWork) -> None:
    """Of the rows just staged, those that need no matching are stored merged, and so are written once, not twice."""
    if context.rules.kind.merges_as_read:
        staged = [link for link in work.loaded_links if link.merge_due]
        _merge_groups(context, work, [*_matched(work, staged), *_strangers(context, work, staged)])


def _matched(work: UnitOfWork, staged: list[Link]) -> list[Group]:
    """The groups whose rows have the keys that they had, and whose match is not in question."""

    def is_settled(link: Link) -> bool:
        stored = work.as_stored(link)
        is_same = (stored.keys, stored.absent, stored.incidental) == (link.keys, link.absent, link.incidental)
        return is_same and not stored.merge_due and not link.ambiguous and link.awaits != Awaits.KEY

    return [group for group in work.groups_of(staged).values() if all(map(is_settled, group.links.values()))]


def _strangers(context: JobContext, work: UnitOfWork, staged: list[Link]) -> list[Group]:
    """A record for each row that shares no key with any other, once the other systems' rows are known."""
    name, new = context.job.entity, [link for link in staged if link.record_id is None and link.staged is not None]
    if not new or not context.is_last_to_be_read(work):
        return []
    counted = Counter([key for link in work.loaded_links for key in link.keys])
    shared = indexes.keys_held(work.sql, name, counted) | {key for key, count in counted.items() if count > 1}
    return [combine(work, Group(Record(0, name), {k.system: k})) for k in new if shared.isdisjoint(k.keys)]


def _merge_groups(context: JobContext, work: UnitOfWork, groups: list[Group]) -> None:
    if not groups:
        return
    rules = context.rules
    members = {group: rules.links(group) for group in groups}
    for group, links in members.items():
        if group.record.origin is None:
            _find_origin(group, links, rules)
    spreading = [link for group, links in members.items() for link in links if _spreads(group, link, rules)]
    incoming = Incoming(work, spreading, rules, context.unswept(work))
    amounts_read = payments.amounts_read(groups) if rules.kind.books_money else set()
    if rules.kind.deducts:
        quantities.take_readings(context, work, groups)
    products = work.groups(incoming.record_ids) if rules.has_gross_prices else {}
    converter, rates = vat.Converter(work, context.setup, rules.entity.name, products), vat.rates_of(groups)
    for group in groups:
        _merge_group(context, work, group, incoming, converter)
    vat.reprice(work, context.setup, groups, before=rates)
    if rules.kind.deducts:
        quantities.publish(context, work, groups)
    if rules.kind.books_money:
        payments.follow(context, work, groups, amounts_read)
    unlimited = quantities.sold_uncounted(context, work, groups) if rules.kind.deducts else set()
    for group in groups:
        mark_dues(work, group, rules, unlimited)
    if rules.kind.belongs_to_origin:
        refunds.follow(context, work, groups)


def _with_subjects(context: JobContext, work: UnitOfWork, links: list[Link]) -> list[Link]:
    """Gives prices, stock and images their keys, and returns those that have one."""
    rules = context.rules
    keyed: list[Link] = []
    incoming = Incoming(work, links, rules, context.unswept(work))
    for link in links:
        if link.absent and link.record_id is None:
            work.drop(link)
        elif link.staged is None:
            if link.missed and not link.absent:  # it waited to hear what has become of its subject
                link.miss()
            keyed.append(link)
        elif (values := incoming.values(link)) and (subject := rules.kind.subject_of(values)):
            link.set_keys([subject_key(subject, values.get(rules.kind.part or ""))])
            keyed.append(link)
        else:
            link.await_records()
    for link in keyed:
        link.schedule_merge()
    work.flush()
    return [link for link in keyed if work.holds(link)]


def _find_origin(group: Group, links: list[Link], rules: Rules) -> None:
    """What bears our reference is never the origin, and a document has one only in a source."""
    for link in links:
        if link.exists and not link.reference and rules.kind.may_be_origin(rules.roles[link.system]):
            group.record.origin = link.system
            if link.staged is None:
                link.restage()  # its system has only now become a source
            return


def _spreads(group: Group, link: Link, rules: Rules) -> bool:
    return link.staged is not None and not rules.kind.is_copy(group, link)


def _merge_group(
    context: JobContext, work: UnitOfWork, group: Group, incoming: Incoming, converter: vat.Converter
) -> None:
    """Deletions come last, since an edit beats them."""
    rules = context.rules
    links = rules.links(group)
    for link in links:
        if link.merge_due:
            link.begin_merge()
        if link.staged is None or link.harm:
            continue
        if (values := _in_shared_terms(group, link, rules, incoming, converter)) is not None:
            _merge_link(context, work, group, link, values)
    if tombstones := [link for link in links if link.absent]:
        _merge_tombstones(context, work, group, tombstones)


def _merge_tombstones(context: JobContext, work: UnitOfWork, group: Group, tombstones: list[Link]) -> None:
    rules = context.rules
    for link in tombstones:
        if link.missed and not link.is_held:
            _record(context, work, link, deletions.merge_deletion(group, link, rules), first=False)
    for link in tombstones:
        if deletions.is_to_be_put_back(group, link, rules):
            work.note("restored", link, id=link.remote_id)
            displace(work, group.links.pop(link.system))
            children.put_back(context, work, group, link.system)
        elif rules.kind.subject and not link.missed:
            children.follow_tombstone(work, group, link, rules)


def _in_shared_terms(
    group: Group, link: Link, rules: Rules, incoming: Incoming, converter: vat.Converter
) -> Values | None:
    """What was read, with records' ids and net amounts if it is to spread. None if it must wait for either."""
    if not _spreads(group, link, rules):
        return link.staged
    values = incoming.values(link, is_exported=rules.kind.belongs_to_origin and group.is_copied)
    return None if values is None else converter.to_net(group, link, values)


def _merge_link(context: JobContext, work: UnitOfWork, group: Group, link: Link, values: Values) -> None:
    rules, first = context.rules, not link.seen
    unaware = deletions.is_unaware(group, link, rules)
    is_joining = bool(first and group.record.deleted) and checkpoints.first_comers(work.sql)(link)
    changes = deletions.undo_if_back(group, link, rules, is_joining)
    changes += rules.kind.merge(group, link, values, rules)
    _record(context, work, link, changes + deletions.undo_if_edited(group, link, changes, unaware), first)


def _record(context: JobContext, work: UnitOfWork, link: Link, changes: list[Change], first: bool) -> None:
    if not changes:
        return
    work.note("merged", link, changes=changes)
    context.counts["found" if first else "edited"] += 1
    if conflicts := [change for change in changes if change.conflict]:
        context.counts["conflicts"] += len(conflicts)
        rules_applied = {change.field: sentence(change.because) for change in conflicts}
        log.warning("record.conflict", **context.about(work, link), fields=rules_applied)
    elif not first:
        log.info("record.edited", **context.about(work, link), fields=[change.field for change in changes])


def mark_dues(work: UnitOfWork, group: Group, rules: Rules, unlimited: Collection[Link] = ()) -> None:
    for system in owed.missing_from(group, rules):
        work.new_link_in(group, system)
    links = rules.links(group)
    for link in links:
        rules.kind.vet(group, link, rules, link in unlimited)
    review(work, group, rules)
    for link in links:
        if (link.held or link.remapped) and link.staged is None and not link.harm:
            link.end_merge()
        is_put_off = rules.kind.deducts and not (link.intent or link.attempts or link.problems)  # this may be a fall
        if (link.push_at is None or (is_put_off and link.push_at > work.now)) and owed.has_work(group, link, rules):
            link.schedule_push(work.now)


def review(work: UnitOfWork, group: Group, rules: Rules) -> None:
    rules.kind.review(group, rules, lambda id_: work.groups([id_])[id_])
