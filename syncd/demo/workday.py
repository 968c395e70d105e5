"""After the story: clerks keep working, so that there is something to watch."""

import itertools
import random
import shlex
import sys
import time

from syncd.demo.sales import copies
from syncd.demo.samples import CATALOGUE, CUSTOMERS
from syncd.demo.stage import Stage

PAUSE_SECONDS = 8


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
