"""One configured system: its connector, its settings and its compiled mapping."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

from syncd.config.files import exists
from syncd.config.network import Network
from syncd.config.nodes import Node, read_yaml
from syncd.config.settings import SystemSettings, parse_settings
from syncd.connectors.contract import Connector, connector_named
from syncd.connectors.gate import Gate
from syncd.mapping.compiler import compile_entity, with_settings
from syncd.mapping.translation import EntityMapping
from syncd.model import wire
from syncd.model.entities import Entity
from syncd.model.packaged import packaged
from syncd.model.reference import tag_of


@dataclass(frozen=True)
class System:
    name: str
    node: Node
    connector: type[Connector[Any]]
    settings: SystemSettings
    options: Any
    options_digest: str
    mapping_file: Path
    mappings: Mapping[str, EntityMapping]
    unsupported: Mapping[str, str]  # why it has no mapping for an entity

    @cached_property
    def dataset(self) -> str:
        return f"{self.settings.type} {self.settings.dataset}"

    @cached_property
    def digest(self) -> str:
        """Of all that its connector is made from."""
        certificate = self.settings.ca_file and self.settings.ca_file.stat().st_mtime_ns
        secrets, network = self.settings.secrets, asdict(self.settings.network_variables)
        return wire.digest(
            [self.settings.model_dump(), secrets, self.options_digest, self.has_shipped_mapping, certificate, network]
        )

    @property
    def has_shipped_mapping(self) -> bool:
        return self.mapping_file.parent == packaged("mappings")

    @property
    def tag(self) -> str:
        return self.settings.tag or tag_of(self.dataset)

    def connect(self, gate: Gate, predates_variants: bool) -> Connector[Any]:
        """An upgrade changes the shipped mapping, and must start nothing. An operator's copy says what is meant."""
        settings = (
            self.settings.as_before_variants() if predates_variants and self.has_shipped_mapping else self.settings
        )
        return self.connector(settings, gate, self.options)


def read_system(name: str, node: Node, model: Mapping[str, Entity], network: Network) -> System:
    connector = connector_named(node.require("type", "TYPE"))
    settings = parse_settings(connector.Settings, node, name).with_network(network)
    file = _mapping_file(node, settings, connector)
    root = with_settings(read_yaml(file), settings)
    if file.parent == packaged("mappings"):  # the operator's older copy of model.yaml may lack an entity
        root = replace(root, value={key: of for key, of in root.table().items() if key in (*model, "connector")})
    sections = dict(root.table((*model, "connector"), "the model has no entity"))
    section = sections.pop("connector", Node(None, root.at, root.at))
    options = connector.parse_options(section)
    unsupported = {key: why.text() for key, of in sections.items() if (why := of.table().get("unsupported"))}
    if file.parent == packaged("mappings"):
        sections = {key: _within_model(of, model[key]) for key, of in sections.items()}
    if not settings.writes_ids_back:
        sections = {key: _without(lines, "write_back") for key, lines in sections.items()}
    sections = settings.adapt_mapping(sections)
    mappings = {
        key: compile_entity(model[key], lines, connector.resources, settings.rate or Decimal(1))
        for key, lines in sections.items()
        if key not in unsupported
    }
    return System(name, node, connector, settings, options, wire.digest(section.plain()), file, mappings, unsupported)


def _within_model(section: Node, entity: Entity) -> Node:
    """A shipped mapping may have gained lines for fields that the operator's older copy of model.yaml lacks."""
    keys = dict(section.table())
    if fields := keys.get("fields"):
        keys["fields"] = replace(fields, value={n: line for n, line in fields.table().items() if n in entity.fields})
    return replace(section, value=keys)


def with_currencies(systems: Mapping[str, System]) -> dict[str, System]:
    """A system that states no currency is taken to have the shared one. Its connector checks that where it can."""
    stated = (system.settings for system in systems.values())
    shared = next((settings.currency for settings in stated if settings.currency and not settings.rate), None)
    for system in systems.values():
        if system.settings.rate and not system.settings.currency:
            raise system.node.table()["rate"].key_at.error('a rate needs a "currency" beside it. Add it.')
    return {name: replace(of, settings=of.settings.with_shared_currency(shared)) for name, of in systems.items()}


def own_or_packaged(folder: Path, name: str) -> Path:
    own = folder / "mappings" / name
    return own if exists(own) else packaged("mappings") / name


def _without(node: Node, key: str) -> Node:
    return replace(node, value={name: value for name, value in node.table().items() if name != key})


def _mapping_file(node: Node, settings: SystemSettings, connector: type[Connector[Any]]) -> Path:
    folder = node.at.file.parent
    name = settings.mapping or settings.type
    places = [folder / name, folder / "mappings" / name] if settings.mapping else []
    places.append(own_or_packaged(folder, f"{name}.yaml"))
    if connector.default_mapping and not settings.mapping:
        places.append(connector.default_mapping)
    if file := next((place for place in places if exists(place)), None):
        return file
    blamed = node.table()["mapping" if settings.mapping else "type"]
    raise blamed.error(f'there is no mapping "{name}". Put it in {folder / "mappings"}, or correct the name.')
