"""The `syncd` command. Each command imports what it needs when it runs, so that --help is quick."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from syncd.cli import (
    calling,
    checking,
    deciding,
    demo,
    explaining,
    linking,
    mending,
    options,
    pausing,
    planning,
    preparing,
    serving,
    syncing,
    undoing,
    watching,
)
from syncd.model.errors import ConfigError, SyncdError

app = typer.Typer(
    help="Keeps business systems in agreement, both ways.",
    epilog="Exit status: 0 fine, 1 could not run, 2 bad configuration or usage, 3 work is left or needs a person.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    *(demo.demo, preparing.init, checking.check, planning.plan, syncing.sync, serving.run),
    *(watching.status, explaining.explain, mending.problems, mending.retry),
    *(deciding.holds, deciding.approve, deciding.reject, linking.link, linking.unlink, undoing.undo),
    *(pausing.pause, pausing.resume, calling.call),
    *serving.PARTS,
):
    app.command()(command)


@app.callback()
def _before_any_command(config: Annotated[Path | None, typer.Option("--config", "-c", hidden=True)] = None) -> None:
    options.given_before_command = config


def main() -> None:
    try:
        app(prog_name="syncd")
    except (SyncdError, OSError) as error:
        print(error, file=sys.stderr)
        sys.exit(options.BAD_USAGE if isinstance(error, ConfigError) else 1)
    except Exception as error:
        if os.environ.get("SYNCD_LOG_LEVEL", "").lower() == "debug":
            raise
        # Its text is left out, since nothing has checked it for secrets.
        sys.exit(f"syncd has a fault ({type(error).__name__}). To see where, run again with SYNCD_LOG_LEVEL=debug.")
