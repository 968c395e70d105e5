"""Why rows may not be linked or unlinked. Each objection is raised with what to do about it."""

import shlex
from collections import defaultdict
from collections.abc import Collection, Iterable

from syncd.merge.rules import Rules
from syncd.model.errors import ConfigError, SyncdError
from syncd.model.holds import Harm
from syncd.model.links import Link
from syncd.model.records import Group
from syncd.model.text import printable
from syncd.store.records.unit_of_work import UnitOfWork


def spelt(link: Link) -> str:
    """As the commands take it."""
    return shlex.quote(printable(f"{link.system}:{link.remote_id}"))


def to_linking(work: UnitOfWork, rows: Collection[Link], groups: Collection[Group], rules: Rules) -> None:
    for group in groups:
        to_unsettled(_with_children(work, group))
    if rules.kind.belongs_to_origin and len(groups) > 1:
        _to_documents(groups, rules)
    _to_second_rows(rows, groups, rules)
    systems = {link.system for group in groups for link in group.existing}
    for group in groups:
        if len(groups) > 1 and (deleted := group.record.deleted) and deleted["by"] not in systems:
            raise ConfigError(
                f"{spelt(group.existing[0])} was deleted in {deleted['by']}, and the deletion would spread to the "
                f"others. Reactivate it first, or name its new row in {deleted['by']} too."
            )


def to_unlinking(
    work: UnitOfWork, row: Link, group: Group, documents: Iterable[Group], rules: Rules, separate: bool
) -> None:
    to_unsettled(_with_children(work, group))
    to_unsettled(link for document in documents for link in document.links.values())
    is_original = row.system == group.record.origin or (not group.record.origin and rules.roles[row.system].source)
    is_stuck = not group.is_copied and any(link.is_listed for link in group.links.values())  # so nothing is doubled
    if rules.kind.belongs_to_origin and (row.ours or row.reference or (is_original and not is_stuck)):
        raise ConfigError(
            f"unlinking {spelt(row)} could lose or double the {row.entity}. Only a copy that was typed in by hand can "
            "be unlinked, or an original that is listed and has no copy. Cancel or correct it where it was entered."
        )
    if separate and len(group.existing) == 1:
        raise ConfigError(f"{spelt(row)} is a record of its own already. Without --separate it is set aside.")


def _with_children(work: UnitOfWork, group: Group) -> list[Link]:
    return [*group.links.values(), *work.children_of(group.record.id)]


def to_unsettled(links: Iterable[Link]) -> None:
    for link in links:
        if link.intent:
            raise SyncdError(
                f"a write of its {link.entity} to {link.system} is not settled, so nothing was changed. "
                "Try again once the daemon or `syncd sync` has found out how it ended."
            )
        if link.is_held and link.harm != Harm.RETYPED:
            raise SyncdError(
                f"a change to its {link.entity} in {link.system} is held, so nothing was changed. "
                "Try again once that read has ended, or the hold is decided: see `syncd holds`."
            )


def _to_second_rows(rows: Collection[Link], groups: Collection[Group], rules: Rules) -> None:
    """What is only a document's word for a buyer gives way by itself."""
    by_system = defaultdict(list)
    for link in (link for group in groups for link in group.existing if link in rows or not link.incidental):
        by_system[link.system].append(link)
    extra = []
    for system, rivals in by_system.items():
        if len(named := [link for link in rivals if link in rows]) > 1:
            raise ConfigError(f"{' and '.join(map(spelt, named))} are both in {system}, where a record has one row.")
        kept = named[0] if named else min(rivals, key=lambda link: link.ours)
        extra += [link for link in rivals if link is not kept]
    logins = {name for name, role in rules.roles.items() if role.has_logins}
    extra = [link for link in extra if link.system not in logins] or extra  # a further login may stay
    if extra and rules.kind.belongs_to_origin:
        raise ConfigError(f"it is in {extra[0].system} already, as {spelt(extra[0])}. Cancel one of the two there.")
    if extra:
        commands = "".join(f"\n  syncd unlink {link.entity} {spelt(link)}" for link in extra)
        systems = " and in ".join(dict.fromkeys(link.system for link in extra))
        raise ConfigError(f"the record would have two rows in {systems}. First run:{commands}")


def _to_documents(groups: Collection[Group], rules: Rules) -> None:
    """Only a copy that a clerk typed into a target can join the document that it was typed from."""
    entity = rules.entity
    originals = [group for group in groups if group.record.origin in rules.sources]
    if len(originals) > 1:
        rows = " and ".join(spelt(group.existing[0]) for group in originals)
        raise ConfigError(f"{rows} each sync as an original, and linking would lose one. Cancel one instead.")
    if not originals:
        raise ConfigError(f"name the {entity.name} in the system where it was entered too, once it has been synced.")
    for copy in (link for group in groups if group not in originals for link in group.existing):
        if copy.reference or copy.ours:
            raise ConfigError(f"{spelt(copy)} is syncd's copy of another {entity.name}.")
        if not rules.roles[copy.system].target:
            raise ConfigError(f"{copy.system} is sent no {entity.name}, so {spelt(copy)} is no copy of one.")
        for name, field in entity.fields.items():
            if field.void and copy.latest.get(name) == field.void != originals[0].record.values.get(name):
                raise ConfigError(f"{spelt(copy)} is {field.void}, and the {entity.name} would be lost with it.")
