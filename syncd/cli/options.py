"""The options that several commands share."""

from pathlib import Path
from typing import Annotated

import typer

ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config", "-c", metavar="PATH", envvar="SYNCD_CONFIG", help="The file, or its folder. Default: ./syncd.yaml."
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
FullOption = Annotated[bool, typer.Option("--full", help="Read everything, not only what has changed.")]
BAD_USAGE = 2
WORK_LEFT = 3  # the exit status when work is left, or something needs a person

given_before_command: Path | None = None


def config_path(option: Path | None) -> Path:
    path = given_before_command or option or Path("syncd.yaml")
    return path / "syncd.yaml" if path.is_dir() else path
