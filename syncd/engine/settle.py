"""Records how writes ended, and finds out about those whose outcome is unknown."""

from collections.abc import Collection
from datetime import datetime, timedelta

from syncd.connectors.fence import GRACE
from syncd.engine.context import JobContext, log
from syncd.engine.matching import displace
from syncd.engine.pages import interpret_all
from syncd.engine.read import take_in
from syncd.engine.reconcile import mark_dues
from syncd.merge import lost_replies
from syncd.merge.reading import Reading, mark_absent
from syncd.model.entities import Values
from syncd.model.errors import CallFailed, NotSent
from syncd.model.links import Absent, Intent, Link
from syncd.model.outcomes import Done, Outcome, Outdated, Refused, Unknown, Unsent, outcome_of
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Reason, Why, verbatim
from syncd.model.records import Group
from syncd.model.rows import Write
from syncd.model.text import printable, storable
from syncd.store.records.unit_of_work import UnitOfWork

SUSPECT_AFTER = 3  # writes in a row without a clear outcome
LISTED_AFTER = 5
LONGEST_DELAY = 3600  # seconds
_SHORT_DELAY = 30  # seconds; a longer one concerns the record, and a shorter one the system


def record_outcomes(context: JobContext, outcomes: dict[Link, Outcome]) -> None:
    """Raises NotSent afterwards if the system turned writes away, so that the job backs off."""
    _store(context, outcomes)
    for outcome in outcomes.values():
        if isinstance(outcome, Unsent) and (outcome.retry_after or 0) <= _SHORT_DELAY:
            raise NotSent(outcome.cause, outcome.retry_after)


def withdraw(context: JobContext, links: Collection[Link]) -> None:
    """Their intents are committed, and they will not be sent after all. They stay due."""
    _store(context, dict.fromkeys(links, Unsent("it was not its turn")))


def _store(context: JobContext, outcomes: dict[Link, Outcome]) -> None:
    by_id = {link.id: (link.intent, outcome) for link, outcome in outcomes.items()}
    created: list[Link] = []
    updated: list[Link] = []
    with context.unit_of_work(even_if_superseded=True) as work:
        links = work.links(by_id)
        groups = work.groups_of(links)
        named = {o.id if isinstance(o, Done) else getattr(o, "holder", None) for o in outcomes.values()}
        known = {link.remote_id: link for link in links if link.remote_id and link.exists}
        known |= work.links_at(context.job.system, context.job.entity, [i for i in named if i and i not in known])
        for link in links:
            sent, outcome = by_id[link.id]
            if link.intent and sent and _is_about(link.intent, sent, outcome):
                was_new, was_due = link.remote_id is None, link.merge_due
                _record(context, work, groups[link], link, link.intent, outcome, known)
                if isinstance(outcome, Done) and not was_due:
                    _spare_the_merge(context, work, link, groups[link])
                if isinstance(outcome, Done):
                    (created if was_new else updated).append(link)
    _report(context, work, created, updated)


def _is_about(intent: Intent, sent: Intent, outcome: Outcome) -> bool:
    """Another worker may have taken the lane and sent the write anew. That our try failed says nothing of its try."""
    return intent["digest"] == sent["digest"] and (isinstance(outcome, Done) or intent.get("tick") == sent.get("tick"))


def _spare_the_merge(context: JobContext, work: UnitOfWork, link: Link, group: Group) -> None:
    """After a plain write, all that a merge would do is to see what is owed now."""
    is_plain = context.rules.kind.merges_by_field and not group.record.deleted
    if is_plain and link.exists and link.staged is None and not link.recheck:
        link.cancel_merge()
        mark_dues(work, group, context.rules)


