"""Brings the stored state in line with files that have changed."""

from collections.abc import Iterable
from typing import Any

from syncd.model import wire
from syncd.model.entities import CHOICES
from syncd.setup.loading import Setup
from syncd.store import checkpoints, shared
from syncd.store.checkpoints import Checkpoint
from syncd.store.database import Sql

# Neither what a read finds nor what a write holds depends on these.
_CONNECTION = {"url", "ca_file", "fingerprint", "old_tls", "poll", "sweep", "timeout", "settle"}
# Raised by a release that reads rows or their keys differently, so that all are read once more after the upgrade.
_REVISION = 3
_PREDATES_VARIANTS = "predates variants"
Versions = dict[tuple[str, str], dict[str, Any]]  # by system and entity


def versions_of(setup: Setup) -> Versions:
    versions = {stream: _version(setup, *stream) for stream in setup.streams}
    return {stream: {**version, "digest": wire.digest(version)} for stream, version in versions.items()}


def are_current(streams: Iterable[Any], versions: Versions) -> bool:
    """Whether no other process has adopted other files since."""
    stored = {(stream.system, stream.entity): stream.digest for stream in streams}
    return all(stored.get(stream) == version["digest"] for stream, version in versions.items())


def adopt(sql: Sql, versions: Versions) -> None:
    shared.remember(sql, "syncd", _PREDATES_VARIANTS, predates_variants(sql))  # while the old versions still tell
    _follow_systems(sql, {system: version["dataset"] for (system, _), version in versions.items()})
    stored = checkpoints.load_all(sql)
    generation = max((checkpoint.generation + 1 for checkpoint in stored.values()), default=0)
    for (system, entity), new in versions.items():
        checkpoint = stored.get((system, entity))
        if checkpoint is None:
            checkpoints.add(sql, Checkpoint(system, entity, new["dataset"], version=new, generation=generation))
        elif checkpoint.version != new:
            _change(sql, checkpoint, new, generation)


def predates_variants(sql: Sql) -> bool:
    """Whether the installation began with a release that had no variants or kits, and so no line for `choices`."""
    if (noted := shared.recall(sql, "syncd", _PREDATES_VARIANTS)) is not None:
        return bool(noted)
    stored = checkpoints.load_all(sql).values()
    return bool(stored) and not any(CHOICES in checkpoint.version.get("lines", ()) for checkpoint in stored)


def moved_systems(streams: Iterable[Any], setup: Setup) -> dict[str, str]:
    """The systems whose links are to rows at another address or of another company, with what that was."""
    known = (stream for stream in streams if stream.system in setup.systems)
    return {s.system: s.dataset for s in known if s.dataset != setup.systems[s.system].dataset}


def outline_of(setup: Setup) -> dict[str, Any]:
    """As much of the files as `status` and `pause` need while they are broken."""
    systems = [(name, system.settings.type, system.tag) for name, system in setup.systems.items()]
    return {"systems": systems, "streams": setup.streams, "lanes": setup.lanes_calling}


def _follow_systems(sql: Sql, datasets: dict[str, str]) -> None:
    """A system keeps its links under a new name, and may move freely while it has none."""
    stored = {(row.system, row.dataset) for row in checkpoints.versions(sql)}
    former = {dataset: name for name, dataset in stored if name not in datasets}
    for name, dataset in datasets.items():
        if dataset in former and all(name != known for known, _ in stored):
            checkpoints.rename(sql, former[dataset], name)
        elif (name, dataset) not in stored and not checkpoints.has_links(sql, name):
            checkpoints.move(sql, name, dataset)


def _change(sql: Sql, checkpoint: Checkpoint, new: dict[str, Any], generation: int) -> None:
    old = checkpoint.version
    if removed := old["lines"].keys() - new["lines"].keys():
        checkpoints.forget_fields(sql, checkpoint.system, checkpoint.entity, removed)
    if former := _former_lines(old, new):
        checkpoints.keep_former_lines(sql, checkpoint.system, checkpoint.entity, former)
    if any(old.get(part) != new[part] for part in ("reading", "lines", "shipped")):
        checkpoints.change(sql, checkpoint, sweep_due=True, full_sweep_at=None, bookmark=None)
    if (new["since"] or "") < (old["since"] or ""):  # the older documents are met as at a first start
        anew = dict.fromkeys(("first_ids", "swept_at", "sweep_from"))
        checkpoints.change(sql, checkpoint, **anew, sweeping=False, generation=generation)
    if new["owns"] and not old["owns"]:  # a target's quantity was never taken for a reading
        checkpoints.restage(sql, checkpoint.system, checkpoint.entity)
    checkpoints.reconsider(sql, checkpoint.system, checkpoint.entity, new["repeats"])
    checkpoints.change(sql, checkpoint, version=new)


def _former_lines(old: dict[str, Any], new: dict[str, Any]) -> dict[str, str | None]:
    """The definition of each line that has changed. It is of no use where the connector now reads the place anew."""
    changed = [name for name, digest in old["lines"].items() if new["lines"].get(name, digest) != digest]
    unknown = set(new["reinterpreted"]) - set(old.get("reinterpreted", ()))
    return {name: None if name in unknown else old.get("definitions", {}).get(name) for name in changed}


def _version(setup: Setup, system: str, entity: str) -> dict[str, Any]:
    rules = setup.rules[entity]
    role = rules.roles[system]
    settings = setup.systems[system].settings.model_dump(exclude=_CONNECTION)  # secrets come out as stars
    directions = [(other.source, other.target, bool(other.mapping.reference)) for other in rules.roles.values()]
    scopes = {name: str(other.scope) for name, other in rules.roles.items() if other.scope.conditions}
    quantity = setup.quantity_less(entity)
    keys = [(name, rules.entity.fields[name].compare) for name in rules.entity.keys]
    places = setup.systems[system].connector.reinterpreted
    anew = {n for n, line in role.lines.items() if line.source and any(str(p) in places for p in line.source.paths)}
    return {
        "lines": {
            name: wire.digest([line.digest]) if name in anew else line.digest for name, line in role.lines.items()
        },
        "definitions": {name: line.definition for name, line in role.lines.items()},
        "reinterpreted": sorted(anew),
        "reading": wire.digest(
            [_REVISION, role.mapping.digest, settings, rules.read_since[system], rules.folded_keys, keys, directions]
        ),
        "writing": wire.digest(
            [rules.owners, rules.deletes, quantity and quantity.owner, setup.systems[system].options_digest]
        ),
        **({"only": scopes} if scopes else {}),
        "shipped": setup.systems[system].has_shipped_mapping,  # a copy may switch on what that has left off
        "dataset": setup.systems[system].dataset,
        "since": rules.since and rules.since.isoformat(),
        "owns": rules.kind.has_one_owner and rules.owner == system,
        "repeats": role.may_repeat_refused,
    }
