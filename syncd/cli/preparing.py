"""`init` and `check`."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from syncd.cli.options import ConfigOption, JsonOption, config_path
from syncd.model.errors import CallFailed
from syncd.model.packaged import packaged

if TYPE_CHECKING:
    from syncd.engine.core import Engine


def init(folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path()) -> None:
    """Write a commented syncd.yaml, mappings/ and .env.example. Overwrites nothing."""
    templates = Path(__file__).parent / "templates"
    today = date.today().isoformat()  # noqa: DTZ011
    files = {
        "syncd.yaml": (templates / "syncd.yaml").read_bytes().replace(b"TODAY", today.encode()),
        ".env.example": (templates / "env.example").read_bytes(),
        **{f"mappings/{file.name}": file.read_bytes() for file in sorted(packaged("mappings").glob("*.yaml"))},
    }
    (folder / "mappings").mkdir(parents=True, exist_ok=True)
    for name, content in files.items():
        try:
            with (folder / name).open("xb") as file:
                file.write(content)
            print(f"wrote {folder / name}")
        except FileExistsError:
            print(f"kept  {folder / name}")
    print("Next: fill in syncd.yaml, copy .env.example to .env and fill that in, then run `syncd check --live`.")


def check(
    config: ConfigOption = None,
    live: Annotated[bool, typer.Option("--live", help="Also log in to each system and check its ids.")] = False,
    as_json: JsonOption = False,
) -> None:
    """Validate syncd.yaml, .env and the mappings."""
    from syncd.cli import output
    from syncd.cli.opening import open_engine
    from syncd.engine.setup import load_setup

    setup = load_setup(config_path(config))
    findings: dict[str, tuple[int, list[str]]] = {name: (0, []) for name in setup.systems}
    if live:
        with open_engine(config) as engine:
            findings = {name: _check_live(engine, name) for name in setup.systems}
    status = max(status for status, _ in findings.values())
    if as_json:
        systems = [{"name": name, "ok": not errors, "errors": errors} for name, (_, errors) in findings.items()]
        output.print_json({"ok": not status, "live": live, "systems": systems, "entities": list(setup.rules)})
    else:
        output.say(f"The files are sound: {', '.join(setup.rules)} across {', '.join(setup.systems)}.")
        for name, (_, errors) in findings.items() if live else ():
            for error in errors or ["logged in, and its settings hold."]:
                output.say(f"{name}: {error}", "red" if errors else None)
    raise typer.Exit(status)


def _check_live(engine: "Engine", system: str) -> tuple[int, list[str]]:
    """The exit status that this system calls for, and why."""
    try:
        wrong = engine.connector(system).check()
    except CallFailed as error:
        return 1, [engine.masked(str(error))]
    return 2 if wrong else 0, [engine.masked(sentence) for sentence in wrong]
