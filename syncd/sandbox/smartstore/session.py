"""What the server holds in memory during one request. All the parts of a batch share it."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field

from syncd.sandbox.smartstore.errors import SaveFailed
from syncd.sandbox.smartstore.table import Row


@dataclass(frozen=True)
class Unsaved:
    """A change that waits for the next save that succeeds."""

    check: Callable[[], object]  # raises SaveFailed if the database would refuse it
    store: Callable[[], object]
    fields: Row = field(default_factory=dict)


@dataclass
class Session:
    pause: Callable[[], None] = lambda: None  # lets others work in the shop for a moment
    unsaved: dict[Hashable, Unsaved] = field(default_factory=dict)
    # By set and id:
    loaded: dict[tuple[str, int], Row] = field(default_factory=dict)  # the row as this request believes it to be
    echoed: dict[tuple[str, int], Row] = field(default_factory=dict)  # values that the database rounded or never got

    def save(self) -> None:
        """Stores all the waiting changes, or none. Those that are refused go on waiting, and fail the next save too."""
        for change in self.unsaved.values():
            change.check()
        changes, self.unsaved = self.unsaved, {}
        for change in changes.values():
            change.store()

    def spoil(self, failure: SaveFailed) -> None:
        """Keeps a refused change that no later part can mend, such as a bad insert."""

        def fail() -> None:
            raise failure

        self.unsaved[failure] = Unsaved(fail, fail)
