"""The filters that several reads share. One that is malformed or misplaced filters nothing."""

from collections.abc import Callable, Iterable
from datetime import datetime, time
from operator import attrgetter

from syncd.sandbox.salesdoc.call import Call
from syncd.sandbox.salesdoc.paging import unordered
from syncd.sandbox.salesdoc.tables import Record, Table, has_id
from syncd.sandbox.salesdoc.values import ID_NAMES, TASHKENT, Json, is_blank, moment, section, upper_end

Records = Iterable[Record]
Stamp = Callable[[Record], datetime]

CREATED: Stamp = attrgetter("created")
UPDATED: Stamp = attrgetter("updated")


def by_id(call: Call, table: Table) -> Records:
    for name in ID_NAMES:
        value = call.filter.get(name)
        if not is_blank(value) and not isinstance(value, bool | list | dict):
            return table.matching(name, value)
    return table


def by_origin(call: Call, records: Records) -> Records:
    include = call.filter.get("include")
    return [record for record in records if include == "all" or bool(record.code) == (include == "1c")]


def by_ref(call: Call, records: Records, name: str, title: str) -> Records:
    ids = section(call.filter, name)
    if not has_id(ids):
        return records
    wanted = call.branch[title].find(ids)
    return [record for record in records if wanted and record[name] is wanted]


def by_days(call: Call, records: Records, stamps: dict[str, Stamp]) -> Records:
    for name, stamp in stamps.items():
        records = within(section(section(call.filter, "period"), name), records, stamp, whole_days=True)
    return records


def within(period: Json, records: Records, stamp: Stamp, whole_days: bool = False) -> Records:
    if is_blank(period.get("from")) or is_blank(period.get("to")):
        return records
    start, end = moment(period["from"], "from"), upper_end(period["to"], "to")
    if whole_days:
        start, end = datetime.combine(start, time.min, TASHKENT), datetime.combine(end, time.max, TASHKENT)
    return [record for record in records if start <= stamp(record) <= end]


def as_reference_list(call: Call, records: Records) -> Records:
    """Applies `params.period` and `params.sort`, which only the reference lists know."""
    period, sort = section(call.params, "period"), section(call.params, "sort")
    if (stamp := _stamp(period)) and not call.quirks.ignore_period:
        records = within(period, records, stamp)
    if stamp := _stamp(sort):
        return sorted(records, key=stamp, reverse=sort.get("order") == "DESC")
    return unordered(call, records)


def _stamp(parameter: Json) -> Stamp | None:
    return {"create": CREATED, "update": UPDATED}.get(str(parameter.get("by")))
