"""`init --upgrade`: merges what the shipped mappings have gained into the operator's copies, all of them or none."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from syncd.config.files import Snapshot, read_to_rewrite, reading_from
from syncd.config.nodes import read_yaml
from syncd.model.errors import ConfigError
from syncd.model.packaged import packaged
from syncd.setup.loading import load_setup
from syncd.setup.upgrade.merging import Gain, Step, merge


@dataclass(frozen=True)
class Upgrade:
    file: Path
    gains: list[Gain]
    content: bytes

    @property
    def changes_it(self) -> bool:
        return any(gain.step != Step.KEPT for gain in self.gains)


def upgrades_in(folder: Path) -> list[Upgrade]:
    """One for each copy, with model.yaml first: a daemon that is running then finds each step sound."""
    copies = [(folder / "mappings" / shipped.name, shipped) for shipped in sorted(packaged("mappings").glob("*.yaml"))]
    upgrades = []
    for own, shipped in sorted(copies, key=lambda pair: pair[0].stem != "model"):
        if own.is_file():
            read_yaml(own).table()  # which says where it is broken
            text, encoded = read_to_rewrite(own)
            merged = merge(own.name, text, shipped.read_text("utf-8"))
            upgrades.append(Upgrade(own, merged.gains, encoded(merged.text)))
    _require_sound(folder, {upgrade.file.absolute(): upgrade.content for upgrade in upgrades})
    return upgrades


def carry_out(upgrade: Upgrade) -> Path:
    """Returns where the file is kept as it was."""
    names = (upgrade.file.with_name(f"{upgrade.file.name}.before{number or ''}") for number in count())
    kept = next(name for name in names if not name.exists())
    kept.write_bytes(upgrade.file.read_bytes())
    upgrade.file.write_bytes(upgrade.content)
    return kept


def _require_sound(folder: Path, merged: Snapshot) -> None:
    """Files that load now must load afterwards. Others, as without their passwords, must at least stay YAML."""
    config, was_sound = (folder / "syncd.yaml").absolute(), False
    with suppress(ConfigError):
        was_sound = bool(load_setup(config))
    try:
        with reading_from(dict(merged)):
            for file in merged:
                read_yaml(file)
        if was_sound:
            load_setup(config, dict(merged))
    except ConfigError as error:
        raise ConfigError(
            f"Nothing was changed, since the new lines do not fit your edits. Merged, it would fail at {error}\n"
            f"Take what you need by hand from {packaged('mappings')}."
        ) from None
