"""`call`."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from syncd.cli.options import WORK_LEFT, ConfigOption
from syncd.model.errors import CallFailed, ConfigError, SyncdError
from syncd.model.text import printable

_VERBS = ("GET", "POST", "PUT", "PATCH", "DELETE")
_USAGE = "[VERB] TARGET [JSON]"


def call(
    system: Annotated[str, typer.Argument(help="Its name in syncd.yaml.")],
    words: Annotated[list[str], typer.Argument(metavar=_USAGE, help="JSON may be @FILE, or - for standard input.")],
    output: Annotated[Path | None, typer.Option("--output", "-o", metavar="FILE", help="Save the reply there.")] = None,
    config: ConfigOption = None,
) -> None:
    """Make one call to a system, and print the reply.

    It logs in as the daemon does, and keeps within the limits that they share.

    \b
    Examples:
      syncd call erp 'articoli?info=true'
      syncd call erp articoli/TEA-250/allegati/immagine -o tea.jpg
      syncd call field getWarehouse '{"limit": 5}'
      syncd call shop PATCH 'Products(12)' '{"Weight": 0.25}'
      syncd call books ARTIKLI_LISTA '{"magacin": "01"}'
    """
    from syncd.cli.opening import open_engine
    from syncd.operations.lookup import check_names

    verb = words.pop(0).upper() if len(words) > 1 and words[0].upper() in _VERBS else None
    if len(words) > 2:
        raise ConfigError(f"expected {_USAGE}. Put quotes around a target or JSON that holds spaces.")
    data = _data(words[1]) if len(words) > 1 else None
    with open_engine(config) as engine:
        check_names(engine.setup, None, system)
        try:
            answer = engine.connector(system).call(words[0], data, verb)
        except CallFailed as failure:
            raise SyncdError(f"{system}: {engine.masked(str(failure))}") from None
    _show(answer.body, output)
    if not answer.ok:
        raise typer.Exit(WORK_LEFT)


def _data(word: str) -> Any:
    from syncd.config.files import read_text
    from syncd.model import wire

    text = sys.stdin.read() if word == "-" else read_text(Path(word[1:])) if word.startswith("@") else word
    try:
        return wire.loads(text)
    except ValueError as error:
        raise ConfigError(f"the data is no JSON: {error}.") from None


def _show(body: Any, output: Path | None) -> None:
    import simplejson

    if isinstance(body, bytes) and output is None and sys.stdout.isatty():
        raise SyncdError(f"the reply is a file of {len(body):,} bytes. Save it with --output.")
    if not isinstance(body, bytes):
        text = simplejson.dumps(body, indent=2, ensure_ascii=False, default=str)
        escaped = (c if c == "\n" or c.isspace() or printable(c) else f"\\u{ord(c):04x}" for c in text)
        body = ("".join(escaped) + "\n").encode(errors="replace")
    if output:
        output.write_bytes(body)
    else:
        sys.stdout.buffer.write(body)