def settle(context: JobContext, links: list[Link]) -> None:
    """Looks the rows up and adopts what arrived. What is missing is sent again only once it can no longer arrive."""
    began, now, connector, resource = context.begin_read(), context.clock(), context.connector, context.resource
    creates = {
        k: Write(k.intent["data"], None, k.intent["reference"], True) for k in links if k.intent and not k.remote_id
    }
    asked = [link.remote_id for link in links if link.remote_id]
    found = connector.find(resource, list(creates.values())) if creates else []
    readings = interpret_all(context, [*found, *(connector.fetch(resource, asked) if asked else [])])
    made = _adoptable(context, list(creates), readings)
    outcomes = {link: _resume(context, creates[link], reading) for link, reading in made.items()}
    with context.unit_of_work() as work:
        for link in work.links([link.id for link in links if link not in made]):
            if link.intent:
                _resolve_unknown_write(context, work, link, link.intent, readings.get(link.remote_id or ""), now, began)
    if outcomes:
        record_outcomes(context, outcomes)


def _adoptable(context: JobContext, creates: list[Link], readings: dict[str, Reading]) -> dict[Link, Reading]:
    """The row that each create made. One that belongs to another record is not ours, whatever its key."""
    with context.read_only() as work:
        taken = work.links_at(context.job.system, context.job.entity, readings) if creates else {}
    marked = {
        mark: reading
        for id_, reading in reversed(readings.items())
        if reading.admitted and (reading.reference or id_ not in taken or not taken[id_].record_id)
        for mark in lost_replies.marks_on(reading, context.rules)
    }
    marks = {link: lost_replies.mark_of_create(link.intent, context.rules) for link in creates if link.intent}
    return {link: marked[mark] for link, mark in marks.items() if mark and mark in marked}


def _resume(context: JobContext, create: Write, reading: Reading) -> Outcome:
    try:
        outcome = context.connector.resume(context.resource, create, reading.row)
    except CallFailed as failure:
        outcome = outcome_of(failure)
    # The row exists, so the intent must stand until its last step is done.
    return outcome if isinstance(outcome, Done) else Unknown(getattr(outcome, "cause", "the row changed meanwhile"))


def _resolve_unknown_write(
    context: JobContext,
    work: UnitOfWork,
    link: Link,
    intent: Intent,
    reading: Reading | None,
    now: datetime,
    began: int,
) -> None:
    """For an update, or a create that was not found by a look-up that began `now`."""
    if "lost_at" not in intent:  # its worker has lost the lane, and may have a moment left in which to send it
        link.leave_open(intent, since=now + GRACE)
        intent = link.intent or intent
    there, old = lost_replies.arrived(link, intent, reading, context.rules) if reading else ([], [])
    deadline = datetime.fromisoformat(intent["lost_at"]) + context.settings.settle
    if "delete" in intent and not reading:
        _confirm_deletion(context, work, link)
    elif reading and lost_replies.is_done(intent, reading, there, old):
        link.confirm(intent, began)
        work.note("written", link, values=lost_replies.all_written(intent), **_overwritten(link))
        context.counts["updated"] += 1
    elif now < deadline:
        link.schedule_push(deadline)
        return
    else:
        _give_up(work, link, intent, there + lost_replies.overtaken(intent, reading, there + old, context.rules), began)
    if link.remote_id:
        take_in(context, work, {link.remote_id: reading} if reading else {}, began, asked=[link.remote_id])


def _give_up(work: UnitOfWork, link: Link, intent: Intent, past: list[str], began: int) -> None:
    """The write can no longer arrive. `past` are the fields of it that did, or that have been edited since."""
    if past:
        link.confirm_part(lost_replies.part_of(intent, past), began)
    link.withdraw_write()
    has_died = "cause" not in intent
    reason = Why.WORKER_DIED() if has_died else verbatim(intent["cause"])
    if not intent.get("resend", True) or (has_died and link.attempts >= LISTED_AFTER):
        link.park(intent, Why.MAYBE_STORED(why=reason), maybe_stored=True)
    else:
        _try_again(work, link, reason)


