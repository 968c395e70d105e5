"""A copy of the files that were last taken up, without their secrets, for `explain` while the real ones are broken."""

import json
import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from pydantic import SecretStr

from syncd.config.files import Snapshot, read_text, reading_from
from syncd.model.errors import ConfigError
from syncd.model.packaged import packaged
from syncd.setup.loading import Setup, load_setup
from syncd.setup.systems import System, own_or_packaged
from syncd.store import shared
from syncd.store.database import Sql

_NO_SECRET = "left out"
_VARIABLE = re.compile(r"\$\{[A-Za-z_]\w*\}")


def keep_files(sql: Sql, setup: Setup) -> None:
    """syncd.yaml is kept as it was parsed, so without its comments. Nothing of .env is kept as such."""
    folder = setup.config.path.parent
    with reading_from(dict(setup.files)):
        mappings = {own_or_packaged(folder, "model.yaml"), *(system.mapping_file for system in setup.systems.values())}
        own = {path: read_text(path) for path in mappings if path.parent != packaged("mappings")}
    texts = {path: None for path, content in setup.files.items() if content is None} | own
    config = {"systems": {name: _settings(of) for name, of in setup.systems.items()}, "sync": setup.config.sync.plain()}
    files = {
        str(path.relative_to(folder) if path.is_relative_to(folder) else path): text for path, text in texts.items()
    }
    shared.remember(sql, "syncd", "files", {"config": json.dumps(config, ensure_ascii=False), "others": files})


def last_good_setup(sql: Sql, path: Path) -> Setup | None:
    """It cannot log in anywhere, and must not be taken up by an engine."""
    if not (kept := shared.recall(sql, "syncd", "files")):
        return None
    others = kept["others"].items()
    files: Snapshot = {path.parent / name: None if text is None else text.encode() for name, text in others}
    files[path], files[path.parent / ".env"] = _VARIABLE.sub(r"$\g<0>", kept["config"]).encode(), None
    with suppress(ConfigError):  # another release may have kept them
        return load_setup(path, files)
    return None


def _settings(system: System) -> dict[str, Any]:
    secrets = {name for name, value in system.settings if isinstance(value, SecretStr)}
    given = {name: node.plain() for name, node in system.node.table().items() if name != "ca_file"}
    return {name: _NO_SECRET if name in secrets else value for name, value in given.items()}
