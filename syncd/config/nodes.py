"""YAML as a tree that keeps each value's text and position.

A YAML library would turn NO into false, 0012 into 12 and 501.00010 into a float. Here the reader of a value says which
type it wants.
"""

import difflib
import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml import nodes as raw
from ruamel.yaml.composer import Composer
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from syncd.config.files import Position, read_text
from syncd.model.errors import ConfigError

MAX_DEPTH = 30
MAX_NODES = 200_000
MAX_CHARACTERS = 4_000_000
MAX_DIGITS = 100
TOO_MUCH_TEXT = f"aliases or variables make more text than the limit of {MAX_CHARACTERS:,} characters. Repeat less."
TOO_MANY_DIGITS = f"a number takes at most {MAX_DIGITS} digits before and after its point"
_TOO_MANY_VALUES = f"values are nested more than {MAX_DEPTH} deep, or number more than {MAX_NODES}."
FLAGS = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
_YES_NO = {"yes": True, "Yes": True, "no": False, "No": False}  # NO is Norway
_TIGHT_COMMENT = re.compile(r"(?<! ) ++#(?=\S)")
_NUMBER = re.compile(r"-?(0|[1-9]\d*)(\.\d+)?")


@dataclass(frozen=True)
class Node:
    """One YAML value. Each method returns it as one type, or raises a ConfigError that points at it."""

    value: "str | list[Node] | dict[str, Node] | None"
    at: Position
    key_at: Position  # where the key that introduces it stands
    quoted: bool = False
    key_quoted: bool = False
    cut: bool = False  # a comment such as #text follows, which may have been meant as part of the value

    def error(self, message: str) -> ConfigError:
        return self.at.error(message)

    @property
    def is_table(self) -> bool:
        return isinstance(self.value, dict)

    def text(self) -> str:
        if not isinstance(self.value, str):
            raise self._expected("a single value")
        return self.value

    def flag(self) -> bool:
        if (flag := FLAGS.get(self.text().lower())) is None:
            raise self._expected("true or false")
        return flag

    def integer(self, least: int = 0) -> int:
        if not re.fullmatch(r"[0-9]{1,9}", self.text()) or int(self.text()) < least:
            raise self._expected(f"a whole number of at least {least}")
        return int(self.text())

    def decimal(self) -> Decimal:
        if not re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", self.text()):
            raise self._expected("a number such as 12.5")
        return Decimal(_short_number(self))

    def choice(self, choices: Collection[str], what: str) -> str:
        """`what` starts the error, as in 'there is no system'."""
        if self.text() not in choices:
            raise self.error(f'{what} "{self.text()}". {suggest(self.text(), choices)}')
        return self.text()

    def items(self) -> "list[Node]":
        """A list. A single value counts as a list of one."""
        if isinstance(self.value, dict):
            raise self._expected("a value or a list")
        return self.value if isinstance(self.value, list) else [] if self.value is None else [self]

    def table(
        self, keys: Collection[str] | None = None, what: str = "there is no key", hint: str = ""
    ) -> "dict[str, Node]":
        """The "key: value" pairs. A key outside `keys` is an error that starts with `what` and ends with `hint`."""
        if self.value is None:
            return {}
        if not isinstance(self.value, dict):
            raise self._expected('"key: value" pairs, with a space after each colon')
        line = 0
        for key, node in self.value.items():
            if keys is not None and key not in keys:
                if node.value is None and node.key_at.line == line:  # the key may be the rest of a password
                    raise node.key_at.error('expected "key: value". Inside { }, a value with a comma needs quotes.')
                raise node.key_at.error(f'{what} "{key}". {suggest(key, keys)} {hint}'.rstrip())
            line = node.at.line
        return self.value

    def require(self, key: str, example: str) -> "Node":
        node = self.table().get(key)
        if node is None or node.value is None:
            raise self.key_at.error(f'"{key}" is missing here. Add it, as in "{key}: {example}".')
        return node

    def plain(self) -> Any:
        """Dicts, lists and text."""
        return self._convert(lambda node: node.value)

    def constant(self) -> Any:
        """As `plain`, but unquoted true, false, yes, no and numbers without a leading zero take their JSON type."""
        return self._convert(_typed)

    def key_constant(self, key: str) -> Any:
        """The key that introduces this value, typed as `constant` would."""
        return _typed(replace(self, value=key, quoted=self.key_quoted))

    def substitute(self, change: "Callable[[Node], Node]") -> "Node":
        """The same tree, with `change` applied to each single value."""
        match self.value:
            case dict(table):
                return replace(self, value={key: node.substitute(change) for key, node in table.items()})
            case list(items):
                return replace(self, value=[node.substitute(change) for node in items])
            case str():
                return change(self)
        return self

    def _convert(self, scalar: "Callable[[Node], Any]") -> Any:
        match self.value:
            case dict(table):
                return {key: node._convert(scalar) for key, node in table.items()}
            case list(items):
                return [node._convert(scalar) for node in items]
        return None if self.value is None else scalar(self)

    def _expected(self, what: str) -> ConfigError:
        return (self.key_at if self.value is None else self.at).error(f"expected {what}.")


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that names the closest choice, or else all of them."""
    known = sorted(choices)
    if close := difflib.get_close_matches(word.lower(), known, n=1):
        return f'Did you mean "{close[0]}"?'
    return f"Use one of: {', '.join(known)}." if known else "None is defined."


def read_yaml(path: Path) -> Node:
    return _parse(path, read_text(path))


@lru_cache(maxsize=64)  # systems of one type share a mapping, and the parser is slow
def _parse(path: Path, text: str) -> Node:
    yaml = YAML(typ="safe", pure=True)
    yaml.Composer = partial(_CountingComposer, path)  # type: ignore[assignment]
    try:
        root = yaml.compose(text)
    except MarkedYAMLError as error:
        raise _syntax_error(path, text, error) from None
    except ReaderError as error:
        before = text[: error.position].split("\n")
        at = Position(path, len(before), len(before[-1]) + 1)
        raise at.error("this is a control character. Remove it.") from None
    start = Position(path)
    return Node(None, start, start) if root is None else _Builder(path, text).node(root, start, 0)


def _short_number(node: Node) -> str:
    if max(map(len, node.text().lstrip("-").split("."))) > MAX_DIGITS:
        raise node.error(f"{TOO_MANY_DIGITS}. If this is text, put it in quotes.")
    return node.text()


def _typed(node: Node) -> Any:
    text = node.text()
    if node.quoted:
        return text
    if _NUMBER.fullmatch(text):
        return (Decimal if "." in text else int)(_short_number(node))
    return {"true": True, "false": False}.get(text.lower(), _YES_NO.get(text, text))


class _CountingComposer(Composer):
    """Stops at the limits while it parses. A file of 2 MB can hold a million values, which would take a gigabyte."""

    def __init__(self, path: Path, loader: Any) -> None:
        super().__init__(loader)
        self._path = path
        self._count = self._depth = 0

    def get_single_node(self) -> Any:
        try:
            return super().get_single_node()
        except (ValueError, OverflowError, AssertionError):  # as from the escape \UFFFFFFFF, or from %YAML 1.9
            mark = self.loader.reader.get_mark()
            at = Position(self._path, mark.line + 1, mark.column + 1)
            raise at.error("YAML has no such escape or version. Put text with a backslash in single quotes.") from None

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._count += not (isinstance(parent, raw.MappingNode) and index is None)  # a key is no value
        if self._depth > MAX_DEPTH or self._count > MAX_NODES:
            mark = self.parser.peek_event().start_mark
            raise Position(self._path, mark.line + 1, mark.column + 1).error(_TOO_MANY_VALUES)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node


class _Builder:
    """Spells aliases out, so it counts again."""

    def __init__(self, path: Path, text: str) -> None:
        self._path = path
        self._cuts = {found.start() for found in _TIGHT_COMMENT.finditer(text)}
        self._count = self._characters = 0

    def node(self, source: raw.Node, key_at: Position, depth: int) -> Node:
        at = self._position(source)
        self._count += 1
        if depth > MAX_DEPTH or self._count > MAX_NODES:
            raise at.error(_TOO_MANY_VALUES)
        if not str(source.tag).startswith("tag:yaml.org"):
            raise at.error('a value that starts with "!" needs quotes around it.')
        if isinstance(source, raw.MappingNode):
            return Node(self._table(source, depth), at, key_at)
        if isinstance(source, raw.SequenceNode):
            return Node([self.node(item, self._position(item), depth + 1) for item in source.value], at, key_at)
        self._count_text(source.value, at)
        quoted = isinstance(source, raw.ScalarNode) and bool(source.style)
        blank = not quoted and source.value in ("", "~", "null")
        cut = not quoted and source.end_mark.index in self._cuts
        return Node(None if blank else source.value, at, key_at, quoted, cut=cut)

    def _table(self, source: raw.MappingNode, depth: int) -> dict[str, Node]:
        table: dict[str, Node] = {}
        for key, value in source.value:
            at = self._position(key)
            if not isinstance(key, raw.ScalarNode):
                raise at.error('a key must be a single word. A value that starts with "{" or "[" needs quotes.')
            self._count_text(key.value, at)
            if key.value in table:
                raise at.error(f'"{key.value}" is already given on line {table[key.value].key_at.line}. Remove one.')
            table[key.value] = replace(self.node(value, at, depth + 1), key_quoted=bool(key.style))
        if inherited := table.pop("<<", None):
            parents = inherited.value if isinstance(inherited.value, list) else [inherited]
            return {key: node for parent in reversed(parents) for key, node in parent.table().items()} | table
        return table

    def _count_text(self, text: str, at: Position) -> None:
        self._characters += len(text)
        if self._characters > MAX_CHARACTERS:
            raise at.error(TOO_MUCH_TEXT)

    def _position(self, source: raw.Node) -> Position:
        return Position(self._path, source.start_mark.line + 1, source.start_mark.column + 1)


def _pasted_blank(path: Path, text: str, index: int) -> Position | None:
    """Looks on the line before too, as the parser stumbles only at the next key."""
    for number, line in list(enumerate(text.split("\n"), 1))[max(index - 1, 0) : index + 1]:
        if found := re.search(r"(?:^ *|:)\xa0", line):
            return Position(path, number, found.end())
    return None


def _syntax_error(path: Path, text: str, error: MarkedYAMLError) -> ConfigError:
    mark = error.problem_mark or error.context_mark
    line = [*text.split("\n"), ""][mark.line]
    at = Position(path, mark.line + 1, mark.column + 1)
    if "\t" in line[: mark.column + 1]:
        return at.error("YAML does not allow a tab here. Use spaces.")
    if line.startswith("```"):
        return at.error("this is a Markdown fence, not YAML. Remove it, and the one that closes it.")
    if pasted := _pasted_blank(path, text, mark.line):
        return pasted.error("this is a no-break space, as pasted from a web page. Type an ordinary one.")
    if line[: mark.column + 1].endswith("${"):
        return at.error('inside { } or [ ], a variable needs quotes, as in "${NAME}".')
    # The parser quotes the text that it stumbled on, which may be part of a password.
    problem = re.sub(r"""(alias|handle|but found) ['"].*""", r"\1 something else", str(error.problem))
    begun = f" ({error.context} from line {error.context_mark.line + 1})" if error.context_mark else ""
    return at.error(f"{problem}{begun}. Check indentation and brackets, and put quotes around values with punctuation.")