def _record(
    context: JobContext,
    work: UnitOfWork,
    group: Group,
    link: Link,
    intent: Intent,
    outcome: Outcome,
    known: dict[str, Link],
) -> None:
    match outcome:
        case Done() if "delete" in intent:
            _confirm_deletion(context, work, link)
        case Refused(cause) if "delete" in intent:
            link.park(intent, Why.NOT_DELETABLE(why=cause), harmless=True)
        case Done():
            _confirm(
                context, work, link, lost_replies.without(intent, outcome.left, link, context.rules), outcome, known
            )
        case Refused(cause, harmless=True):
            link.park(intent, verbatim(cause), harmless=True)
        case Refused(cause, holder):
            link.park(intent, context.rules.kind.explain_refusal(verbatim(cause), group, link, context.rules))
            context.counts["refused"] += 1
            if holder and holder not in known:  # once it has been read, the match may make the create needless
                known[holder] = work.new_link(link.system, link.entity, holder)
                known[holder].read_again()
        case Outdated():
            link.withdraw_write()
            _try_again(work, link, Why.KEEPS_CHANGING())
        case Unsent(cause, retry_after):
            link.withdraw_write()
            link.count_attempt(-1)
            if "lost_at" in intent:  # whoever took the lane from us was waiting for `settle`
                link.schedule_push(work.now)
            if retry_after and retry_after > _SHORT_DELAY:
                link.schedule_push(work.now + timedelta(seconds=retry_after))
                link.flag(Topic.WRITE, ProblemKind.WAITING, verbatim(cause))
        case Unknown(cause, resend):
            _leave_open(work, link, intent, printable(cause), resend)
            context.counts["unknown"] += 1
            log.warning("write.unknown", **context.about(work, link), cause=cause)


def _leave_open(work: UnitOfWork, link: Link, intent: Intent, cause: str, resend: bool) -> None:
    link.leave_open(intent, work.now, cause, resend)
    link.schedule_push(work.now)
    if "lost_at" in intent:  # a create of several steps that could not be finished
        link.count_attempt()
        _try_again(work, link, verbatim(cause))


def _confirm(
    context: JobContext, work: UnitOfWork, link: Link, intent: Intent, done: Done, known: dict[str, Link]
) -> None:
    created, rival = link.remote_id is None, known.get(done.id)
    if created and rival and rival.exists and rival.record_id and not intent["reference"]:
        link.park(intent, Why.CREATED_AS_ANOTHER(id=done.id))
        return
    if created and rival:  # a poll met the row first, or the system has used the id of a deleted row again
        displace(work, rival)
        link.read_again()
    if created:
        link.mark_created(done.id, intent["reference"])
        known[done.id] = link
    link.add_ids({name: storable(value) for name, value in done.ids.items() if value})
    link.confirm(intent, work.tick)
    event, values = "created" if created else "written", lost_replies.all_written(intent)
    work.note(event, link, id=done.id, values=values, **_overwritten(link))
    context.counts["created" if created else "updated"] += 1
    if "lost_at" in intent:  # a poll may have passed over the row while the intent stood
        link.read_again()


def _overwritten(link: Link) -> dict[str, Values]:
    """What the row showed before the write just confirmed. Nothing else keeps the stock that a channel had."""
    was = {name: value for name, value in link.unconfirmed.items() if value not in (None, link.seen.get(name))}
    return {"was": was} if was else {}


def _confirm_deletion(context: JobContext, work: UnitOfWork, link: Link) -> None:
    link.end_deletion()
    mark_absent(link, Absent.DELETED, work.tick, context.rules)
    work.note("deleted", link, id=link.remote_id)
    context.counts["updated"] += 1


def _try_again(work: UnitOfWork, link: Link, reason: Reason) -> None:
    delay = 0 if link.attempts < SUSPECT_AFTER else min(4 ** min(link.attempts - SUSPECT_AFTER, 9), LONGEST_DELAY)
    link.schedule_push(work.now + timedelta(seconds=delay))
    if link.attempts >= LISTED_AFTER:
        link.flag(Topic.WRITE, ProblemKind.UNANSWERED, Why.UNANSWERED(why=reason))


def _report(context: JobContext, work: UnitOfWork, created: list[Link], updated: list[Link]) -> None:
    for event, links in (("write.created", created), ("write.updated", updated)):
        if keys := [context.key_of(work, link) for link in links[:10]]:
            log.info(event, system=context.job.system, entity=context.job.entity, count=len(links), keys=keys)
