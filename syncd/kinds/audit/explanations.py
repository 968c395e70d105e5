"""Whether syncd knows of a difference already. Only here does the audit go by what the engine remembers."""

from enum import StrEnum
from typing import NamedTuple

from syncd.kinds.audit.comparison import Case, Difference, What
from syncd.merge.rules import Rules
from syncd.model.entities import SHIP
from syncd.model.links import Link
from syncd.model.problems import Problem, ProblemKind, Topic
from syncd.model.reasons import sentence

_ABOUT_A_FIELD = (Topic.READ, Topic.FIELD, Topic.WRITE, Topic.OVERRULED)
_ABOUT_ITS_OWN_ROW = (Topic.WRITE, Topic.BOUNCE, Topic.GAP, Topic.DESTINATION, Topic.SPARED)
_TOTALS = ("gross", "total")
_MONEY = (*_TOTALS, "lines", "shipping", "fee")


class State(StrEnum):
    UNEXPLAINED = "unexplained"
    LISTED = "listed"  # in `syncd problems` or `syncd holds`, or accepted by a person
    ON_ITS_WAY = "on_its_way"


class Explanation(NamedTuple):
    state: State
    why: str = ""
    awaits_sweep: bool = False  # no poll will fetch the change, but the next sweep will


UNEXPLAINED = Explanation(State.UNEXPLAINED)


def explanation_of(difference: Difference, case: Case, rules: Rules) -> Explanation:
    links = case.group.links
    own = links.get(difference.system)
    others = [links[system] for system in difference.sources if system in links and system != difference.system]
    involved = [*([own] if own else []), *others, *difference.related]
    for link in involved:
        if _is_held(difference, link):
            return Explanation(State.LISTED, f"A change in {link.system} is held. See `syncd holds`.")
        if problem := _problem_about(difference, link, rules):
            return Explanation(State.LISTED, f"{link.system}: {sentence(problem['reason'])}")
    if own and Topic.GAP in (own.accepted or ()) and difference.field in _MONEY:
        return Explanation(State.LISTED, "The gap was accepted with `syncd retry`.")
    if own and (own.push_at or own.intent):
        return Explanation(State.ON_ITS_WAY, f"A write to {own.system} is due.")
    merging = [link for link in involved if link.merge_due and _may_be_owed(difference, case, rules)]
    if busy := next((link for link in involved if link in merging or _is_at_work(link, case)), None):
        return Explanation(State.ON_ITS_WAY, f"A change in {busy.system} is being synced.")
    if difference.awaits_documents:
        return Explanation(State.ON_ITS_WAY, "A document that bears on it is being synced.")
    return _by_unread_change(difference, case)


def is_changing(case: Case, system: str) -> bool:
    """Whether the engine has yet to take in what the system shows, or has done so only during the audit."""
    link = case.group.links.get(system)
    is_at_work = link is not None and (_is_at_work(link, case) or link.merge_due or link.intent is not None)
    return is_at_work or (system in case.polled and _is_news(case, system, None))


def _by_unread_change(difference: Difference, case: Case) -> Explanation:
    changed = [system for system in difference.sources if _is_news(case, system, difference.field)]
    if polled := next((system for system in changed if system in case.polled), None):
        return Explanation(State.ON_ITS_WAY, f"The next poll of {polled} fetches the change.")
    if changed:
        why = f"No poll of {changed[0]} shows the change. The next sweep fetches it, and so does `syncd sync --full`."
        return Explanation(State.UNEXPLAINED, why, awaits_sweep=True)
    return UNEXPLAINED


def _is_held(difference: Difference, link: Link) -> bool:
    """The fields of a row that are in no hold go on syncing."""
    return link.is_frozen or (link.is_held and difference.field in (None, *link.held_values))


def _is_at_work(link: Link, case: Case) -> bool:
    is_unmerged = link.staged is not None and (link.merge_due or not link.is_listed)
    return is_unmerged or link.recheck or link.tick > case.began


def _may_be_owed(difference: Difference, case: Case, rules: Rules) -> bool:
    """Whether a merge could lead to a write. `syncd retry` asks for one even where the engine sees no difference."""
    name, shared = difference.field, case.group.record.values
    if name is None or not rules.kind.merges_by_field:
        return True
    links = [link for link in case.group.links.values() if link.absent or name in link.seen]
    return any(link.absent or link.agreed.get(name) != shared.get(name) for link in links)


def _is_news(case: Case, system: str, field: str | None) -> bool:
    """Whether the engine would find a change if it read the row."""
    link, row = case.group.links.get(system), case.rows.get(system)
    if row is None:
        return link is not None and link.exists and not link.incidental
    if link is None or not link.exists:
        return True
    if row.fingerprint is not None and row.fingerprint == link.fingerprint:
        return False
    names = row.values if field is None else _MONEY if field in _MONEY else [field]
    return any(row.values.get(name) != link.shown.get(name) for name in names)


def _problem_about(difference: Difference, link: Link, rules: Rules) -> Problem | None:
    """A problem with a product's barcode does not explain its name, nor does one system's refusal another's value."""
    for topic, problem in link.problems.items():
        about, _, field = topic.partition(" ")
        is_notice = problem["kind"] == ProblemKind.NOTICE and not link.is_accepted(topic, problem["reason"])
        needs_a_person = about == Topic.REMARK or (about == Topic.ABSENT and rules.kind.belongs_to_origin)
        if about == Topic.AUDIT or (is_notice and needs_a_person):
            continue
        if is_notice and field and about in _ABOUT_A_FIELD and difference.what != What.DIFFERS:
            continue  # that an order's agent is left out does not explain why the whole order is missing
        is_joint = difference.what == What.DOUBLED or bool(difference.related)
        if about in _ABOUT_ITS_OWN_ROW and link.system != difference.system and not is_joint:
            continue
        if difference.what != What.DIFFERS or _bears_on(about, field, problem, difference.field or ""):
            return problem
    return None


def _bears_on(about: str, field: str, problem: Problem, differing: str) -> bool:
    if about == Topic.GAP:
        return differing in _MONEY and problem["kind"] != ProblemKind.NOTICE
    if about == Topic.DESTINATION:
        return differing.startswith(SHIP)
    if about not in _ABOUT_A_FIELD or not field:
        return True
    is_address = field.startswith(SHIP) and differing.startswith(SHIP)
    return field == differing or is_address or (field in _MONEY and differing in _TOTALS)
