"""The commands that run the daemon, whole or one part at a time."""

import signal
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from syncd.cli.options import ConfigOption, config_path

if TYPE_CHECKING:
    from syncd.engine.setup import Setup

PORT_HELP = "Flower's port, or 0 for any free one. Default: SYNCD_FLOWER_PORT, then 5555."
ADDRESS_HELP = "Flower's address. Default: SYNCD_FLOWER_ADDRESS, then 127.0.0.1. Others need SYNCD_FLOWER_AUTH."
Concurrency = Annotated[
    int | None, typer.Option(min=1, help="Worker processes. Default: enough that no system waits for another.")
]


def run(
    config: ConfigOption = None,
    concurrency: Concurrency = None,
    port: Annotated[int | None, typer.Option("--flower-port", "--port", min=0, max=65535, help=PORT_HELP)] = None,
    address: Annotated[str | None, typer.Option("--flower-address", "--address", help=ADDRESS_HELP)] = None,
) -> None:
    """Run the daemon in the foreground: beat, workers and Flower."""
    _serve(config, concurrency=concurrency, flower_port=port, flower_address=address)


def worker(config: ConfigOption = None, concurrency: Concurrency = None) -> None:
    """Run only the workers, which read, merge and push."""
    _serve(config, parts=["worker"], concurrency=concurrency)


def beat(config: ConfigOption = None) -> None:
    """Run only the schedule, which tells the workers when to poll."""
    _serve(config, parts=["beat"])


def flower(
    config: ConfigOption = None,
    port: Annotated[int | None, typer.Option("--port", "--flower-port", min=0, max=65535, help=PORT_HELP)] = None,
    address: Annotated[str | None, typer.Option("--address", "--flower-address", help=ADDRESS_HELP)] = None,
) -> None:
    """Run only Flower, the web view of workers and tasks."""
    _serve(config, parts=["flower"], flower_port=port, flower_address=address)


def migrate(config: ConfigOption = None) -> None:
    """Create or upgrade the database's tables."""
    from syncd.daemon.servers import database_url
    from syncd.daemon.startup import prepare_database

    setup = _load(config)
    with database_url(setup.config.home, setup.config.database_url) as url:
        prepare_database(url, migrate=True)
    typer.echo("The database is up to date.")


def _load(config: Path | None) -> "Setup":
    from syncd.daemon.logs import configure_logs
    from syncd.engine.setup import load_setup

    setup = load_setup(config_path(config))
    configure_logs(setup.config.secrets)
    return setup


def _serve(config: Path | None, **options: Any) -> None:
    with suppress(KeyboardInterrupt):
        stop = _StopSignal()
        import structlog

        from syncd.daemon.supervisor import running

        log = structlog.get_logger(__name__)
        with running(_load(config), **options):
            stop.wait()
            log.info("daemon.stopping")
        log.info("daemon.stopped")


class _StopSignal:
    """SIGTERM or SIGINT. It interrupts a start, but never a stop: wrappers often send it twice."""

    def __init__(self) -> None:
        self._received = False
        self._starting = True
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, self._receive)

    def wait(self) -> None:
        self._starting = False
        while not self._received:
            time.sleep(0.1)

    def _receive(self, *_: object) -> None:
        first, self._received = not self._received, True
        if first and self._starting:
            raise KeyboardInterrupt
