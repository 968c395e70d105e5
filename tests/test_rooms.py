"""Rules about where code may stand, beyond the imports that import-linter checks."""

import ast
from pathlib import Path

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
