"""The wording of alerts. They are plain text, and short enough for a chat."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from syncd.model.text import printable
from syncd.operations.alerts import MOST_ITEMS, Item, News, Trouble
from syncd.store.reporting.alerts import Message, Queued

LATE = timedelta(minutes=5)
_SHOWN_OF_MANY = 3
_LONGEST_OF_SEVERAL = 200  # characters of a cause
_MOST_TITLES = 20
# Apprise escapes a body for each channel, but not a title.
_HARMLESS = re.compile(r"(?:[^\W_]|(?<=\w)_(?=\w)|[ /-]){1,50}")
# Some chats find links and mentions even in plain text. A space after the first character undoes each.
_ACTIVE = re.compile(r"\](?=\()|<(?=[@#!])|@(?=(?:everyone|here|channel|all|room)\b)", re.IGNORECASE)


class Wording(NamedTuple):
    one: str
    one_over: str
    many: str = ""
    many_over: str = ""
    page: str = "/"  # of the console
    noun: str = "a system"  # in place of a name that is unfit for a title
    advice: str = ""


_WORDING = {
    Trouble.STUCK: Wording(
        "{name} is stuck",
        "{name} is no longer stuck",
        "{count:,} {entity}s are stuck",
        "{count:,} {entity}s are no longer stuck",
        page="/inbox",
        noun="one {entity}",
    ),
    Trouble.HOLD: Wording(
        "a hold on {name} waits for a decision",
        "the hold on {name} is over",
        "{count} holds wait for a decision",
        "{count} holds are over",
        page="/holds",
        advice="Nothing that is held goes on until a person approves or rejects it.",
    ),
    Trouble.FAILING: Wording(
        "{name} is failing",
        "{name} works again",
        "{count} systems are failing",
        "{count} systems work again",
        advice="syncd keeps trying, and catches up by itself.",
    ),
    Trouble.LOCKED_OUT: Wording(
        "locked out of {name}",
        "the lock-out of {name} is over",
        "locked out of {count} systems",
        "the lock-outs of {count} systems are over",
    ),
    Trouble.BROKEN_FILE: Wording(
        "a file is broken",
        "the files are sound again",
        advice="The daemon runs on with the last good files, but would not start on these.",
    ),
    Trouble.NO_START: Wording(
        "the daemon cannot start on a broken file",
        "the daemon runs again",
        advice="Correct the file, and start the daemon again.",
    ),
    Trouble.FINDING: Wording(
        "the audit found a difference in {name}",
        "the audit's finding on {name} is cleared",
        "the audit found differences in {count:,} records",
        "the audit's findings on {count:,} records are cleared",
        page="/audit",
        noun="one {entity}",
    ),
}


def message_of(news: News, console: str | None) -> Message:
    """`console` is the address that links start with, if there is one."""
    wording, title = _WORDING[news.trouble], _title(news)
    shown = news.items if news.count <= MOST_ITEMS else news.items[:_SHOWN_OF_MANY]
    more = f"And {news.count - len(shown):,} more." if shown and news.count > len(shown) else ""
    if news.is_over:
        lines = ["This is over:", *(_inert(i.label) for i in shown)]
        return Message(f"syncd: {title}", "\n".join([*lines, more]).strip(), is_good_news=True)
    has_own_link = news.count == 1 and any(item.link for item in shown)
    page = f"{console}{wording.page}" if console and not has_own_link else ""
    ending = "\n".join(filter(None, [more, wording.advice, page]))
    return Message(f"syncd: {title}", "\n\n".join(filter(None, [*_by_cause(shown, console), ending])) or title)


def trial(console: str | None) -> Message:
    said = "This is a trial. Alerts of stuck orders, holds and failing systems will arrive here."
    return Message("syncd: a trial alert", f"{said}\n{console}" if console else said)


def as_sent_at(now: datetime, waiting: Sequence[Queued]) -> Message:
    """A message that is late says so. Several become a list of their titles."""
    first = waiting[0]
    if len(waiting) == 1:
        delay = f"\n\nThis is from {_time(first)}, and could not be sent then." if now - first.at > LATE else ""
        return Message(first.message.title, first.message.body + delay, first.message.is_good_news)
    lines = [f"{_time(one)}: {one.message.title.removeprefix('syncd: ')}" for one in waiting[-_MOST_TITLES:]]
    earlier = [f"{len(waiting) - len(lines):,} earlier ones, and then:"] if len(waiting) > len(lines) else []
    return Message(f"syncd: {len(waiting):,} alerts could not be sent in time", "\n".join([*earlier, *lines]))


def _title(news: News) -> str:
    wording, entity = _WORDING[news.trouble], news.entity or "document"
    one, many = (wording.one_over, wording.many_over) if news.is_over else (wording.one, wording.many)
    name = news.items[0].label.partition(", ")[0] if news.items else ""
    name = name if _HARMLESS.fullmatch(name) else wording.noun.format(entity=entity)
    return (one if news.count == 1 else many).format(name=name, count=news.count, entity=entity)


def _by_cause(items: Sequence[Item], console: str | None) -> Iterator[str]:
    """A paragraph for each cause: those that have it, each with its link, and then the cause."""
    alike = defaultdict(list)
    for item in items:
        link = f"\n{console}/links/{item.link}" if console and item.link else ""
        alike[item.cause].append(_inert(item.label) + link)
    for cause, labels in alike.items():
        yield "\n".join([*labels, _inert(printable(cause, _LONGEST_OF_SEVERAL) if len(alike) > 2 else cause)])


def _inert(text: str) -> str:
    return _ACTIVE.sub(r"\g<0> ", printable(text, limit=1000))


def _time(queued: Queued) -> str:
    return f"{queued.at.astimezone():%Y-%m-%d %H:%M %Z}"
