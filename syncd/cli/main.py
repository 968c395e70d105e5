"""The `syncd` command. Each command imports what it needs when it runs, so that --help is quick."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from syncd.cli import options, output
from syncd.cli.commands import (
    alerts,
    audit,
    backup,
    booked,
    call,
    check,
    console,
    demo,
    explain,
    holds,
    init,
    link,
    matches,
    migrate,
    pause,
    plan,
    problems,
    run,
    sandbox,
    status,
    sync,
    undo,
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
    *(demo.demo, sandbox.sandbox, sandbox.clerk),
    *(init.init, check.check, plan.plan, matches.matches, sync.sync, run.run),
    *(status.status, console.console, audit.audit, explain.explain, problems.problems, problems.retry),
    *(holds.holds, holds.approve, holds.reject, link.link, link.unlink, undo.undo, booked.booked),
    *(pause.pause, pause.resume, alerts.alerts, call.call, backup.backup, backup.restore),
    *(run.worker, run.beat, run.flower, run.web, run.health, migrate.migrate),
):
    app.command()(command)


def _print_version(is_asked: bool) -> None:
    if is_asked:
        from importlib.metadata import version

        print(f"syncd {version('syncd')}")
        raise typer.Exit


@app.callback()
def _before_any_command(
    config: Annotated[Path | None, typer.Option("--config", "-c", hidden=True)] = None,
    _: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    options.given_before_command = config


def main() -> None:
    try:
        app(prog_name="syncd")
    except (SyncdError, OSError) as error:
        print("\n".join(output.wrapped(str(error))) if sys.stderr.isatty() else error, file=sys.stderr)
        sys.exit(options.BAD_USAGE if isinstance(error, ConfigError) else 1)
    except Exception as error:
        if os.environ.get("SYNCD_LOG_LEVEL", "").lower() == "debug":
            raise
        # Its text is left out, since nothing has checked it for secrets.
        sys.exit(f"syncd has a fault ({type(error).__name__}). To see where, run again with SYNCD_LOG_LEVEL=debug.")
