"""`sandbox` and `clerk`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer

from syncd.cli import output
from syncd.cli.options import ConfigOption, config_path

_NEXT = """
In a second terminal:
  cd {folder}
  syncd plan                     what a first sync would do
  syncd matches                  which look-alikes are one customer
  syncd sync
  syncd clerk shop order Gabbiani OLIO-075=6
  syncd sync
  syncd clerk erp orders         `syncd clerk --help` has the other actions

Ctrl-C stops the sandbox. Started again in this folder, it goes on where it was."""


def sandbox(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder for syncd.yaml. It is created.")],
) -> None:
    """Start simulated systems to try syncd on.

    A Mexal, a SalesDoc and a Smartstore with partly overlapping data run on this machine until you stop them. DIR gets
    a syncd.yaml for them, and keeps their data. Work at their screens with `syncd clerk`.

    \b
    Examples:
      syncd sandbox try
    """
    from syncd.demo.stopping import stop_requests

    stop = stop_requests()  # before the slow imports
    from syncd.config.syncd_yaml import read_servers
    from syncd.demo.sandbox import Sandbox

    with Sandbox(folder) as running:
        running.start()
        for name, system in running.desk.systems.items():
            held = f"{len(system.products)} products, {len(system.customers)} customers, {len(system.orders)} orders"
            output.say(f"{name:<6} {type(system).__name__:<11} {running.urls[name]}  {held}")
        output.say(f"The sandbox is ready, with its configuration in {folder / 'syncd.yaml'}.", "bold")
        servers = read_servers(folder)
        if servers.database_url or servers.home.resolve() != (folder / ".syncd").resolve():
            output.say("Unset DATABASE_URL and SYNCD_HOME first, if they are those of a real installation.", "yellow")
        print(_NEXT.format(folder=shlex.quote(str(folder.absolute()))), flush=True)
        while not stop:
            running.idle()


def clerk(
    system: Annotated[str, typer.Argument(metavar="SYSTEM", help="erp, field or shop.")],
    action: Annotated[str, typer.Argument(metavar="ACTION", help="One of those above.")],
    words: Annotated[list[str] | None, typer.Argument(metavar="[WORDS]...", help="What the action takes.")] = None,
    config: ConfigOption = None,
) -> None:
    """Work at the screens of a sandbox's system.

    A part of a name or SKU will do, if only one has it. Prices are net.

    \b
    Actions:
      products, customers, orders
      order CUSTOMER SKU=QUANTITY...
      deliver ORDER, invoice ORDER, pay ORDER, cancel ORDER
      price SKU AMOUNT, stock SKU QUANTITY
      add-customer NAME, edit-customer NAME, with any FIELD=VALUE of
        name, vat, email, phone, street, city, active
      add-product SKU NAME, edit-product SKU, with any FIELD=VALUE of
        sku, name, barcode, unit, category, active

    \b
    Examples:
      syncd clerk erp customers
      syncd clerk shop order Gabbiani OLIO-075=6 RISO-1KG=2
      syncd clerk field edit-customer Meridiana phone="059 000 0999"
      syncd clerk erp price OLIO-075 9.40
      syncd clerk erp deliver 1
    """
    from syncd.demo.sandbox import ask_clerk
    from syncd.model.text import printable

    answer = ask_clerk(config_path(config).parent, [system, action, *(words or ())])
    if isinstance(answer, str):
        output.say(printable(answer))
    else:
        output.print_table(answer[0], answer[1:])
