"""`pause` and `resume`."""

from typing import TYPE_CHECKING, Annotated

import typer

from syncd.cli.options import ConfigOption
from syncd.model.errors import ConfigError

if TYPE_CHECKING:
    from syncd.engine.core import Engine

SystemArgument = Annotated[str | None, typer.Argument(help="Only this system. Default: all of them.")]


def pause(system: SystemArgument = None, config: ConfigOption = None) -> None:
    """Stop reading and writing a system, until `resume`.

    It returns once the calls under way have ended. The other systems go on, and nothing is lost meanwhile.

    \b
    Examples:
      syncd pause erp
      syncd pause
    """
    from syncd.cli import output
    from syncd.cli.opening import open_engine
    from syncd.engine import pausing

    with open_engine(config) as engine, output.waiting("Waiting for the calls under way"):
        names = _named(engine, system)
        pausing.pause(engine, names)
    output.say(f"Paused {', '.join(names)}. `syncd resume{f' {system}' if system else ''}` goes on.")


def resume(system: SystemArgument = None, config: ConfigOption = None) -> None:
    """End a pause, or try refused credentials again.

    \b
    Examples:
      syncd resume erp
      syncd resume
    """
    from syncd.cli import output
    from syncd.cli.opening import open_engine
    from syncd.engine import pausing

    with open_engine(config) as engine:
        names = _named(engine, system)
        pausing.resume(engine, names)
    output.say(f"Resumed {', '.join(names)}.")


def _named(engine: "Engine", system: str | None) -> list[str]:
    from syncd.config.nodes import suggest

    if system and system not in engine.setup.systems:
        raise ConfigError(f'there is no system "{system}". {suggest(system, engine.setup.systems)}')
    return [system] if system else list(engine.setup.systems)
