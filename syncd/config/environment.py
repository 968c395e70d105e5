"""Variables: the process's environment first, then the .env file."""

import difflib
import os
import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

from syncd.config.files import Position, exists, read_text
from syncd.config.nodes import MAX_CHARACTERS, TOO_MUCH_TEXT, Node

_SYNCD_VARIABLES = (
    *("DATABASE_URL", "BROKER_URL", "SYNCD_HOME", "SYNCD_HOOK_TOKEN", "SYNCD_HTTP_ADDRESS", "SYNCD_HTTP_PORT"),
    *("SYNCD_FLOWER_ADDRESS", "SYNCD_FLOWER_PORT", "SYNCD_FLOWER_AUTH", "SYNCD_FLOWER_BROKER_API"),
    "SYNCD_CONSOLE_AUTH",
)
_LONGEST_COMPARED = 100  # the time grows with the square of the length
_ASSIGNMENT = re.compile(r"\s*(?:export\s+)?([A-Za-z_][\w.-]*)\s*=(.*)")
_QUOTED = re.compile(r"""(?:"((?:[^"\\]++|\\.)*+)"|'([^']*)')\s*(?:#.*)?""")
_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_]\w*)\}")


def read_environment(folder: Path) -> dict[str, str]:
    return {**read_dotenv(folder), **os.environ}


def read_dotenv(folder: Path) -> Mapping[str, str]:
    file = folder / ".env"
    return parse_dotenv(read_text(file), file) if exists(file) else {}


def expand(root: Node, environment: Mapping[str, str]) -> Node:
    """Replaces each ${NAME} in the values. What a variable holds is taken as it is; $${NAME} is a literal ${NAME}."""
    room = MAX_CHARACTERS

    def value(node: Node, found: re.Match[str]) -> str:
        nonlocal room
        escaped, name = found.groups()
        if escaped:
            return found[0][1:]
        if name not in environment:
            hint = f", though {near} is" if (near := _similar_name(name, environment)) else ""
            raise node.error(f"{name} is not set{hint}. Set it in the environment, or add a line {name}=... to .env.")
        if (room := room - len(environment[name])) < 0:
            raise node.error(TOO_MUCH_TEXT)
        return environment[name]

    def expanded(node: Node) -> Node:
        text = _VARIABLE.sub(partial(value, node), node.text())
        return node if text == node.value else replace(node, value=text, cut=False)

    return root.substitute(expanded)


def _similar_name(name: str, names: Iterable[str]) -> str | None:
    if len(name) > _LONGEST_COMPARED:
        return None
    spellings = {other.upper(): other for other in names}
    return next((spellings[near] for near in difflib.get_close_matches(name.upper(), spellings, 1, 0.88)), None)


@lru_cache(maxsize=4)  # one command reads it several times
def parse_dotenv(content: str, file: Path) -> Mapping[str, str]:
    """Unlike in a shell, $ is an ordinary character here: these files hold passwords."""
    variables: dict[str, str] = {}
    for number, line in enumerate(content.split("\n"), 1):
        if not line.strip() or line.lstrip().startswith("#"):
            continue
        if not (assignment := _ASSIGNMENT.fullmatch(line)):
            raise Position(file, number).error("expected NAME=value, or a comment that starts with #.")
        name, text = assignment.groups()
        if name in variables:
            raise Position(file, number).error(f"{name} is set twice. Remove one.")
        if name not in _SYNCD_VARIABLES and (
            near := _similar_name(name, _SYNCD_VARIABLES)
        ):  # no error, as other programs may share the file
            Position(file, number).warn("config.variable_unknown", f"Did you mean {near}?", name=name)
        variables[name] = _unquote(name, text, Position(file, number, assignment.start(2) + 1))
    return variables


def _unquote(name: str, text: str, at: Position) -> str:
    if not text.lstrip().startswith(("'", '"')):
        value, *comment = re.split(r"\s#", text, maxsplit=1)
        if comment and comment[0][:1].strip():
            at.warn_of_comment(name)
        return value.strip()
    if not (quoted := _QUOTED.fullmatch(text.strip())):
        raise at.error("the quotes around this value do not pair up. Wrap it in the kind of quote that it lacks.")
    return quoted[2] if quoted[1] is None else re.sub(r'\\(["\\])', r"\1", quoted[1])
