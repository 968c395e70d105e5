"""What the reply to a write says about each row. A batch is no transaction."""

from collections.abc import Callable, Iterator, Sequence

from syncd.connectors.salesdoc.answers import Answer
from syncd.connectors.salesdoc.values import ids_of, table, tables, whole
from syncd.model.outcomes import Done, Outcome, Refused, Unknown
from syncd.model.rows import Native

Ids = dict[str, str | None]

_UNACCOUNTED = Unknown("the reply names this row neither as stored nor as refused.")


def outcomes(rows: Sequence[Native], answer: Answer, quote: Callable[[str], str]) -> list[Outcome] | None:
    """None if the request failed as a whole."""
    result = table(answer.result)
    stored = [ids_of(entry) for entry in _entries(result.get("data"))]
    failed = [*_entries(answer.details), *_entries(result.get("failed"))]
    causes = {place: _cause(entry, quote) for entry in failed if (place := _place(entry, rows)) is not None}
    if not (answer.ok or stored or causes or whole(result.get("completed"))):
        return None
    by_id = {(name, ids[name]): ids for ids in stored for name in ("SD_id", "code_1C") if ids["SD_id"]}
    found = [by_id.get(_address(row)) for row in rows]
    claimed = {ids["SD_id"] for ids in found if ids}
    spare = [ids for ids in stored if ids["SD_id"] and ids["SD_id"] not in claimed]
    unmatched = [row for place, row in enumerate(rows) if not found[place] and place not in causes]
    return [
        _outcome(found[place] or _respelt(row, unmatched, spare), causes.get(place)) for place, row in enumerate(rows)
    ]


def _respelt(row: Native, unmatched: Sequence[Native], spare: Sequence[Ids]) -> Ids | None:
    """A server may cut a code or change its case. Such a row counts only where no other could be meant."""
    fitting = [ids for ids in spare if _could_be(row, ids)]
    sure = len(fitting) == 1 and sum(_could_be(other, fitting[0]) for other in unmatched) == 1
    return fitting[0] if sure else None


def _could_be(row: Native, ids: Ids) -> bool:
    code = (ids["code_1C"] or "").casefold()
    return bool(code and "SD_id" not in row and row["code_1C"].casefold().startswith(code))


def _outcome(ids: Ids | None, cause: str | None) -> Outcome:
    if cause:
        return Refused(cause)
    return Done(str(ids["SD_id"]), ids) if ids else _UNACCOUNTED


def _entries(groups: object) -> Iterator[Native]:
    """Under any key: it is not always the request's group."""
    for group in groups.values() if isinstance(groups, dict) else [groups]:
        yield from tables(group)


def _address(row: Native) -> tuple[str, str | None]:
    name = "SD_id" if "SD_id" in row else "code_1C"
    return name, row.get(name)


def _place(entry: Native, rows: Sequence[Native]) -> int | None:
    index = whole(entry.get("index"))
    if index is not None and 0 <= index < len(rows):
        return index
    ids = ids_of(entry).items()
    return next((place for place, row in enumerate(rows) if _address(row) in ids), None)


def _cause(entry: Native, quote: Callable[[str], str]) -> str:
    said = "; ".join(_texts(entry.get("errors") or entry.get("error")))
    return f"the row was refused ({quote(said)}). Correct the record, or supply what it lacks and retry."


def _texts(errors: object) -> list[str]:
    if isinstance(errors, dict | list):
        return [text for item in (errors.values() if isinstance(errors, dict) else errors) for text in _texts(item)]
    return [str(errors)] if errors else []
