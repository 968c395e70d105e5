"""Variables: the process's environment first, then the .env file."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

from syncd.config.files import Position, exists, read_text
from syncd.config.nodes import Node

_ASSIGNMENT = re.compile(r"\s*(?:export\s+)?([A-Za-z_][\w.-]*)\s*=(.*)")
_QUOTED = re.compile(r"""(?:"((?:[^"\\]|\\.)*)"|'([^']*)')\s*(?:#.*)?""")
_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_]\w*)\}")


def read_environment(folder: Path) -> dict[str, str]:
    file = folder / ".env"
    return {**(_read_dotenv(file) if exists(file) else {}), **os.environ}


def expand(node: Node, environment: Mapping[str, str]) -> Node:
    """Replaces each ${NAME} in one value. What a variable holds is taken as it is; $${NAME} is a literal ${NAME}."""

    def value(found: re.Match[str]) -> str:
        escaped, name = found.groups()
        if escaped:
            return found[0][1:]
        if name not in environment:
            raise node.error(f"{name} is not set. Set it in the environment, or add a line {name}=... to .env.")
        return environment[name]

    return replace(node, value=_VARIABLE.sub(value, node.text()))


def _read_dotenv(file: Path) -> dict[str, str]:
    """Unlike in a shell, $ is an ordinary character here: these files hold passwords."""
    variables: dict[str, str] = {}
    for number, line in enumerate(read_text(file).split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if not (assignment := _ASSIGNMENT.fullmatch(line)):
            raise Position(file, number).error("expected NAME=value, or a comment that starts with #.")
        name, text = assignment.groups()
        if name in variables:
            raise Position(file, number).error(f"{name} is set twice. Remove one.")
        variables[name] = _unquote(text, Position(file, number, assignment.start(2) + 1))
    return variables


def _unquote(text: str, at: Position) -> str:
    if not text.lstrip().startswith(("'", '"')):
        return re.sub(r"\s+#.*", "", text).strip()
    if not (quoted := _QUOTED.fullmatch(text.strip())):
        raise at.error("the quotes around this value do not pair up. Wrap it in the kind of quote that it lacks.")
    return quoted[2] if quoted[1] is None else re.sub(r'\\(["\\])', r"\1", quoted[1])
