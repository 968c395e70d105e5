"""Turns the `sync` section into rules, and refuses a flow that the systems cannot carry."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date

from syncd.config.nodes import Node
from syncd.connectors.contract import Can
from syncd.engine.systems import System
from syncd.merge.rules import Party, Rules
from syncd.model.entities import Entity


@dataclass
class _Flow:
    parts: dict[str, Node] = field(default_factory=dict)  # each system, with the place that brings it in
    sources: list[str] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)
    owners: dict[str, str] = field(default_factory=dict)
    since: date | None = None


def read_rules(sync: Node, model: Mapping[str, Entity], systems: Mapping[str, System]) -> dict[str, Rules]:
    """For each entity that is listed, or that a listed one names. Each comes after those that it names."""
    flows = {name: _flow(model[name], node, systems) for name, node in sync.table(model, "there is no entity").items()}
    rules = {}
    for entity in reversed(list(model.values())):
        if flow := flows.get(entity.name):
            parties = {name: _party(entity, flow, systems[name]) for name in flow.parts}
            rules[entity.name] = Rules(entity, parties, flow.owners, flow.since)
            for name, party in parties.items():
                for ref in (ref for line in party.lines.values() for ref in line.field.refs):
                    flows.setdefault(ref.ref, _Flow()).parts.setdefault(name, flow.parts[name])
    return dict(reversed(rules.items()))


def _flow(entity: Entity, node: Node, systems: Mapping[str, System]) -> _Flow:
    keys = node.table(("between", "from", "to", "since" if entity.document else "owners"), f"{entity.name} takes no")
    if "between" in keys and (extra := keys.get("from") or keys.get("to")):
        raise extra.key_at.error('use either "between", or "from" and "to".')
    if "between" in keys:
        sources = targets = _named(keys["between"], systems)
    else:
        sources, targets = (_named(node.require(key, "[SYSTEM]"), systems) for key in ("from", "to"))
    flow = _Flow(sources | targets, list(sources), list(targets))
    if len(flow.parts) < 2 or not sources or not targets:
        raise node.error(f"{entity.name} needs two different systems at least.")
    if entity.document:
        flow.since = _date(node.require("since", date.today().isoformat()))  # noqa: DTZ011
    for name, owner in (
        keys["owners"].table(entity.fields, f"{entity.name} has no field").items() if "owners" in keys else ()
    ):
        flow.owners[name] = owner.choice(sources, f"{entity.name} is not synced from")
        if (mapping := systems[owner.text()].mappings.get(entity.name)) and name not in mapping.translation.lines:
            raise owner.error(f"{owner.text()} cannot own {name}: its mapping has no such line. Choose another owner.")
    return flow


def _named(node: Node, systems: Mapping[str, System]) -> dict[str, Node]:
    named: dict[str, Node] = {}
    for item in node.items():
        if item.choice(systems, "there is no system") in named:
            raise item.error(f'"{item.text()}" is listed twice. Remove one.')
        named[item.text()] = item
    return named


def _date(node: Node) -> date:
    try:
        return date.fromisoformat(node.text())
    except ValueError:
        raise node.error("expected a date with the year first, such as 2026-03-15.") from None


def _party(entity: Entity, flow: _Flow, system: System) -> Party:
    at, target = flow.parts[system.name], system.name in flow.targets
    mapping = system.mappings.get(entity.name)
    if mapping is None:
        raise at.error(f"{system.name} has no {entity.name}: {system.mapping_file.name} does not map it.")
    can = system.connector.resources[mapping.resource]
    if target and not can & (Can.CREATE | Can.UPDATE):
        raise at.error(
            f'{system.name} cannot be sent any {entity.name}: its API only lets "{mapping.resource}" be read. '
            f'Use "from: {system.name}", and list the others under "to".'
        )
    if target and entity.document and not mapping.reference:
        raise at.error(f'{entity.name} needs a "reference" in {system.mapping_file.name}, or it could be doubled.')
    return Party(
        mapping,
        system.tag,
        source=system.name in flow.sources,
        target=target,
        can_create=Can.CREATE in can,
        can_update=Can.UPDATE in can,
        may_repeat_refused=system.connector.may_repeat_refused,
    )
