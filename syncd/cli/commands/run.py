"""`run`, the commands that run one part of the daemon (`worker`, `beat`, `flower`, `web`), and `health`."""

import json
import signal
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from enum import StrEnum
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import TYPE_CHECKING, Annotated, Any

import typer

from syncd.cli.options import ConfigOption, JsonOption, config_path
from syncd.model.errors import ConfigError

if TYPE_CHECKING:
    from syncd.store.database import Database

PORT_HELP = "Flower's port, or 0 for any free one. Default: SYNCD_FLOWER_PORT, then 5555."
ADDRESS_HELP = "Flower's address. Default: SYNCD_FLOWER_ADDRESS, then 127.0.0.1. Others need SYNCD_FLOWER_AUTH."
HTTP_PORT_HELP = "The port of the console and of hooks, or 0 for any free one. Default: SYNCD_HTTP_PORT, then 5556."
HTTP_ADDRESS_HELP = "The address of the console and of hooks. Default: SYNCD_HTTP_ADDRESS, then 127.0.0.1."
Concurrency = Annotated[
    int | None, typer.Option(min=1, help="Worker processes. Default: enough that no system waits for another.")
]


class VitalPart(StrEnum):
    worker = "worker"
    beat = "beat"


def run(
    config: ConfigOption = None,
    concurrency: Concurrency = None,
    port: Annotated[int | None, typer.Option("--flower-port", "--port", min=0, max=65535, help=PORT_HELP)] = None,
    address: Annotated[str | None, typer.Option("--flower-address", "--address", help=ADDRESS_HELP)] = None,
    http_port: Annotated[int | None, typer.Option(min=0, max=65535, help=HTTP_PORT_HELP)] = None,
    http_address: Annotated[str | None, typer.Option(help=HTTP_ADDRESS_HELP)] = None,
) -> None:
    """Run the whole daemon in the foreground.

    That is beat, the workers, Flower and the web part. It takes up edits to the files, and Ctrl-C stops it.

    \b
    Examples:
      syncd run
      syncd run --config /srv/syncd --concurrency 2
      syncd run --flower-port 8555 --http-port 8556
    """
    addresses = {"flower_port": port, "flower_address": address, "http_port": http_port, "http_address": http_address}
    _serve(config, concurrency=concurrency, **addresses)


def worker(config: ConfigOption = None, concurrency: Concurrency = None) -> None:
    """Run only the workers, which read, merge and push.

    \b
    Examples:
      syncd worker
      syncd worker --concurrency 4
    """
    _serve(config, parts=["worker"], concurrency=concurrency)


def beat(config: ConfigOption = None) -> None:
    """Run only the schedule, which tells the workers when to poll.

    \b
    Examples:
      syncd beat
      syncd beat --config /srv/syncd
    """
    _serve(config, parts=["beat"])


def flower(
    config: ConfigOption = None,
    port: Annotated[int | None, typer.Option("--port", "--flower-port", min=0, max=65535, help=PORT_HELP)] = None,
    address: Annotated[str | None, typer.Option("--address", "--flower-address", help=ADDRESS_HELP)] = None,
) -> None:
    """Run only Flower, the web view of workers and tasks.

    \b
    Examples:
      syncd flower --port 8555
      SYNCD_FLOWER_AUTH=user:password syncd flower --address 0.0.0.0
    """
    _serve(config, parts=["flower"], flower_port=port, flower_address=address)


def web(
    config: ConfigOption = None,
    port: Annotated[int | None, typer.Option("--port", "--http-port", min=0, max=65535, help=HTTP_PORT_HELP)] = None,
    address: Annotated[str | None, typer.Option("--address", "--http-address", help=HTTP_ADDRESS_HELP)] = None,
) -> None:
    """Run only the web part: console, hooks, health and metrics.

    Hooks are refused until SYNCD_HOOK_TOKEN is set.

    \b
    Examples:
      syncd web --port 8556
      curl http://127.0.0.1:8556/healthz
      curl -X POST -H "Authorization: Bearer $SYNCD_HOOK_TOKEN" http://127.0.0.1:8556/hooks/shop
    """
    _serve(config, parts=["web"], http_port=port, http_address=address)


def health(
    part: Annotated[VitalPart | None, typer.Argument(help="The part to ask about. Default: both.")] = None,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Say whether beat and a worker are alive.

    The status is 0 if so and 1 if not, as a container's health check expects.

    \b
    Examples:
      syncd health
      syncd health worker --json
    """
    from syncd.operations.health import VITAL_PARTS, read_heartbeats, stopped

    parts = [part.value] if part else VITAL_PARTS
    with _database(config) as database:
        errors = stopped(read_heartbeats(database), parts)
    lines = errors or [f"{name} is alive." for name in parts]
    typer.echo(json.dumps({"ok": not errors, "errors": errors}, indent=2) if as_json else "\n".join(lines))
    raise typer.Exit(1 if errors else 0)


@contextmanager
def _database(config: Path | None) -> Iterator["Database"]:
    """Leaves syncd.yaml unread, since the daemon runs on while it is broken."""
    from syncd.config.syncd_yaml import read_servers
    from syncd.daemon.servers import database_url
    from syncd.store.database import Database

    path = config_path(config).absolute()
    servers = read_servers(path.parent)
    if not (servers.database_url or servers.home.exists() or path.exists()):
        raise ConfigError(f"{path}: there is no such file. Name it with --config, or set DATABASE_URL.")
    with database_url(servers.home, servers.database_url) as url, closing(Database(url)) as database:
        yield database


def _serve(config: Path | None, **options: Any) -> None:
    with suppress(KeyboardInterrupt):
        stop = _StopSignal()
        import structlog

        from syncd.cli.opening import load_for_daemon
        from syncd.daemon.supervisor import running

        log = structlog.get_logger(__name__)
        with running(load_for_daemon(config), **options):
            stop.wait()
            log.info("daemon.stopping")
        log.info("daemon.stopped")


class _StopSignal:
    """SIGTERM or SIGINT. It interrupts a start, but never a stop: wrappers often send it twice."""

    def __init__(self) -> None:
        self._received = False
        self._starting = True
        self._wake_ups = SimpleQueue[None]()  # unlike an Event, it may be used in a signal's handler
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._receive)

    def wait(self) -> None:
        self._starting = False
        while not self._received:
            with suppress(Empty):
                self._wake_ups.get(timeout=0.5)  # a signal that reaches another thread does not interrupt this

    def _receive(self, *_: object) -> None:
        first, self._received = not self._received, True
        self._wake_ups.put(None)
        if first and self._starting:
            raise KeyboardInterrupt
