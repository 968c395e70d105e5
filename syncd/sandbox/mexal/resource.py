"""What all collections share: lists, single reads, and writes that store nothing when refused."""

from collections.abc import Iterator

from syncd.sandbox.mexal.archive import Archive, Entry, Key, Record
from syncd.sandbox.mexal.company import Company, Context
from syncd.sandbox.mexal.errors import Missing, require
from syncd.sandbox.mexal.fields import Layout, merged
from syncd.sandbox.mexal.finder import Finder


class Resource:
    derived: frozenset[str] = frozenset()  # the fields that `view` adds
    optional_key_parts = 0
    finder: Finder | None = None

    def __init__(self, company: Company, layout: Layout) -> None:
        self.company = company
        self.layout = layout
        self.listed = layout

    @property
    def archive(self) -> Archive:
        return self.company.archives[self.layout.name]

    def scan(self, context: Context, after: Key) -> Iterator[Entry]:
        return self.archive.after(after)

    def view(self, context: Context, record: Record) -> Record:
        return record

    def find(self, context: Context, key: Key) -> Record:
        if record := self.archive.get(key):
            return record
        raise Missing(key)

    def read(self, context: Context, key: Key) -> Record:
        return self.view(context, self.find(context, key))

    def create(self, context: Context, body: Record) -> Key:
        record = self.complete(context, self.values(context, body))
        require(self.layout.key(record) not in self.archive, "Codice gia' presente in archivio")
        self.check(record, {})
        self.store(self.company.stamped(record, context), {})
        return self.layout.key(record)

    def revise(self, context: Context, key: Key, body: Record) -> None:
        old = self.find(context, key)
        record = merged(old, self.changes(context, old, body))
        self.check(record, old)
        self.store(self.company.stamped(record, context), old)

    def delete(self, context: Context, key: Key) -> None:
        self.find(context, key)
        self.archive.remove(key)

    def values(self, context: Context, body: Record) -> Record:
        return self.layout.read(body, self.company.quirks, privileged=context.at_screen)

    def changes(self, context: Context, old: Record, body: Record) -> Record:
        values = self.values(context, body)
        for name in self.layout.keys:
            sent = name in values or context.at_screen or not self.company.quirks.keys_required_in_put
            require(sent, f"Campo chiave '{name}' obbligatorio")
            require(values.get(name, old[name]) == old[name], f"Campo chiave '{name}' non modificabile")
        self.check_lock(old, values.get("data_ult_mod"))
        return values

    def check_lock(self, record: Record, stamp: str | None) -> None:
        unchanged = stamp in (None, record.get("data_ult_mod"))
        require(unchanged or not self.company.quirks.optimistic_lock, "Dati modificati da un altro terminale")

    def complete(self, context: Context, values: Record) -> Record:
        """Fills in what the ERP gives a new record."""
        return values

    def check(self, record: Record, old: Record) -> None:
        """Raises a refusal unless `record` may take the place of `old`, which is empty for a new one."""

    def store(self, record: Record, old: Record) -> None:
        self.archive.put(self.layout.key(record), record)
