"""A backup of a simulator's data, which can be restored any number of times."""

from collections.abc import Iterable
from dataclasses import fields, is_dataclass
from enum import Enum
from typing import Any

_OWN_CLASSES = "syncd.sandbox."


class Backup:
    """Remembers the contents of every dict, list, set and simulator object that can be reached from `roots`.

    They are restored in place, since records, indexes and clerks all hold references to each other. The objects in
    `skip` are neither saved nor looked into.
    """

    def __init__(self, roots: Iterable[object], skip: Iterable[object] = ()) -> None:
        self._saved: list[tuple[Any, Any]] = []
        seen, waiting = {id(each) for each in skip}, list(roots)
        while waiting:
            each = waiting.pop()
            if id(each) not in seen:
                seen.add(id(each))
                waiting.extend(self._save(each))

    def restore(self) -> None:
        for target, contents in self._saved:
            if isinstance(target, list):
                target[:] = contents
            elif isinstance(target, dict | set):
                target.clear()
                target.update(contents)
            else:
                for name, value in contents.items():
                    object.__setattr__(target, name, value)

    def _save(self, each: Any) -> Iterable[object]:
        """Returns what `each` refers to."""
        if isinstance(each, dict):
            self._saved.append((each, dict(each)))
            return [*each, *each.values()]
        if isinstance(each, list | set):
            self._saved.append((each, list(each)))
            return each
        if isinstance(each, tuple):
            return each
        if not _is_mutable_part(each):
            return ()
        if hasattr(each, "__dict__"):
            return [vars(each)]
        slots = {field.name: getattr(each, field.name) for field in fields(each)} if is_dataclass(each) else {}
        self._saved.append((each, slots))
        return slots.values()


def _is_mutable_part(each: object) -> bool:
    is_frozen = getattr(getattr(each, "__dataclass_params__", None), "frozen", False)
    return type(each).__module__.startswith(_OWN_CLASSES) and not is_frozen and not isinstance(each, Enum)
