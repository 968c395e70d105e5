"""Lists the documents that were deleted, cancelled or reopened in one system, and stay as they were in another.

It goes by what the rows show now, so a problem leaves the list by itself once the systems agree again.
"""

from decimal import Decimal

from syncd.kinds.destinations import is_closed
from syncd.merge.fields import is_owed
from syncd.merge.rules import Rules
from syncd.model.entities import STATUS, Values
from syncd.model.links import Absent, Link
from syncd.model.problems import ProblemKind, Topic
from syncd.model.reasons import Reason, Why
from syncd.model.records import Change, Group


def review(group: Group, rules: Rules) -> None:
    for link in rules.links(group) if len(group.links) > 1 else ():
        if link.absent == Absent.DELETED and not link.missed:
            _list_deletion(group, link, rules)
        elif link.exists and link.staged is None:
            if reason := _what_stands(group, link, rules):
                link.flag(Topic.TAKEN_BACK, ProblemKind.REVIEW, reason)
            elif link.problems:
                link.clear(Topic.TAKEN_BACK)


def list_reopened(group: Group, link: Link, rules: Rules) -> None:
    """The row was closed, and is open again. `review` takes it off the list when the others are, or it is closed."""
    link.flag(Topic.TAKEN_BACK, ProblemKind.REVIEW, _status_differs(group, link, rules))


def fall_back(group: Group, rules: Rules) -> list[Change]:
    """A document that no system shows as cancelled or delivered any more is open again, and is copied if it was not."""
    record, field = group.record, rules.entity.fields.get(STATUS)
    status, author = record.values.get(STATUS), group.links.get(record.authors.get(STATUS, ""))
    if not (field and is_closed(record.values)) or (author and author.remote_id and STATUS not in author.seen):
        return []
    shown = {link.system: stage for link in group.links.values() if (stage := link.seen.get(STATUS)) in field.stages}
    furthest = max(shown, key=lambda system: field.stages.index(shown[system]), default=None)
    is_being_sent = any(link.intent and STATUS in link.intent["values"] for link in group.links.values())
    if furthest is None or is_being_sent or not field.is_ahead(status, of=shown[furthest]):
        return []
    record.values[STATUS], record.authors[STATUS] = shown[furthest], furthest
    for link in group.links.values():
        if field.is_ahead(link.agreed.get(STATUS), of=shown[furthest]):
            link.agree({STATUS: shown.get(link.system, shown[furthest])})
    return [Change(STATUS, status, shown[furthest], Why.REOPENED(status=status))]


def is_reopened(origin: Link, void: str) -> bool:
    """Whether its goods are promised again, though its copy stays cancelled and nobody has said that all is well."""
    is_accepted = Topic.TAKEN_BACK in (origin.accepted or ())
    return origin.agreed.get(STATUS) == void != origin.latest.get(STATUS) and not is_accepted


def amount_of(values: Values) -> Decimal | None:
    """What a document is for: what it states, or else the sum of its lines. A shipment has no amount."""
    stated = next((values[name] for name in ("amount", "gross", "total") if values.get(name) is not None), None)
    priced = [line for line in values.get("lines") or () if line.get("price") is not None]
    if stated is None and priced:
        stated = sum((line.get("quantity") or 0) * line["price"] for line in priced)
    return None if stated is None else Decimal(stated)


def worth(values: Values) -> str:
    """The same, to name in a problem."""
    return f"{amount_of(values) or 0:.2f}"


def _list_deletion(group: Group, link: Link, rules: Rules) -> None:
    others = [other for other in rules.links(group) if other.exists]
    if not others:
        link.clear(Topic.ABSENT)
    elif rules.kind.is_cancelled(group.record.values):  # a row that does not show that is listed itself
        link.flag(Topic.ABSENT, ProblemKind.NOTICE, Why.NO_LONGER_SYNCED(system=link.system))
    else:
        amount, part = worth(group.record.values), others[0].seen.get("amount")
        amount += f" ({part:.2f} of it in {others[0].system})" if part and f"{part:.2f}" != amount else ""
        reason = Why.STILL_STANDS(system=link.system, others=" and ".join(k.system for k in others), amount=amount)
        link.flag(Topic.ABSENT, ProblemKind.REVIEW, reason)


def _what_stands(group: Group, link: Link, rules: Rules) -> Reason | None:
    shared, role = group.record.values, rules.roles[link.system]
    if rules.kind.is_cancelled(shared):
        is_settled = rules.kind.is_cancelled(link.seen) or _is_being_told(group, link, rules)
        return None if is_settled else _status_differs(group, link, rules)
    if Topic.TAKEN_BACK in link.problems and is_closed(shared) and link.seen.get(STATUS) and not is_closed(link.seen):
        return _status_differs(group, link, rules)
    untaken = [name for name, taken in role.mapping.takes.items() if name in shared and shared[name] not in taken]
    if untaken and link.reference and rules.kind.is_copy(group, link):  # as a credit note, whose return is open again
        what = {"field": untaken[0], "value": shared[untaken[0]], "amount": worth(link.seen or shared)}
        return Why.NO_LONGER_DUE(**what, origin=group.record.origin, system=link.system)
    return None


def _is_being_told(group: Group, link: Link, rules: Rules) -> bool:
    """The status is on its way to the row, or the row is listed because it cannot be sent."""
    line = rules.roles[link.system].lines.get(STATUS)
    return line is not None and is_owed(group, link, line, rules) and not _is_refused_quietly(link)


def _is_refused_quietly(link: Link) -> bool:
    is_known = link.has(ProblemKind.REFUSED, ProblemKind.BY_HAND) or Topic.WRITE in (link.accepted or ())
    return link.refused is not None and not is_known


def _status_differs(group: Group, link: Link, rules: Rules) -> Reason:
    status = group.record.values.get(STATUS)
    others = [other.system for other in group.links.values() if other.seen.get(STATUS) == status]
    return Why.STATUS_DIFFERS(
        status=status,
        others=" and ".join(sorted(others)) or group.record.authors.get(STATUS),
        there="not" if link.seen.get(STATUS) is None or rules.kind.is_cancelled(group.record.values) else "open again",
        system=link.system,
        amount=worth(group.record.values),
    )
