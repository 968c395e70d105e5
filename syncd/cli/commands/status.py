"""`status`."""

import sys
from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import asdict, replace
from pathlib import Path
from time import sleep
from typing import TYPE_CHECKING, Annotated

import typer

from syncd.cli import output
from syncd.cli.options import BAD_USAGE, WORK_LEFT, ConfigOption, JsonOption, config_path
from syncd.model.errors import ConfigError

if TYPE_CHECKING:
    from rich.console import Console, RenderableType

    from syncd.operations.status import Overview, StreamState

WATCH_SECONDS = 2
_COUNTED = ("linked", "owed", "waiting", "parked", "held")
_HEADERS = ("system", "entity", "last read", "lag", *_COUNTED)
_LISTENERS = {"flower": "Flower", "http": "Console, hooks, /healthz and /metrics"}
Reading = tuple["Overview", ConfigError | None]  # the state, and the error in the files if they are broken


def status(
    config: ConfigOption = None,
    watch: Annotated[bool, typer.Option("--watch", "-w", help="Refresh every two seconds, until Ctrl-C.")] = False,
    every: Annotated[bool, typer.Option("--all", help="A row for each entity in each system.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Say whether all is in agreement, and what is left if not.

    \b
    Examples:
      syncd status
      syncd status --all
      syncd status --watch
      syncd status --json
    """
    with closing(_readings(config_path(config).absolute())) as readings:
        if watch:
            with suppress(KeyboardInterrupt):
                _watch(readings, as_json)
            return
        state, broken = next(readings)
    _print(state, as_json, every)
    if broken and not (sys.stdout.isatty() and sys.stderr.isatty()):
        print(broken, file=sys.stderr)
    raise typer.Exit(BAD_USAGE if broken else 0 if state.in_agreement else WORK_LEFT)


def _readings(path: Path) -> Generator[Reading, None, None]:
    """The state, every two seconds. While the files are broken it goes by the last good ones, like the daemon."""
    from syncd.cli.opening import open_despite_errors, setup_or_error
    from syncd.operations.status import last_good_overview, overview

    with open_despite_errors(path) as database:
        while True:
            setup = setup_or_error(path)
            if not isinstance(setup, ConfigError):
                yield overview(setup, database), None
            elif state := last_good_overview(database):
                yield _with_error(state, str(setup)), setup
            else:
                raise setup
            sleep(WATCH_SECONDS)


def _with_error(state: "Overview", error: str) -> "Overview":
    """The daemon may have reported the same, with the path spelt from another folder."""
    others = [other for other in state.errors if not other.endswith(error.rpartition("/")[2])]
    return replace(state, errors=[*others, error])


def _watch(readings: Iterator[Reading], as_json: bool) -> None:
    from rich.live import Live

    if as_json or not sys.stdout.isatty():
        for state, _ in readings:
            _print(state, as_json, every=True, indent=None)
    with Live(console=output.console(), auto_refresh=False) as live:
        for state, _ in readings:
            live.update(_fitted(state, live.console), refresh=True)


def _fitted(state: "Overview", screen: "Console") -> "RenderableType":
    """A window can only redraw what it shows, so the quietest rows make way for the errors below them."""
    from rich.console import Group
    from rich.text import Text

    report = _report(state, state.entities)
    excess = len(screen.render_lines(report, pad=False)) - screen.height
    if excess <= 0:
        return report
    hidden = sorted(state.entities, key=_urgency)[: excess + 1]
    shown = [stream for stream in state.entities if stream not in hidden]
    return Group(_report(state, shown), Text(f"A taller window shows {len(hidden)} more rows.", "dim"))


def _urgency(stream: "StreamState") -> tuple[int, int]:
    return stream.owed + stream.waiting + stream.parked + stream.held, stream.linked


def _print(state: "Overview", as_json: bool, every: bool, indent: int | None = 2) -> None:
    if as_json:
        output.print_json({"ok": state.in_agreement, **asdict(state)}, indent)
    else:
        output.show(_report(state, state.entities) if every else _summary(state))


def _summary(state: "Overview") -> "RenderableType":
    """A row for each system, and below them the entities that have work left, as far as the screen goes."""
    totals = [total for system in state.systems if (total := state.total_of(system.name))]
    room = max(0, output.screen_height() - output.height_of(_report(state, totals, is_whole=False)))
    busy = sorted((stream for stream in state.entities if _urgency(stream)[0]), key=_urgency, reverse=True)[:room]
    rows = [row for total in totals for row in (total, *busy) if row.system == total.system]
    return _report(state, rows, is_whole=False)


def _report(state: "Overview", streams: list["StreamState"], is_whole: bool = True) -> "RenderableType":
    from rich.console import Group
    from rich.text import Text

    rows = (
        (s.system, s.entity, output.ago(s.last_read), output.span(s.lag), *(getattr(s, name) for name in _COUNTED))
        for s in streams
    )
    lines = [] if is_whole else [Text("`syncd status --all` shows every entity.", "dim")]
    lines += output.error_lines(state, most=None if is_whole else 1)
    lines += [
        Text(f"{system.name} has not joined yet: it is yet to be read in full.")
        for system in state.systems
        if system.joining and not system.errors
    ]
    if any(stream.waiting or stream.parked for stream in state.entities):
        lines.append(Text("`syncd problems` says why."))
    if state.ambiguous:
        lines.append(Text(output.MATCHES_ADVICE))
    lines.append(Text("The daemon is running." if state.running else "No daemon is running.", "dim"))
    lines += [Text(f"{_LISTENERS[part]}: {url}", "dim") for part, url in state.addresses.items()]
    return Group(Text(output.verdict(state), "bold"), output.table(_HEADERS, rows), *lines)
