"""Sets the stage, runs the scenes, and clears everything away."""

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

from syncd.daemon.logs import configure_logs
from syncd.daemon.supervisor import running
from syncd.demo.context import Narrator, Stage
from syncd.demo.scenes import copies, edits_cross, edits_merge, field_order, finale, first_sync, shop_order, summary
from syncd.demo.systems import (
    CATALOGUE,
    COMPANY,
    CUSTOMERS,
    OPENING_STOCK,
    POLL_SECONDS,
    Account,
    Article,
    Cast,
    assembled,
)
from syncd.model.errors import SyncdError
from syncd.setup.loading import load_setup
from syncd.store.database import Database

# They describe a real installation, which the demo must not touch.
_STORAGE_VARIABLES = ("DATABASE_URL", "SYNCD_HOME")
_OTHER_VARIABLES = (
    "BROKER_URL",
    *("SYNCD_FLOWER_ADDRESS", "SYNCD_FLOWER_AUTH", "SYNCD_FLOWER_PORT"),
    *("SYNCD_HTTP_ADDRESS", "SYNCD_HTTP_PORT", "SYNCD_HOOK_TOKEN"),
)
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)
_LOG_LINES = 12
PAUSE_SECONDS = 8


def perform(once: bool) -> None:
    unset = [name for name in _STORAGE_VARIABLES if os.environ.get(name)]
    for name in (*_STORAGE_VARIABLES, *_OTHER_VARIABLES):
        os.environ.pop(name, None)
    narrator = Narrator()
    narrator.heading(f"syncd demo: a morning at {COMPANY}, an invented food distributor")
    with _staged(narrator) as stage:
        for scene in (first_sync, edits_cross, edits_merge, shop_order, field_order, finale, summary):
            scene(stage)
        if not once:
            with suppress(KeyboardInterrupt):
                invite(stage, unset)
                work(stage)
    narrator.heading("The demo has ended and left nothing behind. `syncd init` starts a real setup.")


@contextmanager
def _staged(narrator: Narrator) -> Iterator[Stage]:
    for number in _STOP_SIGNALS:
        signal.signal(number, _interrupt)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="syncd-demo-")))
        cast = stack.enter_context(assembled())
        _introduce(cast, narrator)
        setup, log_file = load_setup(cast.write_config(folder / "syncd.yaml")), folder / "daemon.log"
        configure_logs(setup.config.secrets, quiet=True)
        stack.enter_context(_quoting(log_file))
        with narrator.waiting("Starting Postgres, Valkey, Celery and Flower"):
            daemon = stack.enter_context(running(setup, log_file=log_file))
        database = stack.enter_context(closing(Database(daemon.database_url)))
        stack.callback(_ignore_signals)
        narrator.action("syncd", f"real: Celery beat and workers on Postgres, polling every {POLL_SECONDS} s")
        narrator.action("Flower", f"real: {daemon.flower_url}")
        yield Stage(cast, narrator, setup, database, daemon.flower_url, log_file)


@contextmanager
def _quoting(log_file: Path) -> Iterator[None]:
    """Adds the end of the log to a failure, because the file goes with the demo's folder."""
    try:
        yield
    except SyncdError as error:
        lines = log_file.read_text(encoding="utf-8", errors="replace").splitlines() if log_file.exists() else []
        quoted = ["The daemon's log ends:", *lines[-_LOG_LINES:]] if lines else []
        raise SyncdError("\n".join([str(error), *quoted])) from None


def _introduce(cast: Cast, narrator: Narrator) -> None:
    samples: tuple[Article | Account, ...] = (*CATALOGUE, *CUSTOMERS)
    for member in cast:
        for sample in samples:
            if member.name in sample.known_to:
                sample.enter(member.clerk)
        narrator.action(member.title, f"{member.role}, simulated: {member.settings['url']}")
    for article in CATALOGUE:
        for member in (member for member in cast if member.name in article.known_to):
            member.simulator.set_price(article.sku, article.price)
        if cast.erp.name in article.known_to:
            cast.erp.simulator.receive(article.sku, OPENING_STOCK)


def _interrupt(*_: object) -> None:
    _ignore_signals()
    raise KeyboardInterrupt


def _ignore_signals() -> None:
    """A second Ctrl-C must not cut the clearing away short."""
    for number in _STOP_SIGNALS:
        signal.signal(number, lambda *_: None)


def invite(stage: Stage, unset: list[str]) -> None:
    """`unset` names the variables of the user's shell that would lead `status` to another database."""
    prefix = ["env", *(word for name in unset for word in ("-u", name))] if unset else []
    program = [sys.executable, "-m", "syncd"] if sys.argv[0].endswith(".py") else [sys.argv[0]]
    stage.narrator.heading("The daemon stays up and the clerks keep working. Ctrl-C ends it all.")
    stage.narrator.copyable(f"Flower  {stage.flower_url}")
    command = shlex.join([*prefix, *program, "status", "--config", str(stage.setup.config.path)])
    stage.narrator.copyable(f"Status  {command}")
    stage.narrator.copyable(f"Log     tail -f {shlex.quote(str(stage.log_file))}\n")


def work(stage: Stage) -> None:
    dice = random.Random(1)
    for chore in itertools.cycle((_take_order, _change_phone)):
        chore(stage, dice)
        time.sleep(PAUSE_SECONDS)


def _take_order(stage: Stage, dice: random.Random) -> None:
    erp, field = stage.cast.erp, stage.cast.field
    basket = dice.sample(CATALOGUE, dice.randint(2, 4))
    lines = {article.sku: dice.choice((2, 6, 12, 24)) for article in basket}
    order = field.clerk.place_order(dice.choice(CUSTOMERS).name, lines, {a.sku: a.price for a in basket})
    stage.narrator.action(field.title, f"{order.customer} orders {len(lines)} products for EUR {order.total:.2f}")
    stage.expect(f"{erp.title} has it", lambda: len(copies(order, erp.clerk)) == len(copies(order, field.clerk)))


def _change_phone(stage: Stage, dice: random.Random) -> None:
    editor, name = dice.choice(list(stage.cast)), dice.choice(CUSTOMERS).name
    phone = f"051 000 {dice.randrange(10_000):04}"
    editor.clerk.edit_customer(name, phone=phone)
    stage.narrator.action(editor.title, f"the phone of {name} becomes {phone}")
    stage.expect("Each system has it", lambda: all(m.clerk.customer(name).phone == phone for m in stage.cast))
