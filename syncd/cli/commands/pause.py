"""`pause` and `resume`."""

from collections.abc import Collection
from typing import Annotated

import typer

from syncd.cli import output
from syncd.cli.options import ConfigOption, config_path
from syncd.model.errors import ConfigError

SystemArgument = Annotated[str | None, typer.Argument(help="Only this system. Default: all of them.")]


def pause(system: SystemArgument = None, config: ConfigOption = None) -> None:
    """Stop reading and writing a system, until `resume`.

    It returns once the calls under way have ended. The other systems go on, and nothing is lost meanwhile.

    \b
    Examples:
      syncd pause erp
      syncd pause
    """
    from syncd.cli.opening import open_despite_errors, setup_or_error
    from syncd.operations import pause
    from syncd.operations.status import last_good_outline

    path = config_path(config).absolute()
    with open_despite_errors(path) as database, output.waiting("Waiting for the calls under way"):
        if not isinstance(setup := setup_or_error(path), ConfigError):
            lanes = setup.lanes_calling
        elif outline := last_good_outline(database):
            lanes = outline["lanes"]
        else:
            raise setup
        names = _named(lanes, system)
        pause.pause(database, {name: lanes[name] for name in names})
    output.say(f"Paused {', '.join(names)}. `syncd resume{f' {system}' if system else ''}` goes on.")


def resume(system: SystemArgument = None, config: ConfigOption = None) -> None:
    """End a pause, or try refused credentials again.

    \b
    Examples:
      syncd resume erp
      syncd resume
    """
    from syncd.cli.opening import open_engine
    from syncd.operations import pause

    with open_engine(config) as engine:
        names = _named(engine.setup.systems, system)
        pause.resume(engine, names)
    output.say(f"Resumed {', '.join(names)}.")


def _named(systems: Collection[str], system: str | None) -> list[str]:
    from syncd.config.nodes import suggest

    if system and system not in systems:
        raise ConfigError(f'there is no system "{system}". {suggest(system, systems)}')
    return [system] if system else list(systems)
