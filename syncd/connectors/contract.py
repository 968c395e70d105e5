"""What the engine needs from a type of system, and how it finds the connector for one."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from enum import Flag, auto
from importlib.metadata import entry_points
from itertools import islice
from pathlib import Path
from typing import Any, ClassVar, Generic, TypeVar

from syncd.config.nodes import Node
from syncd.config.settings import SystemSettings
from syncd.connectors.description import Choice, Shape
from syncd.connectors.gate import Gate
from syncd.connectors.probes import Probe, Use
from syncd.model.errors import CallFailed, ConfigError, Rejected
from syncd.model.outcomes import Done, Outcome, Refused, Unsent, outcome_of
from syncd.model.rows import Answer, Page, Resource, Row, Write
from syncd.model.vat import GrossPrices

S = TypeVar("S", bound=SystemSettings)
W = TypeVar("W", Write, Row)
T = TypeVar("T")
R = TypeVar("R")
_SAMPLED_PAGES = 3


class Can(Flag):
    READ = auto()
    CREATE = auto()
    UPDATE = auto()
    DELETE = auto()
    ALL = READ | CREATE | UPDATE  # all that a sync needs


class Connector(ABC, Generic[S]):
    """Owns a protocol: login, paging, limits and encodings. What the fields mean is the mapping's business.

    Methods fail with a subclass of CallFailed. One instance serves several threads.
    """

    Settings: ClassVar[type[SystemSettings]]
    resources: ClassVar[Mapping[str, Can]]
    default_mapping: ClassVar[Path | None] = None  # for a connector in a package of its own
    may_repeat_refused: ClassVar[bool] = (
        True  # whether refused data may go again, unchanged, when its cause may be gone
    )
    offers: ClassVar[Mapping[str, str]] = {}  # what `choices` lists, each with the setting that takes its id
    short_references: ClassVar[Collection[str]] = ()  # the resources whose field for it holds only 16 characters
    ignores_case: ClassVar[Collection[str]] = ()  # the fields in which the system takes "a" and "A" for one key
    holds_others_codes: ClassVar[Collection[str]] = ()  # the fields in which people put a row's code in another system
    counts_ids: ClassVar[bool] = False  # whether its ids are 1, 2, 3, so that they equal others' codes by chance
    logins: ClassVar[Collection[str]] = ()  # the resources whose rows are logins, of which a firm may have several
    reinterpreted: ClassVar[Collection[str]] = ()  # fields that an earlier release read in another unit: matched anew
    sweeps_recent: ClassVar[Collection[str]] = ()  # the resources whose `read` heeds `Resource.recent`
    finds_while_writing: ClassVar[bool] = False  # whether one batch may be looked up while the one before is created
    batch_size: int = 250  # the most writes, or ids, in one call from the engine

    def __init__(self, settings: S, gate: Gate, options: Any) -> None:
        """Sends nothing. `options` is what `parse_options` returned."""
        self.settings = settings
        self.gate = gate
        self.options = options

    @classmethod
    def parse_options(cls, node: Node) -> Any:
        """Checks the mapping file's `connector` section, which is empty if the file has none."""
        return node.table((), "this connector has no option")

    @classmethod
    def advise(cls, settings: S, uses: Mapping[str, Use]) -> list[str]:
        """For `syncd check`: a sentence for each unset setting that these flows probably need. Sends nothing."""
        return []

    @classmethod
    def gross_prices(cls, settings: S) -> GrossPrices | None:
        """For a system whose prices include VAT and which knows no rates. The engine then converts them."""
        return None

    @abstractmethod
    def check(self) -> list[str]:
        """Logs in and changes nothing. Returns a sentence for each setting that names something the system lacks."""

    def probes(self, uses: Mapping[str, Use]) -> Iterator[Probe]:
        """For `check --live`, after `check`: tries out what these flows will rely on. Changes nothing.

        `uses` is by resource name.
        """
        return iter(())

    def latest(self, resource: Resource, count: int) -> list[Row]:
        """The newest documents, whatever `since` says, as `read` gives them. `check --live` looks at their remarks."""
        return []

    def describe(self, resource: Resource) -> Shape:
        """The fields that a mapping may name. By default, those seen in the first rows that `read` gives."""
        pages = islice(self.read(resource), _SAMPLED_PAGES)
        return Shape.sampled(next(([row.data for row in page.rows] for page in pages if page.rows), []))

    def choices(self, what: str) -> list[Choice]:
        """For a key of `offers`. It must work while the setting is still wrong."""
        return []

    @abstractmethod
    def read(self, resource: Resource, cursor: Any = None, bookmark: Any = None) -> Iterator[Page]:
        """Every row, or with a cursor at least those changed since. Yields one page or more.

        To end without an error is to say that no row was missed.
        """

    @abstractmethod
    def fetch(self, resource: Resource, ids: Collection[str]) -> list[Row]:
        """These rows as they are now, equal to what `read` gives. Leaving one out says that it does not exist."""

    @abstractmethod
    def find(self, resource: Resource, creates: Sequence[Write]) -> list[Row]:
        """The rows that bear the reference or a key of any of these creates. More rows do no harm.

        The engine asks before it creates, and again when it does not know how a create ended.
        """

    @abstractmethod
    def write(self, resource: Resource, writes: Sequence[Write]) -> list[Outcome]:
        """One outcome for each write, in order. Never repeats a request that may have been stored.

        Raises only if it has written nothing.
        """

    def resume(self, resource: Resource, create: Write, row: Row) -> Outcome:
        """Finishes a create of several steps, of which `row` is what arrived."""
        return Done(row.id, row.ids)

    def delete(self, resource: Resource, rows: Sequence[Row]) -> list[Outcome]:
        """For a resource with Can.DELETE, and otherwise as `write`. A row that is already gone is Done."""
        return [Refused(f"the {self.settings.type} connector cannot delete.") for _ in rows]

    def download(self, resource: Resource, row_id: str) -> bytes:
        """The file of this row. The row itself holds only a text that changes whenever the file does."""
        raise Rejected(f"the {self.settings.type} connector has no files.")

    def call(self, target: str, data: Any = None, verb: str | None = None) -> Answer:
        """One authenticated call within the shared limits: a path, method or function, with its JSON if it takes any.

        A refusal is an answer like any other. Wrong arguments raise ConfigError.
        """
        raise ConfigError(f"the {self.settings.type} connector takes no calls by hand.")

    @abstractmethod
    def close(self) -> None: ...


