"""Carries a file from the system that has it to the write that needs it. Postgres never holds one."""

from dataclasses import replace

from syncd.engine.shift import Shift
from syncd.model.errors import CallFailed, Rejected
from syncd.model.outcomes import Outcome, Refused, Unsent
from syncd.model.records import Group, Link
from syncd.model.rows import Write

MAX_FILE_BYTES = 20_000_000
_LATER = 60  # seconds


def with_files(shift: Shift, writes: dict[Link, Write]) -> tuple[dict[Link, Write], dict[Link, Outcome]]:
    """The writes that have their file, and the outcomes of the others."""
    with shift.glance() as glance:
        groups = glance.groups_of(writes)
    ready: dict[Link, Write] = {}
    failed: dict[Link, Outcome] = {}
    for link, write in writes.items():
        try:
            ready[link] = replace(write, file=_download(shift, groups[link]))
        except Rejected as refusal:
            failed[link] = Refused(f"the file cannot be had: {refusal}")
        except CallFailed as failure:  # the source is in trouble, which is no reason for this system to back off
            failed[link] = Unsent(f"the file cannot be had yet: {failure}", _LATER)
    return ready, failed


def _download(shift: Shift, group: Group) -> bytes:
    entity = shift.rules.entity
    source = group.links.get(group.record.authors.get(entity.figure, ""))
    if source is None or not source.exists or source.system not in shift.rules.parties:
        raise Rejected("the system that it came from no longer has it.")
    file = shift.connect(source.system).download(
        shift.setup.resource(source.system, entity.name), str(source.remote_id)
    )
    if len(file) > MAX_FILE_BYTES:
        raise Rejected(f"it is larger than {MAX_FILE_BYTES // 1_000_000} MB. Use a smaller one in {source.system}.")
    return file
