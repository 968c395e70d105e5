"""What a connector says of a row beside its fields, as the problems of the row's link.

A remark that parks keeps a document from being copied. One that only lists lets it through, and stays until a person
accepts it: `syncd retry` turns it into a notice, which it remains for as long as its cause is the same.
"""

from collections.abc import Iterable

from syncd.merge.rules import Party, Rules
from syncd.model.entities import Values
from syncd.model.records import PARKED, Kind, Link, Problem, state_digest
from syncd.model.rows import Remark
from syncd.model.text import printable

_REMARK = "remark "
_KINDS = {"parks": Kind.UNSUPPORTED, "lists": Kind.REVIEW, "notes": Kind.NOTICE}


def withheld_by(remarks: Iterable[Remark], party: Party) -> set[str]:
    """The shared fields that are read from a place which the connector says not to believe."""
    places = {place for remark in remarks for place in remark.withholds}
    return {
        name
        for name, line in party.lines.items()
        if line.source and any(path.steps[0] in places for path in line.source.paths)
    }


def problems_of(
    remarks: Iterable[Remark], values: Values, is_copy: bool, party: Party, rules: Rules
) -> dict[str, Problem]:
    """By topic. Nothing is copied from a copy or from a cancelled document, so there only its status can matter.

    No edit of a parked document is sent, so its content is part of the topic: each edit lists it again.
    """
    fields = rules.entity.fields
    content = {name: value for name, value in values.items() if not fields[name].stages}
    version = f" {state_digest(content)}" if rules.entity.document and not is_copy else ""
    is_cancelled = any(values.get(name) == stage for name, stage in rules.entity.voids)
    problems: dict[str, Problem] = {}
    for remark in remarks:
        parks = remark.effect == "parks"
        hides_status = any(fields[name].stages for name in withheld_by([remark], party))
        if remark.cause and not (parks and (is_copy or is_cancelled) and not hides_status):
            topic = PARKED + printable(remark.field) + version if parks else _REMARK + printable(remark.field)
            problems[topic] = {"kind": _KINDS[remark.effect].value, "cause": printable(remark.cause)}
    return problems


def causes_on(link: Link) -> dict[str, str]:
    """Of the remarks that are listed on it, by topic."""
    return {topic: problem["cause"] for topic, problem in link.problems.items() if topic.startswith((PARKED, _REMARK))}


def demote(link: Link) -> None:
    """Makes notices of the remarks that ask a person to correct a copy, for a document that will never have one."""
    for topic, cause in causes_on(link).items():
        if topic.startswith(_REMARK):
            link.flag(topic, Kind.NOTICE, cause)


def relist(link: Link, problems: dict[str, Problem]) -> None:
    """Replaces the link's remarks. One that a person has accepted stays accepted."""
    before = causes_on(link)
    link.clear(*(before.keys() - problems.keys()))
    link.problems.update((topic, new) for topic, new in problems.items() if before.get(topic) != new["cause"])
