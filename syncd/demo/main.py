"""Starts the simulators and a real daemon, runs the scenes, and cleans up."""

import itertools
import os
import random
import shlex
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path

from rich.console import Console

from syncd.daemon.logs import configure_logs
from syncd.daemon.supervisor import running
from syncd.demo.consumer import consumer_order
from syncd.demo.context import Demo, Narrator
from syncd.demo.scenes import (
    at_rest,
    audited,
    copies,
    edits_cross,
    edits_merge,
    field_order,
    first_sync,
    shop_order,
    summary,
)
from syncd.demo.stopping import STOP_SIGNALS, stop_requests
from syncd.demo.systems import (
    CATALOGUE,
    COMPANY,
    CUSTOMERS,
    OPENING_STOCK,
    POLL_SECONDS,
    Account,
    Article,
    Systems,
    simulated_systems,
)
from syncd.model.errors import SyncdError
from syncd.operations.office.logins import new_link
from syncd.setup.loading import load_setup
from syncd.store.database import Database

# They describe a real installation, which the demo must not touch.
_STORAGE_VARIABLES = ("DATABASE_URL", "SYNCD_HOME")
_OTHER_VARIABLES = (
    "BROKER_URL",
    *("SYNCD_FLOWER_ADDRESS", "SYNCD_FLOWER_AUTH", "SYNCD_FLOWER_PORT"),
    *("SYNCD_HTTP_ADDRESS", "SYNCD_HTTP_PORT", "SYNCD_HOOK_TOKEN", "SYNCD_CONSOLE_AUTH"),
)
_LOG_LINES = 12
_VISITOR = "demo"
PAUSE_SECONDS = 8


def run_demo(console: Console, once: bool) -> None:
    unset = [name for name in _STORAGE_VARIABLES if os.environ.get(name)]
    for name in (*_STORAGE_VARIABLES, *_OTHER_VARIABLES):
        os.environ.pop(name, None)
    narrator = Narrator(console)
    narrator.heading(f"syncd demo: a morning at {COMPANY}, an invented food distributor")
    with _started(narrator) as demo:
        trade = (first_sync, edits_cross, edits_merge, shop_order, field_order, consumer_order)
        for scene in (*trade, at_rest, summary, audited):
            scene(demo)
        if not once:
            with suppress(KeyboardInterrupt):
                _print_how_to_watch(demo, unset)
                _keep_working(demo)
    narrator.heading("The demo has ended and left nothing behind. `syncd init` starts a real setup.")


@contextmanager
def _started(narrator: Narrator) -> Iterator[Demo]:
    for number in STOP_SIGNALS:
        signal.signal(number, _interrupt)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="syncd-demo-")))
        systems = stack.enter_context(simulated_systems())
        _enter_samples(systems, narrator)
        setup, log_file = load_setup(systems.write_config(folder / "syncd.yaml")), folder / "daemon.log"
        configure_logs(setup.config.secrets, quiet=True)
        stack.enter_context(_with_log_on_failure(log_file))
        with narrator.waiting("Starting Postgres, Valkey, Celery and Flower"):
            daemon = stack.enter_context(running(setup, log_file=log_file))
        database = stack.enter_context(closing(Database(daemon.database_url)))
        stack.callback(_ignore_signals)
        narrator.action("syncd", f"real: Celery beat and workers on Postgres, polling every {POLL_SECONDS} s")
        narrator.action("Flower", f"real: {daemon.flower_url}")
        narrator.action("Console", "real, and this link logs you in:")
        narrator.copyable(new_link(database, setup, _VISITOR))
        yield Demo(systems, narrator, setup, database, daemon.flower_url, log_file)


@contextmanager
def _with_log_on_failure(log_file: Path) -> Iterator[None]:
    """Adds the end of the log to a failure, because the file goes with the demo's folder."""
    try:
        yield
    except SyncdError as error:
        lines = log_file.read_text(encoding="utf-8", errors="replace").splitlines() if log_file.exists() else []
        quoted = ["The daemon's log ends:", *lines[-_LOG_LINES:]] if lines else []
        raise SyncdError("\n".join([str(error), *quoted])) from None


def _enter_samples(systems: Systems, narrator: Narrator) -> None:
    samples: tuple[Article | Account, ...] = (*CATALOGUE, *CUSTOMERS)
    for system in systems:
        for sample in samples:
            if system.name in sample.known_to:
                sample.enter(system.clerk)
        narrator.action(system.title, f"{system.role}, simulated: {system.settings['url']}")
    for article in CATALOGUE:
        for system in (system for system in systems if system.name in article.known_to):
            system.simulator.set_price(article.sku, article.price)
        if systems.erp.name in article.known_to:
            systems.erp.simulator.receive(article.sku, OPENING_STOCK)


def _interrupt(*_: object) -> None:
    _ignore_signals()
    raise KeyboardInterrupt


def _ignore_signals() -> None:
    """A second Ctrl-C must not cut the clean-up short."""
    stop_requests()


def _print_how_to_watch(demo: Demo, unset: list[str]) -> None:
    """`unset` names the variables of the user's shell that would lead `status` to another database."""
    prefix = ["env", *(word for name in unset for word in ("-u", name))] if unset else []
    program = [sys.executable, "-m", "syncd"] if sys.argv[0].endswith(".py") else [sys.argv[0]]
    demo.narrator.heading("The daemon stays up and the clerks keep working. Ctrl-C ends it all.")
    demo.narrator.copyable(f"Console {new_link(demo.database, demo.setup, _VISITOR)}")
    demo.narrator.copyable(f"Flower  {demo.flower_url}")
    command = shlex.join([*prefix, *program, "status", "--config", str(demo.setup.config.path)])
    demo.narrator.copyable(f"Status  {command}")
    demo.narrator.copyable(f"Log     tail -f {shlex.quote(str(demo.log_file))}\n")


def _keep_working(demo: Demo) -> None:
    """After the scenes the clerks go on, so that there is something to watch."""
    chance = random.Random(1)
    for activity in itertools.cycle((_take_order, _change_phone)):
        activity(demo, chance)
        time.sleep(PAUSE_SECONDS)


def _take_order(demo: Demo, chance: random.Random) -> None:
    erp, field = demo.systems.erp, demo.systems.field
    basket = chance.sample(CATALOGUE, chance.randint(2, 4))
    lines = {article.sku: chance.choice((2, 6, 12, 24)) for article in basket}
    order = field.clerk.place_order(chance.choice(CUSTOMERS).name, lines, {a.sku: a.price for a in basket})
    demo.narrator.action(field.title, f"{order.customer} orders {len(lines)} products for EUR {order.total:.2f}")
    demo.expect(f"{erp.title} has it", lambda: len(copies(order, erp.clerk)) == len(copies(order, field.clerk)))


def _change_phone(demo: Demo, chance: random.Random) -> None:
    editor, name = chance.choice(list(demo.systems)), chance.choice(CUSTOMERS).name
    phone = f"051 000 {chance.randrange(10_000):04}"
    editor.clerk.edit_customer(name, phone=phone)
    demo.narrator.action(editor.title, f"the phone of {name} becomes {phone}")
    demo.expect("Each system has it", lambda: all(m.clerk.customer(name).phone == phone for m in demo.systems))
