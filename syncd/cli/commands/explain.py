"""`explain`."""

import shlex
from collections.abc import Iterator
from contextlib import closing
from dataclasses import asdict
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from syncd.cli import output
from syncd.cli.options import ConfigOption, JsonOption, config_path
from syncd.cli.output import local_time
from syncd.model.errors import ConfigError
from syncd.model.text import printable, worded

if TYPE_CHECKING:
    from syncd.operations.explain import Cell, Comparison, Explanation


def explain(
    entity: Annotated[str, typer.Argument(help="Such as product, customer or order.")],
    key: Annotated[str, typer.Argument(help="An id in any system, a key, our reference, a number or part of a name.")],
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
      syncd explain customer alfreds
      syncd explain customer 17 --system shop
      syncd explain price TEA-250 --last 100
    """
    records, more, errors, broken = _look_up(config_path(config).absolute(), entity, key, system, last)
    if not records:
        raise ConfigError(
            f'no {entity}{f" in {system}" if system else ""} goes by "{printable(key)}". Give an id, a key or part '
            "of a name. A row is unknown until it has been read, and if its mapping or `since` leaves it out."
        )
    if as_json:
        errors += [f"this goes by the last good files: {broken}"] if broken else []
        output.print_json({"entity": entity, "records": list(map(asdict, records)), "more": more, "errors": errors})
        return
    if broken:
        output.say(f"{broken}\nThis goes by the last good files.\n", "yellow")
    if len(records) > 1 and not all(record.goes_by(key) for record in records):
        _print_candidates(entity, key, records, more)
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


def _look_up(
    path: Path, entity: str, key: str, system: str | None, last: int
) -> tuple[list["Explanation"], int, list[str], ConfigError | None]:
    """The records, how many more there are, what hinders them, and the error in the files if they are broken."""
    from syncd.cli.opening import open_despite_errors, setup_or_error
    from syncd.daemon.logs import configure_logs
    from syncd.engine.scheduler import Engine
    from syncd.operations import explain
    from syncd.operations.status import last_good_overview, overview
    from syncd.setup.last_good import last_good_setup
    from syncd.store.records.unit_of_work import UnitOfWork

    with open_despite_errors(path) as database:
        loaded = setup_or_error(path)
        if isinstance(loaded, ConfigError):
            with database.autocommit() as sql:
                setup, broken = last_good_setup(sql, path), loaded
            if not (setup and (state := last_good_overview(database))):
                raise loaded
        else:
            configure_logs(loaded.config.secrets, quiet=True)
            with closing(Engine(loaded, database)) as engine:
                engine.adopt()
            setup, state, broken = loaded, overview(loaded, database), None
        with database.autocommit() as sql:
            work = UnitOfWork(sql, datetime.now(UTC), "explain")
            records, more = explain.explain(work, setup, entity, key, system, last)
    return records, more, explain.hindrances(state, records), broken


def _print_candidates(entity: str, key: str, records: list["Explanation"], more: int) -> None:
    which = f" These are the first {len(records)}." if more else ""
    output.say(f'"{printable(key)}" could be any of {len(records) + more:,} records.{which}')
    rows = [[link for link in record.links if link.id] for record in records]
    output.print_table(
        (entity, "name", "ids"),
        (
            (record.key, _label(record), ", ".join(f"{link.system} {link.id}" for link in links))
            for record, links in zip(records, rows, strict=True)
        ),
    )
    for link in rows[0][:1]:
        command = shlex.join(["syncd", "explain", entity, printable(link.id or ""), "--system", link.system])
        output.say(f"`{command}` shows the first.")


def _label(record: "Explanation") -> str | None:
    """Its name, if it goes by a code."""
    return next((field.value for field in record.fields if field.field == "name" and field.value != record.key), None)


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
    if not (fields := record.filled_fields):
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
        yield (
            *(("", "") if when == before else when),
            event.system,
            joined + event.in_words + (f", by {event.by}" if event.by else ""),
        )
        before = when
