"""Rules about where code may stand, beyond the imports that import-linter checks."""

import ast
from pathlib import Path

from syncd.model.links import Link
from syncd.model.records import Record

OTHER_HOLDERS = ("self", "result")  # a cluster has `keys` too, and a draft `problems`
SOURCE = Path(__file__).parents[1] / "syncd"


def nodes_outside(*allowed):
    """Connectors and simulators have rows and links of their own, which are none of the engine's."""
    skipped = [SOURCE / place for place in (*allowed, "connectors", "sandbox")]
    files = [file for file in SOURCE.rglob("*.py") if not any(file.is_relative_to(place) for place in skipped)]
    assert len(files) > 50
    return [(file.relative_to(SOURCE), node) for file in files for node in ast.walk(ast.parse(file.read_text()))]


def test_only_the_kinds_look_at_what_kind_an_entity_is():
    looks = [
        f"{file}:{node.lineno}"
        for file, node in nodes_outside("kinds", "model/entities.py")
        if isinstance(node, ast.Attribute) and node.attr in ("of", "per", "less", "document", "seeds")
        if ast.unparse(node.value).endswith("entity")
    ]
    assert looks == []


def test_a_link_changes_only_through_its_transitions():
    own = set(Link.__struct_fields__) - set(Record.__struct_fields__)

    def is_of_a_link(node):
        return isinstance(node, ast.Attribute) and node.attr in own and ast.unparse(node.value) not in OTHER_HOLDERS

    def changes_one(node):
        if isinstance(node, ast.Call) and isinstance(node.func, ast.Attribute):
            return node.func.attr in ("update", "pop", "append", "clear") and is_of_a_link(node.func.value)
        is_assigned = isinstance(getattr(node, "ctx", None), ast.Store | ast.Del)
        return is_assigned and is_of_a_link(node.value if isinstance(node, ast.Subscript) else node)

    assert [f"{file}:{node.lineno}" for file, node in nodes_outside("model/links.py") if changes_one(node)] == []
