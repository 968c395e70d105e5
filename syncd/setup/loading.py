"""Everything that the operator's files say, checked and compiled, and the jobs and lanes that follow from it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

from syncd.config.files import Snapshot, reading_from
from syncd.config.nodes import read_yaml
from syncd.config.syncd_yaml import Config, read_config
from syncd.connectors.probes import Use
from syncd.kinds.kind import Kind
from syncd.mapping.model_yaml import read_model
from syncd.merge.rules import Rules
from syncd.model.entities import Entity
from syncd.model.rows import Resource
from syncd.setup.flows import read_rules
from syncd.setup.systems import System, own_or_packaged, read_system, with_currencies


@dataclass(frozen=True)
class Job:
    """Names work and carries no data, so it may run twice or never."""

    verb: str  # read, merge or push
    system: str  # empty for a merge
    entity: str


@dataclass(frozen=True)
class Setup:
    config: Config
    systems: Mapping[str, System]
    rules: Mapping[str, Rules]  # by entity, each after those that it names
    files: Snapshot = field(default_factory=dict, repr=False)

    @cached_property
    def streams(self) -> list[tuple[str, str]]:
        """Each system with each entity that it takes part in."""
        return [(system, entity) for entity, rules in self.rules.items() for system in rules.roles]

    @cached_property
    def prerequisites(self) -> dict[str, frozenset[str]]:
        """For each entity, those whose first reads must have ended before it is matched or created."""
        return {name: frozenset(self.rules.keys() & rules.kind.needs_first) for name, rules in self.rules.items()}

    def kind_of(self, entity: str) -> Kind:
        """Of an entity that is no longer synced, no field is known."""
        return self.rules[entity].kind if entity in self.rules else Kind(Entity(entity, {}))

    def quantity_less(self, document: str) -> Rules | None:
        """The synced quantity that these documents are taken off: stock for orders, and balances for payments."""
        return next((rules for rules in self.rules.values() if rules.kind.deducts == document), None)

    @cached_property
    def lanes(self) -> list[str]:
        return sorted({self.lane_of(Job(verb, *stream)) for stream in self.streams for verb in ("read", "merge")})

    @cached_property
    def lanes_calling(self) -> dict[str, list[str]]:
        """By system. A write may fetch from others: a file, the documents behind a quantity, an order's shipments."""
        lanes: dict[str, set[str]] = {system: set() for system in self.systems}
        for system, name in self.streams:
            kind = self.rules[name].kind
            shipments = kind.fulfilled_by(system, self.rules)
            others = self.rules[name].roles if kind.deducts or kind.carries_file else ()
            for called in {system, *others, *(shipments.sources if shipments else ())}:
                lanes[called].add(self.lane_of(Job("read", system, name)))
        return {system: sorted(of) for system, of in lanes.items()}

    def lane_of(self, job: Job) -> str:
        """Jobs in one lane take turns, so a system that hangs ties up few workers. Orders pass bulk work."""
        kind = self.rules[job.entity].kind
        return kind.merge_lane if job.verb == "merge" else f"{job.system} {kind.lane}"

    def resource(self, system: str, entity: str) -> Resource:
        rules = self.rules[entity]
        mapping = rules.roles[system].mapping
        fields = mapping.translation.fields | set(mapping.reference.steps[:1] if mapping.reference else ())
        reference = str(mapping.reference) if mapping.reference else None
        flows = (flow for flow in self.rules.values() if system in flow.sources)
        sources = {flow.roles[system].mapping.resource: flow.since for flow in flows}
        return Resource(mapping.resource, fields, reference, rules.read_since[system], mapping.options, sources=sources)

    def uses(self, system: str) -> dict[str, Use]:
        """What the flows ask of each of the system's resources, by its name."""
        roles = {entity: self.rules[entity].roles[system] for name, entity in self.streams if name == system}
        return {
            role.mapping.resource: Use(self.resource(system, entity), role.source, role.target)
            for entity, role in roles.items()
        }


def load_setup(path: Path, files: Snapshot | None = None) -> Setup:
    """`files` is read in place of the disk, and gains what it lacked, even if the files turn out to be wrong."""
    files = {} if files is None else files
    with reading_from(files):
        return replace(_load(path), files=files)


def _load(path: Path) -> Setup:
    config = read_config(path)
    model = read_model(read_yaml(own_or_packaged(config.path.parent, "model.yaml")))
    systems = {name: read_system(name, node, model, config.network) for name, node in config.systems.items()}
    _require_distinct(systems)
    systems = with_currencies(systems)
    secrets = frozenset(secret for system in systems.values() for secret in system.settings.secrets)
    secrets = secrets.union(config.network.secrets, config.alerts.secrets)
    return Setup(replace(config, secrets=secrets), systems, read_rules(config.sync, model, systems))


def _require_distinct(systems: Mapping[str, System]) -> None:
    tagged: dict[str, System] = {}
    for system in systems.values():
        if (other := tagged.setdefault(system.tag, system)) is system:
            continue
        if other.dataset == system.dataset:
            raise system.node.key_at.error(f"{system.name} and {other.name} are the same system. Remove one.")
        raise system.node.key_at.error(f'{system.name} and {other.name} have one tag. Give the newer one "tag: 2AB".')
