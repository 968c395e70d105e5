"""Lays each record's links beside its fresh rows, a batch at a time, and looks up what those rows name."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from decimal import Decimal
from functools import cached_property
from itertools import count

from syncd.kinds import refunds
from syncd.kinds.audit.comparison import Case, Comparison, Uncounted
from syncd.kinds.audit.explanations import is_changing
from syncd.model.links import Link
from syncd.model.records import Cover, Group, Record
from syncd.operations.audit.reading import Reader, fresh_row
from syncd.store import deductions
from syncd.store.reporting import audit, reports
from syncd.store.reporting.scratch import Kept, Stream

BATCH = 500  # records
_rounds = count(1)


def batches_of(reader: Reader, comparison: Comparison, uncounted: Mapping[str, Uncounted]) -> Iterator["Batch"]:
    """Every record, and then every row that belongs to none."""
    entity, round_, last_id = comparison.rules.entity.name, next(_rounds), 0
    streams = [(system, entity) for system in reader.systems_of(entity)]
    while True:
        with reader.context.read_only() as work:
            ids = audit.records_after(work.sql, entity, last_id, BATCH)
            groups = [group for id_, group in work.groups(ids).items() if group.record.id == id_]
        cases = cases_of(reader, comparison, groups)
        for stream in streams:
            reader.scratch.mark_met(stream, list(_links_by_row(groups, stream[0])), round_)
        yield Batch(reader, entity, cases, uncounted)
        if len(ids) < BATCH:
            break
        last_id = ids[-1]
    for stream in streams:
        for remote_ids in reader.scratch.unmet(stream, round_, BATCH) if stream not in reader.unread else ():
            cases = cases_at(reader, comparison, stream, remote_ids)
            yield Batch(reader, entity, [case for case in cases if case.rows], uncounted)


def cases_of(reader: Reader, comparison: Comparison, groups: list[Group]) -> list[Case]:
    cases = {group: Case(group, {}, set(), set(), reader.began) for group in groups}
    entity = comparison.rules.entity.name
    for system in reader.systems_of(entity):
        stream, links = (system, entity), _links_by_row(groups, system)
        compared = {id_ for id_, link in links.items() if comparison.needs_row(link)}
        kept = reader.rows(stream, compared, ask_for=[id_ for id_ in sorted(compared) if links[id_].exists])
        for group, case in cases.items():
            link = group.links.get(system)
            _add_row(reader, case, stream, kept.get(link.remote_id or "") if link else None)
    return list(cases.values())


def cases_at(reader: Reader, comparison: Comparison, stream: Stream, remote_ids: list[str]) -> list[Case]:
    """One for each of these rows, in their order."""
    system, entity = stream
    with reader.context.read_only() as work:
        links = work.links_at(system, entity, remote_ids)
        records = reports.records(work.sql, [link.record_id for link in links.values() if link.record_id])
        groups = work.groups_of([link for link in links.values() if link.record_id in records])
    matched = {case.group: case for case in cases_of(reader, comparison, list(dict.fromkeys(groups.values())))}
    kept, cases = reader.rows(stream, remote_ids), []
    unread = {other for other, of in reader.unread if of == entity}
    for id_ in remote_ids:
        if (link := links.get(id_)) in groups:
            cases.append(matched[groups[link]])
            continue
        cases.append(Case(Group(Record(0, entity), {system: link} if link else {}), {}, {*unread}, set(), reader.began))
        _add_row(reader, cases[-1], stream, kept.get(id_))
    return cases


def _links_by_row(groups: list[Group], system: str) -> dict[str, Link]:
    return {link.remote_id: link for group in groups if (link := group.links.get(system)) and link.remote_id}


def _add_row(reader: Reader, case: Case, stream: Stream, kept: Kept | None) -> None:
    system, row = stream[0], fresh_row(kept)
    link = case.group.links.get(system)
    is_followed = link is not None and link.exists and case.group.is_copied  # to its end, though `since` has moved
    if stream in reader.unread or (row and not (row.admitted or (row.is_too_old and is_followed))):
        case.excluded.add(system)
    elif row:
        case.rows[system] = row
    if reader.is_polled(stream, kept):
        case.polled.add(system)


class Batch:
    """Some cases, and their `Surroundings`. Each sort of thing is loaded for all of them when one first needs it."""

    def __init__(self, reader: Reader, entity: str, cases: list[Case], uncounted: Mapping[str, Uncounted]) -> None:
        reader.check_not_stopping()
        self.cases = cases
        self._reader, self._uncounted = reader, uncounted
        self._rules = reader.setup.rules[entity]
        self._records: dict[Stream, dict[str, int]] = {}
        self._groups: dict[int, Group] = {}

    def link_at(self, system: str, entity: str, remote_id: str) -> Link | None:
        with self._reader.context.read_only() as work:
            return work.links_at(system, entity, [remote_id], replaced=True).get(remote_id)

    def record_at(self, system: str, entity: str, remote_id: str) -> int | None:
        stream = system, entity
        if stream not in self._records or remote_id not in self._named[stream]:
            self._named[stream].add(remote_id)
            with self._reader.context.database.autocommit() as sql:
                self._records[stream] = audit.records_at(sql, system, entity, self._named[stream])
        return self._records[stream].get(remote_id)

    def group(self, record_id: int) -> Group:
        if record_id not in self._groups:
            ids = {record_id, *(id_ for records in self._records.values() for id_ in records.values())}
            with self._reader.context.read_only() as work:
                self._groups |= work.groups(ids - self._groups.keys())
        return self._groups[record_id]

    def name_of(self, record_id: int) -> str | None:
        record = self.group(record_id).record
        return self._reader.setup.kind_of(record.entity).describe(record.values, self.name_of)

    def vat_rate(self, product_id: int) -> Decimal | None:
        """As the systems show it. The record's counts while a new rate is on its way, or if each made one up."""
        product = self.group(product_id)
        entity, remembered = product.record.entity, product.record.values.get("vat_rate")
        case = Case(product, {}, set(), set(), self._reader.began)
        for link in product.existing:
            stream, id_ = (link.system, entity), link.remote_id or ""
            _add_row(self._reader, case, stream, self._reader.rows(stream, [id_]).get(id_))
        rates = [row.values["vat_rate"] for row in case.rows.values() if row.values.get("vat_rate") is not None]
        is_settled = not any(is_changing(case, system) for system in case.rows)
        rate = rates[0] if rates and remembered not in (None, *rates) and is_settled else remembered
        return None if rate is None else Decimal(rate)

    def covers(self, record_id: int) -> list[Cover]:
        return self._covers.get(record_id, []) if record_id else []

    def credited(self, order_id: int) -> Decimal:
        with self._reader.context.read_only() as work:
            return refunds.credited(work.for_orders(refunds.ENTITIES, [order_id]).get(order_id, []))

    def uncounted(self, subject: str) -> Uncounted:
        return self._uncounted.get(subject) or Uncounted()

    @cached_property
    def _named(self) -> dict[Stream, set[str]]:
        named: dict[Stream, set[str]] = defaultdict(set)
        fields = [field for field in self._rules.entity.fields.values() if field.refs]
        for case in self.cases:
            for system, row in case.rows.items():
                for field in fields:
                    for ref, remote_id in field.named_in(row.values.get(field.name)):
                        named[system, ref.ref].add(remote_id)
        return named

    @cached_property
    def _covers(self) -> dict[int, list[Cover]]:
        found = defaultdict(list)
        with self._reader.context.database.autocommit() as sql:
            for cover in deductions.covers_of(
                sql, [case.group.record.id for case in self.cases if case.group.record.id]
            ):
                found[cover.instalment_id].append(cover)
                found[cover.payment_id].append(cover)
        return found
