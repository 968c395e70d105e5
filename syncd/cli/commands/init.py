"""`init`."""

import json
from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from syncd.model.packaged import packaged

_TEMPLATES = Path(__file__).parents[1] / "templates"


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write to. It is created.")] = Path(),
) -> None:
    """Write a commented configuration to fill in.

    It writes syncd.yaml, mappings/, .env.example and schemas/, and overwrites nothing. Editors use the schemas to
    complete and check the files. To renew them, after an upgrade or a change to model.yaml, remove schemas/ first.

    \b
    Examples:
      syncd init
      syncd init /srv/syncd
    """
    from syncd.setup.schemas.files import schemas_for

    for name, content in _files().items():
        print(f"{'wrote' if _create(folder / name, content) else 'kept '} {folder / name}")
    for name, schema in schemas_for(folder).items():
        file, content = folder / "schemas" / f"{name}.json", (json.dumps(schema, indent=1) + "\n").encode()
        if _create(file, content):
            print(f"wrote {file}")
        else:
            current = file.is_file() and file.read_bytes().split() == content.split()
            print(f"kept  {file}" + ("" if current else " (out of date: remove it, and run init again)"))
    print("Next: fill in syncd.yaml, copy .env.example to .env and fill that in, then run `syncd check --live`.")


def _files() -> dict[str, bytes]:
    today = date.today().isoformat()  # noqa: DTZ011
    configuration = (_TEMPLATES / "syncd.yaml").read_bytes().replace(b"TODAY", today.encode())
    return {
        "syncd.yaml": _schema_line("schemas/syncd.json") + configuration,
        ".env.example": (_TEMPLATES / "env.example").read_bytes(),
        **{
            f"mappings/{file.name}": _schema_line(f"../schemas/{file.stem}.json") + file.read_bytes()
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
