"""The templates, and how they word values. Everything is escaped, so what a system says stays text."""

import re
from datetime import UTC, datetime
from decimal import Decimal
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

from markupsafe import Markup

from syncd.model.text import counted, in_largest_unit, printable, worded

if TYPE_CHECKING:
    from jinja2 import Environment

    from syncd.operations.office.remedies import Remedy

FOLDER = Path(__file__).parent
PRODUCTS = {"mexal": "Mexal", "salesdoc": "SalesDoc", "smartstore": "Smartstore", "infoapi": "InfoAPI"}
_MONEY = ("amount", "gross", "total", "shipping", "fee", "refunded")
_DECIDING_COMMAND = re.compile(
    r"(?P<verb>[Rr]un |then )?(`syncd (retry|booked)[^`]*`|(?<=accept it with )`syncd link`)"
    r"(, followed by --with .*instalment)?"
)
_PLACES = {"`syncd holds`": "the holds in the inbox", "with `syncd matches`": "under Matches"}


def render(template: str, **shown: Any) -> str:
    return _environment().get_template(f"{template}.html").render(shown)


@cache
def _environment() -> "Environment":
    from jinja2 import Environment, FileSystemLoader  # not before the first visit

    from syncd.operations.office.remedies import ticket_of

    loader = FileSystemLoader(FOLDER / "templates")
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True, lstrip_blocks=True, auto_reload=False)
    environment.filters.update(
        age=age,
        counted=counted,
        duration=duration,
        for_office=for_office,
        local=lambda moment, form="%d %b %Y, %H:%M": moment.astimezone().strftime(form),
        money=money,
        number=lambda count: f"{round(count):,}",
        product=lambda type_: PRODUCTS.get(type_, type_),
        spaced=lambda name: str(name).replace("_", " "),
        ticket=ticket_of,
        worded=value_of,
    )
    return environment


def for_office(sentence: str, remedy: "Remedy | None" = None) -> Markup:
    """Names the button in place of the command that it stands for. Any other command is set as code."""
    if remedy and remedy.buttons:
        button = remedy.buttons[-1]
        label = "the button of that problem" if button.is_for_others else f"“{button.label}”"
        verbs = {None: "", "run ": "press ", "Run ": "Press ", "then ": "then press "}
        sentence = _DECIDING_COMMAND.sub(lambda found: verbs[found["verb"]] + label, sentence)
    for command, place in _PLACES.items():
        sentence = sentence.replace(command, place)
    pieces = re.split("`(syncd [^`]*)`", sentence)
    return Markup().join(
        Markup("<code>{}</code>").format(piece) if at % 2 else piece for at, piece in enumerate(pieces)
    )


def value_of(value: Any, field: str = "") -> str:
    if field in _MONEY and type(value) in (int, Decimal):
        return money(value)
    return printable(worded(value.normalize() if isinstance(value, Decimal) else value), 2000)


def money(amount: Decimal | None) -> str:
    """With two decimals, or as many more as it has."""
    if amount is None:
        return ""
    exact = Decimal(amount).normalize()
    return f"{exact:,.2f}" if exact == round(exact, 2) else f"{exact:,f}"


def duration(seconds: float) -> str:
    return counted(*in_largest_unit(seconds))


def age(moment: datetime) -> str:
    return duration((datetime.now(UTC) - moment).total_seconds())
