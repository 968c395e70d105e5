"""`alerts test`."""

from enum import StrEnum
from typing import Annotated

import typer

from syncd.cli import output
from syncd.cli.options import ConfigOption, JsonOption
from syncd.model.errors import ConfigError


class Action(StrEnum):
    test = "test"


def alerts(
    _: Annotated[Action, typer.Argument(metavar="test", help="Send a trial.")],
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Send a trial alert to each channel.

    The status is 1 if a channel did not take it. It needs no daemon, and does not call the heartbeat.

    \b
    Examples:
      syncd alerts test
      syncd alerts test --json
    """
    from syncd.cli.opening import load_with_logs
    from syncd.daemon.alerts.delivery import send_trial

    loaded = load_with_logs(config, quiet=True).config
    if not loaded.alerts.channels:
        raise ConfigError(f'{loaded.path} names no channel. Add one, as in `alerts: {{to: ["${{ALERT_URL}}"]}}`.')
    failures = send_trial(loaded)
    if as_json:
        channels = [{"name": name, "ok": not cause, "error": cause} for name, cause in failures.items()]
        output.print_json({"ok": not any(failures.values()), "channels": channels})
    else:
        for name, cause in failures.items():
            if cause:
                output.say(f"Channel {name} failed: {cause}", "red")
            else:
                output.say(f"Channel {name} took the trial.")
    raise typer.Exit(1 if any(failures.values()) else 0)