def side_by_side(work: Callable[[T], R], items: Iterable[T], at_once: int) -> list[R]:
    """The results, in order. The first failure cancels the work that has not begun."""
    items = list(items)
    if min(len(items), at_once) < 2:
        return [work(item) for item in items]
    with ThreadPoolExecutor(at_once) as pool:
        return list(pool.map(work, items))


def write_each(writes: Sequence[W], send: Callable[[W], Outcome], at_once: int) -> list[Outcome]:
    """For APIs that take one record a request. Once the system turns a request away, the rest are not tried."""
    turned_away: list[Unsent] = []
    broken = threading.Event()

    def attempt(write: W) -> Outcome:
        if turned_away or broken.is_set():
            return turned_away[0] if turned_away else Unsent("the worker was interrupted")
        try:
            outcome = send(write)
        except CallFailed as failure:
            outcome = outcome_of(failure)
        if isinstance(outcome, Unsent):
            turned_away.append(outcome)
        return outcome

    with ThreadPoolExecutor(at_once) as pool:
        try:
            return list(pool.map(attempt, writes))
        finally:
            broken.set()


def connector_named(node: Node) -> type[Connector[Any]]:
    installed = entry_points(group="syncd.connectors")
    name = node.choice(installed.names, "there is no system type")
    try:
        connector: type[Connector[Any]] = installed[name].load()
    except (ImportError, AttributeError) as error:
        raise node.error(f'the connector "{name}" cannot be loaded: {error}. Install its package again.') from None
    return connector
