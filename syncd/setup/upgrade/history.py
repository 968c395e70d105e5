"""What the shipped mappings have held, edition by edition. After changing one, run this module to record that."""

import json
from functools import cache
from pathlib import Path

from syncd.model.packaged import packaged
from syncd.setup.upgrade.outline import outline_of

Digests = dict[str, str]  # of the value at each path
_FILE = Path(__file__).with_name("history.json")  # each edition has what changed, by file, with null for what went


@cache
def editions(name: str) -> list[Digests]:
    """Of one file, the oldest first."""
    found: list[Digests] = [{}]
    for edition in json.loads(_FILE.read_text()):
        found.append({path: digest for path, digest in (found[-1] | edition.get(name, {})).items() if digest})
    return found[1:]


def digests_of(text: str) -> Digests:
    return {entry.path: entry.digest for entry in outline_of(text).walk()}


def unrecorded(folder: Path) -> dict[str, dict[str, str | None]]:
    """How the mappings in this folder differ from the last edition."""
    changes = {}
    for file in sorted(folder.glob("*.yaml")):
        old, new = [{}, *editions(file.name)][-1], digests_of(file.read_text("utf-8"))
        if changed := {path: new.get(path) for path in {**old, **new} if old.get(path) != new.get(path)}:
            changes[file.name] = changed
    return changes


def record(folder: Path) -> None:
    if changes := unrecorded(folder):
        lines = [json.dumps(edition, ensure_ascii=False) for edition in [*json.loads(_FILE.read_text()), changes]]
        _FILE.write_text("[\n" + ",\n".join(lines) + "\n]\n")
        editions.cache_clear()


if __name__ == "__main__":
    record(packaged("mappings"))
