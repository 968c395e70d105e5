"""`demo`."""

from typing import Annotated

import typer

from syncd.cli import output


def demo(
    once: Annotated[bool, typer.Option("--once", help="End with a verified summary, instead of staying up.")] = False,
) -> None:
    """Run the real daemon against simulated systems.

    \b
    Examples:
      syncd demo
      syncd demo --once
    """
    from syncd.demo.main import run_demo

    run_demo(output.console(), once)
