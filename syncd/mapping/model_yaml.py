"""Reads model.yaml, which defines the shared entities and their fields."""

from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from syncd.config.nodes import Node
from syncd.model.entities import Entity, Field

TYPES = ("text", "number", "money", "flag", "date", "file")
_SHAPES = ("type", "ref", "lines", "stages")
ENTITY_KEYS = ("fields", "keys", "label", "on_demand", "document", "of", "per", "seeds", "less")
FIELD_KEYS = (*_SHAPES, "void", "required", "fixed", "compare", "check")
COMPARISONS = ("exact", "any_case", "tax_number", "gtin")
PER_SETTINGS = ("price_lists", "warehouses")
COUNTED = ("order", "payment")


def read_model(root: Node) -> dict[str, Entity]:
    """The entities, each after those that it names."""
    nodes = root.table()
    entities = {name: _entity(name, node, root) for name, node in nodes.items()}
    try:
        order = TopologicalSorter({name: sorted(entity.needs) for name, entity in entities.items()}).static_order()
        return {name: entities[name] for name in order}
    except CycleError as error:
        cycle = error.args[1]
        raise nodes[cycle[0]].key_at.error(f"references go in a circle: {' > '.join(cycle)}. Remove one.") from None


def _entity(name: str, node: Node, root: Node) -> Entity:
    keys = node.table(ENTITY_KEYS)
    fields = _fields(node.require("fields", "{name: text}"), root)
    texts = [field.name for field in fields.values() if field.type == "text"]
    no_such = f"{name} has no text field"
    entity = Entity(
        name,
        fields,
        keys=tuple(key.choice(texts, no_such) for key in keys["keys"].items()) if "keys" in keys else (),
        label=keys["label"].choice(texts, no_such) if "label" in keys else None,
        on_demand="on_demand" in keys and keys["on_demand"].flag(),
        document="document" in keys and keys["document"].flag(),
    )
    return _child(entity, node, root) if "of" in keys else entity


def _child(entity: Entity, node: Node, root: Node) -> Entity:
    """An entity that belongs to another through `of`, as a price does to its product."""
    keys, fields = node.table(), entity.fields
    of = keys["of"].choice([name for name in fields if fields[name].ref], f"{entity.name} has no reference")
    per = keys["per"].table(fields, f"{entity.name} has no field") if "per" in keys else {}
    if len(per) > 1 or not fields.keys() - {of, *per}:
        raise node.error(f'{entity.name} needs a field besides those in "of" and "per", and "per" takes one field.')
    documents = [name for name in COUNTED if name in root.table()]
    return replace(
        entity,
        of=of,
        per=next(iter(per), None),
        per_setting=next((n.choice(PER_SETTINGS, "no lists are named by") for n in per.values()), None),
        seeds="seeds" in keys and keys["seeds"].flag(),
        less=keys["less"].choice(documents, "a figure cannot allow for") if "less" in keys else None,
    )


def _fields(node: Node, root: Node) -> dict[str, Field]:
    return {name: _field(name, definition, root) for name, definition in node.table().items()}


def _field(name: str, node: Node, root: Node) -> Field:
    if not node.is_table:
        return Field(name, node.choice(TYPES, "there is no type"))
    keys = node.table(FIELD_KEYS)
    shapes = [shape for shape in _SHAPES if shape in keys]
    if len(shapes) != 1:
        raise node.error(f'a field needs exactly one of {", ".join(_SHAPES)}, as in "type: text".')
    stages = tuple(stage.text() for stage in keys["stages"].items()) if "stages" in keys else ()
    compare = keys.get("compare")
    return Field(
        name,
        type=keys["type"].choice(TYPES, "there is no type") if "type" in keys else "stage" if stages else shapes[0],
        ref=keys["ref"].choice(root.table(), "there is no entity") if "ref" in keys else "",
        lines=_fields(keys["lines"], root) if "lines" in keys else {},
        stages=stages,
        void=keys["void"].choice(stages, "there is no stage") if "void" in keys else None,
        required="required" in keys and keys["required"].flag(),
        fixed="fixed" in keys and keys["fixed"].flag(),
        check="check" in keys and keys["check"].flag(),
        compare=compare.choice(COMPARISONS, "keys cannot be compared by") if compare else "exact",
    )
