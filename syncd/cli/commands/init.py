"""`init`."""

import json
from datetime import date
from pathlib import Path
from textwrap import indent
from typing import Annotated

import typer

from syncd.model.errors import ConfigError
from syncd.model.packaged import packaged

_TEMPLATES = Path(__file__).parents[1] / "templates"
_KEPT = ", since you have changed or removed it. The shipped mapping now has:"


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write to. It is created.")] = Path(),
    upgrade: Annotated[bool, typer.Option("--upgrade", help="Merge what the shipped mappings have gained.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="With --upgrade: only show it.")] = False,
) -> None:
    """Write a commented configuration to fill in.

    It writes syncd.yaml, mappings/, .env.example and schemas/, and overwrites nothing. Editors use the schemas to
    complete and check the files. After an upgrade of syncd, --upgrade brings your mappings up to date and keeps your
    edits and comments. It also renews the schemas, as they must be after a change to model.yaml.

    \b
    Examples:
      syncd init
      syncd init /srv/syncd
      syncd init --upgrade --dry-run
    """
    if dry_run and not upgrade:
        raise ConfigError("--dry-run goes with --upgrade. Without that, init overwrites nothing anyway.")
    if upgrade:
        _upgrade(folder, dry_run)
        return
    for name, content in _files().items():
        print(f"{'wrote' if _create(folder / name, content) else 'kept '} {folder / name}")
    for file, content in _schemas(folder).items():
        if _create(file, content):
            print(f"wrote {file}")
        else:
            current = file.is_file() and file.read_bytes().split() == content.split()
            print(f"kept  {file}" + ("" if current else " (out of date: `syncd init --upgrade` renews it)"))
    print("Next: fill in syncd.yaml, copy .env.example to .env and fill that in, then run `syncd check --live`.")


def _upgrade(folder: Path, dry_run: bool) -> None:
    from syncd.operations.upgrade import carry_out, upgrades_in

    upgrades = upgrades_in(folder)
    if not (upgrades or (folder / "syncd.yaml").exists()):
        raise ConfigError(f"{folder.absolute()} has neither syncd.yaml nor mappings. Name the folder that has them.")
    for upgrade in upgrades:
        print(f"{upgrade.file}: {'' if upgrade.gains else 'up to date'}".rstrip())
        for gain in upgrade.gains:
            print(f"  {gain.step} {gain.path}{_KEPT if gain.step == 'kept' else ''}")
            print(indent(gain.shipped, "      "), end="")
        if upgrade.changes_it and not dry_run:
            print(f"  The file as it was is in {carry_out(upgrade).name}.")
    for file, content in _schemas(folder).items() if (folder / "schemas").is_dir() and not dry_run else ():
        file.write_bytes(content)
    if not any(upgrade.changes_it for upgrade in upgrades):
        print("There is nothing to merge.")
    elif dry_run:
        print("Nothing was changed. Without --dry-run this is merged.")
    else:
        print("Next: `syncd plan` shows what the new lines would write. A new entity starts once it is under `sync`.")


def _schemas(folder: Path) -> dict[Path, bytes]:
    from syncd.setup.schemas.files import schemas_for

    spelt = {name: json.dumps(schema, indent=1) + "\n" for name, schema in schemas_for(folder).items()}
    return {folder / "schemas" / f"{name}.json": text.encode() for name, text in spelt.items()}


def _files() -> dict[str, bytes]:
    from syncd.setup.upgrade.merging import stamp

    today = date.today().isoformat()  # noqa: DTZ011
    configuration = (_TEMPLATES / "syncd.yaml").read_bytes().replace(b"TODAY", today.encode())
    return {
        "syncd.yaml": _schema_line("schemas/syncd.json") + configuration,
        ".env.example": (_TEMPLATES / "env.example").read_bytes(),
        **{
            f"mappings/{file.name}": _schema_line(f"../schemas/{file.stem}.json")
            + stamp(file.name).encode()
            + file.read_bytes()
            for file in sorted(packaged("mappings").glob("*.yaml"))
        },
    }


def _schema_line(path: str) -> bytes:
    return f"# yaml-language-server: $schema={path}\n".encode()


def _create(path: Path, content: bytes) -> bool:
    """False if it is already there."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with path.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return False
    return True
