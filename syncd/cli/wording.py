"""Values, counts and times, as a person would write them."""

from datetime import datetime
from decimal import Decimal
from typing import Any


def worded(value: Any) -> str:
    """With all the parts of a document's lines, since any of them may be what differs."""
    match value:
        case None:
            return "(blank)"
        case bool():
            return "yes" if value else "no"
        case Decimal():
            return f"{value:f}"
        case list():
            return "; ".join(map(worded, value))
        case {"product": product, "quantity": quantity, **rest}:
            price = "" if (amount := rest.pop("price", None)) is None else f" at {worded(amount)}"
            others = "".join(f", {name} {worded(part)}" for name, part in rest.items() if part)
            return f"{worded(quantity)} x {worded(product)}{price}{others}"
        case dict():
            return ", ".join(f"{name} {worded(part)}" for name, part in value.items() if part is not None)
    return str(value)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def local_time(moment: datetime) -> str:
    """In a form that `syncd undo --since` takes."""
    return f"{moment.astimezone():%Y-%m-%dT%H:%M:%S}"
