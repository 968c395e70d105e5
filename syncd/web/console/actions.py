"""What the buttons do. Each acts only on what its page has shown, and returns the sentence that says what it did."""

from syncd.model.errors import SyncdError
from syncd.model.text import counted
from syncd.operations import holds, matches
from syncd.operations import pause as pausing
from syncd.operations import undo as undoing
from syncd.operations.audit.latest import ask_for_audit
from syncd.operations.lookup import check_names
from syncd.operations.office import remedies
from syncd.operations.office.remedies import Action
from syncd.web.console.visit import NotFound, Visit

_MENDED = {
    Action.READ: "syncd is reading the systems again. What has been corrected leaves the list in a moment.",
    Action.RETRY: "Done for {count}. syncd takes that up in a moment.",
    Action.AUDIT: "An audit starts in a moment.",
}
_CHANGED = "It has changed since that page was shown, so nothing was done. Go back, reload, and look again."


def mend(visit: Visit) -> str:
    if visit.text("action") not in set(Action):
        raise NotFound
    action, tickets = Action(visit.text("action")), set(visit.text("tickets").split())
    if not (count := remedies.mend(visit.engine, action, tickets, visit.text("instalment"))):
        return "That has been dealt with or has changed meanwhile, so nothing was done."
    return _MENDED.get(action, "Done.").format(count=counted(count, "problem"))


def decide(visit: Visit) -> str:
    shown = (hold for hold in holds.holds_of(visit.engine) if hold.version == visit.text("version"))
    if (hold := next(shown, None)) is None or visit.text("decision") not in ("approve", "reject"):
        raise SyncdError(_CHANGED)
    approved = visit.text("decision") == "approve"
    only = hold.only(visit.number("link")) if visit.text("link") else hold
    if not (only.keys or hold.is_move):
        raise SyncdError(_CHANGED)
    count = holds.decide(visit.engine, only, approved)
    done = ("Approved" if approved else "Rejected") + (f" for {counted(count, 'record')}." if count else ".")
    return " ".join([done, *hold.consequences(approved)])


def answer(visit: Visit) -> str:
    """The form has the records that its page asked about, each pair's answer, and the pairs that it called likely."""
    decided, given = matches.Decided(), {name: visit.text(name) for name in visit.arguments}
    to_link = visit.text("likely").split() if visit.text("rest") == "likely" else []
    for entity in visit.engine.setup.rules:
        questions = _questions_as_shown(visit, entity)
        pairs = [candidate.pair for question in questions for candidate in question.candidates]
        answers = {pair: given[pair] == "same" for pair in pairs if given[pair] in ("same", "different")}
        answers |= {pair: True for pair in matches.likely_pairs(questions, answers) if pair in to_link}
        matches.decide(visit.engine, questions, answers, decided)
    if not (decided.linked or decided.kept_apart or decided.failed):
        return "Nothing was answered. A question that has changed meanwhile is asked again."
    done = f"Linked {counted(decided.linked, 'pair')}, and kept {decided.kept_apart:,} apart."
    return " ".join([done, *(f"One was left open: {cause}" for cause in decided.failed.values())])


def undo(visit: Visit) -> str:
    request = undoing.Request(visit.text("run"), entity=visit.text("entity"), record=visit.number("record"))
    previewed = undoing.preview(visit.engine, request)
    if previewed.version != visit.text("version"):
        raise SyncdError(_CHANGED)
    return f"Put back {counted(len(undoing.carry_out(visit.engine, previewed).changes), 'value')}."


def pause(visit: Visit) -> str:
    pausing.pause_soon(visit.engine, systems := _systems(visit))
    return f"Paused {', '.join(systems)}. Calls that are under way still end. Nothing is lost meanwhile."


def resume(visit: Visit) -> str:
    pausing.resume(visit.engine, systems := _systems(visit))
    return f"Resumed {', '.join(systems)}."


def audit(visit: Visit) -> str:
    ask_for_audit(visit.engine.database)
    return _MENDED[Action.AUDIT]


def _questions_as_shown(visit: Visit, entity: str) -> list[matches.Question]:
    """Not one that has gained a candidate since: a yes to another would be a no to that one, which nobody has seen."""
    asked = [int(id_) for id_ in visit.text(f"records.{entity}").split() if id_.isdecimal() and len(id_) < 18]
    questions = matches.questions_about(visit.engine, entity, asked) if asked else []
    return [question for question in questions if all(c.pair in visit.arguments for c in question.candidates)]


def _systems(visit: Visit) -> list[str]:
    """The one that the form names, or else all."""
    check_names(visit.engine.setup, None, visit.text("system") or None)
    return [visit.text("system")] if visit.text("system") else list(visit.engine.setup.systems)
