"""The operator's files. Loading them takes longer than many a story, so each version is loaded once."""

import json
from contextlib import nullcontext
from unittest.mock import patch

from syncd.config.files import read_bytes
from syncd.config.nodes import read_yaml
from syncd.setup.loading import load_setup

_setups, _parsed = {}, {}


def setup_of(folder, config, mappings, connectors=None):
    """`mappings` holds texts by name. `connectors` holds classes by type, in place of the installed ones."""
    key = json.dumps([config, mappings])
    if key not in _setups:
        _write(folder, config, mappings)
        named = patch("syncd.setup.systems.connector_named", lambda node: connectors[node.text()])
        with (
            named if connectors else nullcontext(),
            patch("syncd.setup.loading.read_yaml", _parse_once),
            patch("syncd.setup.systems.read_yaml", _parse_once),
        ):
            _setups[key] = load_setup(folder / "syncd.yaml")
    return _setups[key]


def _write(folder, config, mappings):
    (folder / "mappings").mkdir(exist_ok=True)
    for file in (folder / "mappings").iterdir():
        file.unlink()
    for name, text in mappings.items():
        (folder / "mappings" / f"{name}.yaml").write_text(text)
    (folder / "syncd.yaml").write_text(json.dumps(config))


def _parse_once(path):
    text = read_bytes(path)
    if text not in _parsed:
        _parsed[text] = read_yaml(path)
    return _parsed[text]
