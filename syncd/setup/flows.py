"""Turns the `sync` section into rules, and refuses a flow that the systems cannot carry."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from itertools import combinations

from syncd.config.nodes import Node, suggest
from syncd.connectors.contract import Can
from syncd.kinds import kind_of, refunds
from syncd.mapping.compiler import constant_of
from syncd.merge.rules import Rules, SystemRole, Threshold
from syncd.merge.scope import BLANK, FILLED, Condition, Scope
from syncd.model.entities import MAIN, Entity, Field
from syncd.setup.systems import System

DELETES = ("deactivate", "delete", "ignore")
HOLD_KEYS = ("percent", "least")


@dataclass
class _Flow:
    parts: dict[str, Node] = field(default_factory=dict)  # each system, with the place that brings it in
    sources: list[str] = field(default_factory=list)
    targets: list[str] = field(default_factory=list)
    owners: dict[str, str] = field(default_factory=dict)
    since: date | None = None
    deletes: str = "ignore"  # for what is not listed
    hold: Threshold = field(default_factory=Threshold)
    scopes: dict[str, Scope] = field(default_factory=dict)  # by target


def read_rules(sync: Node, model: Mapping[str, Entity], systems: Mapping[str, System]) -> dict[str, Rules]:
    """For each entity that is listed, or that a listed one names. Each comes after those that it names."""
    listed = sync.table(model, "there is no entity")
    since = next((node.table().get("since") for name, node in listed.items() if kind_of(model[name]).lends_since), None)
    flows = {name: _flow(model[name], node, systems, since) for name, node in listed.items()}
    rules = {}
    for entity in reversed(list(model.values())):
        if flow := flows.get(entity.name):
            roles = {name: _role(entity, flow, systems[name]) for name in flow.parts}
            rules[entity.name] = Rules(entity, kind_of(entity), roles, flow.owners, flow.since, flow.deletes, flow.hold)
            _require_rates(entity, flow, systems)
            _require_parts(rules[entity.name], systems)
            _require_credits(rules[entity.name], flow, systems)
            for name, role in roles.items():
                for ref in (ref for line in role.lines.values() for ref in line.field.refs):
                    named = flows.setdefault(ref.ref, _Flow(since=flow.since if _is_dated(model[ref.ref]) else None))
                    named.parts.setdefault(name, flow.parts[name])
    _require_counting(rules, flows)
    return dict(reversed(rules.items()))


def flow_keys(entity: Entity) -> tuple[str, ...]:
    return ("between", "from", "to", *kind_of(entity).flow_keys)


def _is_dated(entity: Entity) -> bool:
    return "since" in flow_keys(entity)


def _require_counting(rules: Mapping[str, Rules], flows: Mapping[str, _Flow]) -> None:
    for stock in (of for of in rules.values() if of.kind.deducts in flows):
        documents = flows[stock.kind.deducts or ""]
        if stock.owner in documents.targets and stock.roles[stock.owner].mapping.counts_orders == "never":
            raise documents.parts[stock.owner].error(
                f"{stock.owner} owns {stock.entity.name} and would not count the orders that it is sent, "
                "so goods could be sold twice. Give it only one of the two roles."
            )


def _flow(entity: Entity, node: Node, systems: Mapping[str, System], since: Node | None) -> _Flow:
    """`since` is that of orders, which other documents take unless they have their own."""
    keys = node.table(flow_keys(entity), f"{entity.name} takes no")
    if "between" in keys and (extra := keys.get("from") or keys.get("to")):
        raise extra.key_at.error('use either "between", or "from" and "to".')
    if "between" in keys:
        sources = targets = _named(keys["between"], systems)
    else:
        sources, targets = (_named(node.require(key, "[SYSTEM]"), systems) for key in ("from", "to"))
    flow = _Flow(sources | targets, list(sources), list(targets))
    flow.deletes = keys["deletes"].choice(DELETES, "a deletion cannot") if "deletes" in keys else DELETES[0]
    if "hold" in keys:
        flow.hold = Threshold(**{key: n.integer() for key, n in keys["hold"].table(HOLD_KEYS).items()})
    if len(flow.parts) < 2 or not sources or not targets:
        raise node.error(f"{entity.name} needs two different systems at least.")
    if _is_dated(entity):
        today = date.today().isoformat()  # noqa: DTZ011
        flow.since = _date(since if since and since.value and "since" not in keys else node.require("since", today))
    if kind_of(entity).has_one_owner and (len(sources) > 1 or sources.keys() & targets.keys()):
        raise node.error(f'{entity.name} has one owner. Name it under "from", and the others under "to".')
    for name, owner in (
        keys["owners"].table(entity.fields, f"{entity.name} has no field").items() if "owners" in keys else ()
    ):
        flow.owners[name] = owner.choice(sources, f"{entity.name} is not synced from")
        if (mapping := systems[owner.text()].mappings.get(entity.name)) and name not in mapping.translation.lines:
            raise owner.error(f"{owner.text()} cannot own {name}: its mapping has no such line. Choose another owner.")
    if "only" in keys:
        flow.scopes = _scopes(entity, keys["only"], flow, systems)
    return flow


def _scopes(entity: Entity, only: Node, flow: _Flow, systems: Mapping[str, System]) -> dict[str, Scope]:
    mappings = [mapping for name in flow.parts if (mapping := systems[name].mappings.get(entity.name))]
    read = {name for mapping in mappings for name, line in mapping.translation.lines.items() if line.readable}
    scopes = {}
    example = 'Name the system first, as in "only: {shop: {email: filled}}".'
    for target, node in only.table(flow.targets, f"{entity.name} is not sent to", example).items():
        conditions = node.table(entity.fields, f"{entity.name} has no field")
        for name in (name for name in conditions if name not in read):
            raise conditions[name].key_at.error(f"no system in this flow has a line for {name}, so it is always blank.")
        scopes[target] = Scope({name: _condition(entity.fields[name], of) for name, of in conditions.items()})
    return scopes


def _condition(shared: Field, node: Node) -> Condition:
    items = node.items()
    if not items or not all(item.text().strip() for item in items):
        raise node.key_at.error(f"say what {shared.name} must be: {FILLED}, {BLANK}, a value, or a list of these.")
    words = [item.text() for item in items]
    values = [item for item in items if item.text() not in (FILLED, BLANK)]
    if values and shared.refs:
        raise values[0].error(f"{shared.name} names another record, so it can only be {FILLED} or {BLANK} here.")
    for item in (item for item in values if not item.quoted):
        if meant := get_close_matches(item.text().lower(), (FILLED, BLANK), 1, 0.8):
            raise item.error(f'Did you mean {meant[0]}? If "{item.text()}" is the value, put it in quotes.')
    return Condition(FILLED in words, BLANK in words, tuple(constant_of(shared, item) for item in values))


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


def _role(entity: Entity, flow: _Flow, system: System) -> SystemRole:
    kind, at, target = kind_of(entity), flow.parts[system.name], system.name in flow.targets
    mapping = system.mappings.get(entity.name)
    if entity.name in system.unsupported:
        raise at.error(f"{system.name} cannot take part in {entity.name}: {system.unsupported[entity.name]}")
    if mapping is None:
        raise at.error(f"{system.name} has no {entity.name}: {system.mapping_file.name} does not map it.")
    can = system.connector.resources[mapping.resource]
    if target and not can & (Can.CREATE | Can.UPDATE):
        raise at.error(
            f'{system.name} cannot be sent any {entity.name}: its API only lets "{mapping.resource}" be read. '
            f'Use "from: {system.name}", and list the others under "to".'
        )
    if system.name in flow.sources and Can.READ not in can:
        raise at.error(f'{entity.name} cannot come from {system.name}: its API only lets "{mapping.resource}" be set.')
    if target and kind.belongs_to_origin and not mapping.reference:
        raise at.error(f'{entity.name} needs a "reference" in {system.mapping_file.name}, or it could be doubled.')
    gross = system.connector.gross_prices(system.settings) if kind.taxed_by else None
    return SystemRole(
        kind.with_gross_lines(mapping, gross) if gross else mapping,
        system.tag,
        source=system.name in flow.sources,
        target=target,
        can_create=Can.CREATE in can,
        can_update=Can.UPDATE in can,
        can_delete=Can.DELETE in can,
        may_repeat_refused=system.connector.may_repeat_refused,
        parts=frozenset({MAIN, *(getattr(system.settings, entity.per_setting) if entity.per_setting else ())}),
        short_references=mapping.resource in system.connector.short_references,
        gross=gross,
        ignores_case=frozenset(system.connector.ignores_case),
        scope=flow.scopes.get(system.name, Scope()),
        fits_method=system.settings.fits_method,
        fallbacks=system.settings.fallbacks,
        holds_others_codes=str(mapping.reference) in system.connector.holds_others_codes,
        counts_ids=system.connector.counts_ids,
        has_logins=mapping.resource in system.connector.logins,
    )


def _require_rates(entity: Entity, flow: _Flow, systems: Mapping[str, System]) -> None:
    """Nothing is converted at a guessed rate, and none is needed between equals."""
    taking_part = [systems[name] for name in flow.parts] if "money" in entity.types else []
    for one, other in combinations(taking_part, 2):
        mine, theirs = one.settings, other.settings
        blamed = other.node.table().get("currency", other.node)
        if mine.currency != theirs.currency and not (mine.rate or theirs.rate):
            raise blamed.error(
                f"{other.name} counts in {theirs.currency} and {one.name} in {mine.currency}, so {entity.name} needs "
                f'a rate. Add "rate: N" to {other.name}, where N {theirs.currency} make 1 {mine.currency}.'
            )
        if mine.currency == theirs.currency and (mine.rate or 1) != (theirs.rate or 1):
            raise blamed.error(f'{one.name} and {other.name} both count in {mine.currency}. Give them the same "rate".')


def _require_credits(rules: Rules, flow: _Flow, systems: Mapping[str, System]) -> None:
    if unfit := refunds.unfit_target(rules):
        source, target, name = unfit
        raise flow.parts[target].error(
            f"the returns of {source} are credits for its orders, and {systems[target].mapping_file.name} gives "
            f'returns no line for "{name}". Send them only to the ERP, and run `syncd init --upgrade` if that is old.'
        )


def _require_parts(rules: Rules, systems: Mapping[str, System]) -> None:
    """A list that a target is to be sent must come from somewhere."""
    setting = rules.entity.per_setting or ""
    for name, role in rules.roles.items():
        offered = {part for other in rules.roles.values() if other is not role for part in other.parts}
        for part in sorted(role.parts - offered) if role.target else ():
            at = systems[name].node.table()[setting].table()[part].key_at
            raise at.error(f'no other system has "{part}" among its {setting}. {suggest(part, offered)}')
