"""`matches`."""

import sys
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from syncd.cli import output
from syncd.cli.options import WORK_LEFT, ConfigOption, JsonOption
from syncd.model.errors import ConfigError
from syncd.model.text import counted, printable

if TYPE_CHECKING:
    from syncd.engine.scheduler import Engine
    from syncd.operations.matches import Decided, Question, Side

_SHOWN = 3  # questions, which fill a screen
_WAYS = """Answer them in one of these ways:
  syncd matches --ask            one by one
  syncd matches --csv FILE       in a spreadsheet; then: syncd matches --answers FILE
  syncd matches --link-likely    yes to each likely pair that has no rival ({clear:,})
  syncd matches --keep-apart     no to all"""


def matches(
    entity: Annotated[str | None, typer.Argument(help="Such as customer. Default: all.")] = None,
    ask: Annotated[bool, typer.Option("--ask", help="Answer at a prompt, one by one.")] = False,
    csv: Annotated[Path | None, typer.Option("--csv", metavar="FILE", help="Write the questions to a file.")] = None,
    answers: Annotated[Path | None, typer.Option(metavar="FILE", help="Take the answers from that file.")] = None,
    link_likely: Annotated[bool, typer.Option("--link-likely", help="Link each likely pair without a rival.")] = False,
    keep_apart: Annotated[bool, typer.Option("--keep-apart", help="Say that all that is left are two.")] = False,
    every: Annotated[bool, typer.Option("--all", help="Show every question.")] = False,
    config: ConfigOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the rows that may be one thing, and say which are.

    Until a pair is answered, neither is created anywhere. It reads the systems and writes to none, so it works before
    the first sync.

    \b
    Examples:
      syncd matches
      syncd matches customer --ask
      syncd matches --csv matches.csv
      syncd matches --answers matches.csv
      syncd matches --link-likely
    """
    from syncd.cli.answers import read_answers, write_questions
    from syncd.cli.opening import open_engine, short_log
    from syncd.cli.progress import progress
    from syncd.operations.link import read_ahead
    from syncd.operations.lookup import check_names
    from syncd.operations.matches import Decided, decide, likely_pairs, questions_of

    if ask and as_json:
        raise ConfigError("--ask is for a person and --json for a program. Leave one out.")
    given, lines = read_answers(answers) if answers else ({}, {})
    with open_engine(config) as engine, short_log():
        check_names(engine.setup, entity, None)
        with progress(engine, writing=False) as tally:
            read_ahead(engine, tally)
        questions, decided = questions_of(engine, entity), Decided()
        if link_likely:
            given = dict.fromkeys(likely_pairs(questions, given), True) | given
        if given:
            decide(engine, questions, given, decided)
            questions = questions_of(engine, entity)
        if ask:
            questions = _ask(engine, entity, questions, decided)
        while keep_apart and questions and not decided.failed:  # a row is offered only its five likeliest at a time
            decide(engine, questions, {c.pair: False for question in questions for c in question.candidates}, decided)
            questions = questions_of(engine, entity)
    if csv:
        write_questions(csv, questions)
    if as_json:
        output.print_json({"questions": list(map(_as_json, questions)), **vars(decided)})
    else:
        _print_decided(decided, answers, lines)
        _print_questions(questions, csv, None if every else 0 if given or ask or csv else _SHOWN)
    if questions or decided.failed:
        raise typer.Exit(WORK_LEFT)


def _ask(engine: "Engine", entity: str | None, questions: list["Question"], decided: "Decided") -> list["Question"]:
    """Each answer is stored at once, so that none is lost by leaving. Returns what is still open."""
    from syncd.operations.matches import decide, questions_of

    with suppress(typer.Abort):
        for number, question in enumerate(questions, 1):
            _print_question(question, f"{number:,} of {len(questions):,}")
            if (chosen := _choice(len(question.candidates))) is not None:
                answers = {c.pair: at in chosen for at, c in enumerate(question.candidates, 1)}
                decide(engine, [question], answers, decided)
    return questions_of(engine, entity)


def _choice(count: int) -> set[int] | None:
    """The numbers of the candidates that are the same, or None to leave it open."""
    ways = "y = the same, n = different" if count == 1 else "the numbers of those that are the same, n = none"
    while True:
        typed = typer.prompt(f"{ways}, Enter = later, q = quit", default="", show_default=False).strip().lower()
        numbers = ["1"] if count == 1 and typed in ("y", "yes") else typed.replace(",", " ").split()
        if typed in ("q", "quit"):
            raise typer.Abort
        if typed in ("", "n", "no"):
            return set() if typed else None
        if numbers and all(number.isdecimal() and 1 <= int(number) <= count for number in numbers):
            return set(map(int, numbers))


def _print_decided(decided: "Decided", path: Path | None, lines: Mapping[str, int]) -> None:
    if decided.linked or decided.kept_apart:
        output.say(f"Linked {counted(decided.linked, 'pair')}, and kept {decided.kept_apart:,} apart.")
    if decided.closed:
        output.say(f"Passed over {counted(len(decided.closed), 'pair')} that no longer needed an answer.")
    for pair, cause in decided.failed.items():
        print(f"{path}:{lines[pair]}: {cause}" if pair in lines else cause, file=sys.stderr)


def _print_questions(questions: list["Question"], csv: Path | None, most: int | None) -> None:
    if not questions:
        output.say("No question is open. `syncd plan` shows what a sync would do.", "green")
        return
    output.say(f"{counted(len(questions), 'question')} open. These records are not created meanwhile.", "yellow")
    for number, question in enumerate(questions[:most], 1):
        _print_question(question, str(number))
    if most and questions[most:]:
        output.say(f"\n... and {len(questions) - most:,} more. --all shows them.")
    if csv:
        output.say(f'Write yes or no under "answer" in {csv}, and run `syncd matches --answers {csv}`.')
    else:
        output.say("\n" + _WAYS.format(clear=sum(question.is_clear for question in questions)))


def _print_question(question: "Question", number: str) -> None:
    candidates, is_several = question.candidates, len(question.candidates) > 1
    sides = [question.side, *(candidate.side for candidate in candidates)]
    names = dict.fromkeys(name for side in sides for name in side.values)
    headers = [f"{f'[{at}] ' if at and is_several else ''}{', '.join(side.rows)}" for at, side in enumerate(sides)]
    rows = [[name, *(side.values.get(name) for side in sides)] for name in names]
    rows.append(["why", "", *(", ".join(candidate.evidence) for candidate in candidates)])
    output.say(f"\n{number}. {question.kind.capitalize()} {question.entity}", "bold")
    output.print_table(["", *map(printable, headers)], rows)


def _as_json(question: "Question") -> dict[str, object]:
    def side(of: "Side") -> dict[str, object]:
        return {"rows": of.rows, "values": of.values}

    candidates = [{"pair": c.pair, **side(c.side), "evidence": c.evidence} for c in question.candidates]
    return {"entity": question.entity, "kind": question.kind, **side(question.side), "candidates": candidates}
