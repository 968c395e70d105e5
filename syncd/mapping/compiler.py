"""Compiles one entity of a mapping file, and says where in the file anything is wrong."""

import pathlib
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from syncd.config.files import Position
from syncd.config.nodes import Node, suggest
from syncd.config.settings import SystemSettings
from syncd.mapping import steps
from syncd.mapping.places import Path, Place, path_of, place_of
from syncd.mapping.translation import EntityMapping, Line, Translation
from syncd.model import wire
from syncd.model.entities import Entity, Field
from syncd.model.errors import UnfitValue
from syncd.model.rows import Native

ROW_KEYS = ("fields", "only", "except", "on_create")
COUNTS = ("entered", "delivered", "never")
MODES = ("sync", "create", "push")
LINE_KEYS = ("field", "read", "write", "join", "constant", "required", "mode", "filled", "shared", "when")
_NOWHERE = Position(pathlib.Path())


def with_settings(root: Node, settings: SystemSettings) -> Node:
    """Replaces each unquoted $name by that setting."""
    offered = {name: of for name, of in settings if of is None or isinstance(of, str | int | Decimal | dict | list)}

    def replaced(node: Node) -> Node:
        if node.quoted or not (found := re.fullmatch(r"\$(\w+)", node.text())):
            return node
        if found[1] not in offered:
            raise node.error(f'a {settings.type} system has no setting "{found[1]}". {suggest(found[1], offered)}')
        return _holding(node, offered[found[1]])

    return root.substitute(replaced)


def _holding(node: Node, value: Any) -> Node:
    if isinstance(value, dict):
        return replace(node, value={str(key): _holding(node, part) for key, part in value.items()})
    if isinstance(value, list):
        return replace(node, value=[_holding(node, part) for part in value])
    return replace(node, value=None if value is None else str(value), quoted=isinstance(value, str))


def compile_entity(entity: Entity, node: Node, resources: Collection[str], rate: Decimal = steps.ONE) -> EntityMapping:
    """`rate` is what one unit of the shared currency is in this system's."""
    keys = node.table(("resource", *ROW_KEYS, "reference", "write_back", "options", "takes", "counts_orders", "books"))
    translation = _translation(entity.name, entity.fields, entity.keys, node, rate)
    for name in entity.essential_fields:
        if name not in translation.lines:
            raise keys["fields"].key_at.error(f'{entity.name} needs a line for "{name}". Add it.')
    takes = keys["takes"].table(entity.fields, f"{entity.name} has no field") if "takes" in keys else {}
    write_back = keys["write_back"].table() if "write_back" in keys else {}
    sources = ["reference", *(name for name, field in entity.fields.items() if field.type == "text")]
    return EntityMapping(
        node.require("resource", next(iter(resources))).choice(resources, "this system has no resource"),
        translation,
        reference=path_of(keys["reference"].text(), keys["reference"].at) if "reference" in keys else None,
        write_back={name: source.choice(sources, "an id cannot come from") for name, source in write_back.items()},
        options=keys["options"].constant() or {} if "options" in keys else {},
        takes={name: [constant_of(entity.fields[name], item) for item in of.items()] for name, of in takes.items()},
        counts_orders=keys["counts_orders"].choice(COUNTS, "orders cannot count when")
        if "counts_orders" in keys
        else COUNTS[0],
        books=_is_set(keys, "books"),
        digest=wire.digest(node.constant()),
    )


def _translation(
    what: str, fields: Mapping[str, Field], keys: Collection[str], node: Node, rate: Decimal
) -> Translation:
    table = node.table()
    given = table["on_create"].table() if "on_create" in table else {}
    constants = {path_of(key, of.key_at): of.constant() for key, of in given.items() if of.value is not None}
    definitions = node.require("fields", "{name: NAME}").table(
        fields, f"{what} has no field", "A new field goes into model.yaml first."
    )
    lines = {
        name: _line(fields[name], line, name in keys, constants, rate)
        for name, line in definitions.items()
        if _is_switched_on(line)
    }
    only, never = (_filters(table[key]) if key in table else {} for key in ("only", "except"))
    return Translation(lines, _admits(only, never), constants, filtered=(*only, *never))


def _is_switched_on(line: Node) -> bool:
    """`when` names a setting. The line is left out while that is unset, false or empty."""
    if not line.is_table or (when := line.table().get("when")) is None:
        return True
    return bool(when.constant())


