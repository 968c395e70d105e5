"""`explain`."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from syncd.cli import output
from syncd.cli.options import ConfigOption, JsonOption
from syncd.cli.output import local_time
from syncd.model.errors import ConfigError
from syncd.model.text import printable, worded

if TYPE_CHECKING:
    from syncd.operations.explain import Cell, Comparison, Event, Explanation


def explain(
    entity: Annotated[str, typer.Argument(help="Such as product, customer or order.")],
    key: Annotated[str, typer.Argument(help="An id in any system, a key, our reference, a name or a number.")],
    system: Annotated[
        str | None, typer.Option("--system", metavar="SYSTEM", help="Look for KEY only among this system's rows.")
    ] = None,
    last: Annotated[int, typer.Option("--last", min=0, max=10**9, metavar="N", help="Journal entries to show.")] = 30,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show a record in each system, why it differs, and its history.

    The values are those last read. No system is called, and nothing is written.

    \b
    Examples:
      syncd explain product TEA-250
      syncd explain customer 17 --system shop
      syncd explain price TEA-250 --last 100
    """
    from syncd.cli.opening import open_engine
    from syncd.operations import explain
    from syncd.setup.loading import Job

    with open_engine(config) as engine, engine.job_context(Job("merge", "", entity)).read_only() as work:
        records, more = explain.explain(work, engine.setup, entity, key, system, last)
        errors = explain.hindrances(engine.setup, engine.database, records)
    if not records:
        raise ConfigError(
            f'no {entity}{f" in {system}" if system else ""} goes by "{printable(key)}". Give an id, a key or the '
            "whole name. A row is unknown until it has been read, and if its mapping or `since` leaves it out."
        )
    if as_json:
        output.print_json({"entity": entity, "records": list(map(asdict, records)), "more": more, "errors": errors})
        return
    if len(records) > 1:
        which = f" These are the first {len(records)}." if more else ""
        output.say(f'"{printable(key)}" names {len(records) + more:,} records.{which} An id with --system names one.\n')
    for number, record in enumerate(records):
        output.say("\n" * bool(number) + printable(_title(entity, record)), "bold")
        _print_links(record)
        _print_fields(record)
        _print_history(record)
    for error in errors:
        output.say(printable(error), "red")


def _title(entity: str, record: "Explanation") -> str:
    facts = [
        "not matched yet" if record.record is None else record.origin and f"entered in {record.origin}",
        record.deleted_in and f"deleted in {record.deleted_in}",
    ]
    return ", ".join([f"{entity} {record.key}", *filter(None, facts)])


def _print_links(record: "Explanation") -> None:
    output.say()
    output.print_table(
        ("system", "id", "other ids", "reference", "state"),
        [
            (k.system, k.id, worded({name: id_ for name, id_ in k.ids.items() if id_ != k.id}), k.reference, k.state)
            for k in record.links
        ],
    )
    problems = [(link.system, problem) for link in record.links for problem in link.problems]
    if problems:
        output.say()
    for system, problem in problems:
        style = "dim" if problem["kind"] == "notice" else "yellow"
        output.say(f"{problem['kind']} in {system}: {printable(problem['cause'])}", style)


def _print_fields(record: "Explanation") -> None:
    fields = [
        f for f in record.fields if f.value is not None or any(c.value is not None or c.why for c in f.systems.values())
    ]
    if not fields:
        return
    output.say()
    output.print_table(("field", "shared", "author", *fields[0].systems), [row for f in fields for row in _rows(f)])
    reasons: dict[tuple[str, str], list[str]] = {}
    for field in fields:
        for system, cell in field.systems.items():
            if cell.why:
                reasons.setdefault((system, cell.why), []).append(field.field)
    if reasons:
        output.say()
    for (system, why), names in reasons.items():
        output.say(f"{', '.join(names)} in {system}: {printable(why)}")


def _rows(field: "Comparison") -> Iterator[list[str | None]]:
    """A document's lines take a row each."""
    cells = field.systems.values()
    lists = [value for value in (field.value, *(cell.value for cell in cells)) if isinstance(value, list)]
    for index in range(max(map(len, lists), default=1)):
        name, author = f"{field.field} {index + 1}" if lists else field.field, None if index else field.author
        yield [name, worded(_part(field.value, index)), author, *(_marked(cell, index) for cell in cells)]


def _part(value: Any, index: int) -> Any:
    return next(iter(value[index:]), None) if isinstance(value, list) else value


def _marked(cell: "Cell", index: int) -> str:
    if cell.state in ("not mapped", "not read", "absent") and cell.value is None:
        return f"[{cell.state}]"
    text = printable(worded(_part(cell.value, index)), 200)
    return text if cell.state == "same" or index else f"{text} [{cell.state}]"


def _print_history(record: "Explanation") -> None:
    if record.history:
        output.say()
        output.print_table(("time", "run", "system", "what happened"), _history_rows(record))
    if record.history_cut:
        output.say("The journal has earlier entries. --last shows more.", "dim")


def _history_rows(record: "Explanation") -> Iterator[tuple[str, ...]]:
    """A time and run are given once, for all that happened then."""
    before = None
    for event in record.history:
        when = local_time(event.at), event.run
        joined = "" if event.record == record.record else "before the join: "
        yield *(("", "") if when == before else when), event.system, joined + _happened(event)
        before = when


def _happened(event: "Event") -> str:
    if not event.field:
        return f"{event.event}: {event.because}" if event.because else event.event
    old, new, lost = (printable(worded(value), 150) for value in (event.old, event.new, event.lost))
    if event.event == "written":
        return f"written: {event.field} {new}"
    change = f"stays {new}" if event.old == event.new else new if event.old is None else f"{old} -> {new}"
    loser = "" if event.lost is None else f", and {lost} lost"
    kind = "" if event.event == "merged" else f"{event.event}: "
    return f"{kind}{event.field} {change}{loser} ({event.because})"
