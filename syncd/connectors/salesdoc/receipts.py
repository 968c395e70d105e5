"""What the reply to a write says about each row. A batch is no transaction."""

from collections.abc import Callable, Iterator, Sequence

from syncd.connectors.salesdoc.answers import Answer
from syncd.connectors.salesdoc.values import ids_of, table, tables, whole
from syncd.model.outcomes import Done, Outcome, Refused, Unknown
from syncd.model.rows import Native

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
    return [_outcome(by_id.get(_address(row)), causes.get(place)) for place, row in enumerate(rows)]


def _outcome(ids: dict[str, str | None] | None, cause: str | None) -> Outcome:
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