def _filters(node: Node) -> dict[Path, frozenset[str]]:
    """An unquoted yes is the system's true, or its own word "yes"."""
    return {
        path_of(key, values.key_at): frozenset(
            _filter_text(form) for value in values.items() or [values] for form in (value.constant(), value.plain())
        )
        for key, values in node.table().items()
    }


def _filter_text(native: Any) -> str:
    return "" if native is None else str(native).strip()


def _admits(only: dict[Path, frozenset[str]], never: dict[Path, frozenset[str]]) -> Callable[[Native], bool]:
    tests = [(path.get, values, True) for path, values in only.items()]
    tests += [(path.get, values, False) for path, values in never.items()]

    def admits(row: Native) -> bool:
        for get, values, wanted in tests:  # noqa: SIM110 - a generator would take longer than the tests
            if (_filter_text(get(row)) in values) is not wanted:
                return False
        return True

    return admits


def _line(field: Field, node: Node, is_key: bool, constants: Mapping[Path, Any], rate: Decimal) -> Line:
    if not node.is_table:
        node = replace(node, value={"field": node})
    allowed = (*LINE_KEYS, *(ROW_KEYS if field.lines else steps.OPTIONS[field.type]))
    options = node.table(allowed, f"a line for a {field.type} field has no key")
    options = {key: value for key, value in options.items() if value.value is not None or key == "constant"}
    source, target = _places(node)
    if "ref" in options:
        options["ref"].choice([field.ref], f"in the model, {field.name} does not name a")
    parts = _translation(f"a line of {field.name}", field.lines, (), node, rate) if field.lines else None
    if parts:
        codec = parts.as_codec()
    else:
        codec = steps.codec_of(field, options, target.width if target else None, is_key, rate)
    default = constants.get(target.paths[0]) if target else None
    line = Line(
        field,
        source,
        target,
        codec,
        digest=wire.digest(
            [node.constant(), field.type, field.ref, rate if field.lines or field.type == "money" else 1]
        ),
        definition=wire.dumps([_as_json(node), str(rate)]),
        rate=rate,
        constant=constant_of(field, options["constant"]) if "constant" in options else None,
        default=default,
        required=field.required or _is_set(options, "required"),
        mode=options["mode"].choice(MODES, "there is no mode") if "mode" in options else "sync",
        filled=_is_set(options, "filled"),
        shared=_is_set(options, "shared"),
        if_blank=_code_pattern(options["if_blank"]) if "if_blank" in options else None,
        folds_case="case" in options,
        parts=parts,
        options=options,
    )
    try:
        line.stored(default)
    except UnfitValue as error:
        raise node.key_at.error(f"the default for {field.name} under on_create is wrong: {error}.") from None
    return line


def line_from(field: Field, definition: str) -> Line:
    """A line as it once was. Raises ConfigError if the model's field no longer allows it."""
    tree, rate = wire.loads(definition)
    return _line(field, _as_node(tree), False, {}, Decimal(rate))


def _as_json(node: Node) -> list[Any]:
    value: Any = node.value
    if isinstance(value, dict):
        value = {key: _as_json(part) for key, part in value.items()}
    elif isinstance(value, list):
        value = [_as_json(part) for part in value]
    return [value, int(node.quoted), int(node.key_quoted)]


def _as_node(tree: list[Any]) -> Node:
    value, quoted, key_quoted = tree
    if isinstance(value, dict):
        value = {key: _as_node(part) for key, part in value.items()}
    elif isinstance(value, list):
        value = [_as_node(part) for part in value]
    return Node(value, _NOWHERE, _NOWHERE, bool(quoted), bool(key_quoted))


def _code_pattern(node: Node) -> str:
    if "{id}" not in node.text():
        raise node.error('a code pattern needs the row\'s id in it, as in "SD-{id}".')
    return node.text()


def _places(node: Node) -> tuple[Place | None, Place | None]:
    options = node.table()
    separator = options["join"].text() if "join" in options else None
    if separator == "":
        raise options["join"].error("an empty separator cannot be split at. Give each field its width instead.")
    places = {key: place_of(options[key], separator) for key in ("field", "read", "write") if key in options}
    if bool(places) == ("constant" in options):
        raise node.error('say where the value is: with "field", with "read" and "write", or as a "constant".')
    return places.get("read", places.get("field")), places.get("write", places.get("field"))


def constant_of(field: Field, node: Node) -> Any:
    try:
        return steps.codec_of(field, {}, None, is_key=False).decode(node.plain())
    except UnfitValue as error:
        raise node.error(f"{field.name} cannot have this value: {error}.") from None


def _is_set(options: Mapping[str, Node], name: str) -> bool:
    return name in options and options[name].flag()
