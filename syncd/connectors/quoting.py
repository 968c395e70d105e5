"""Makes a server's own words safe to repeat. It may have put parts of our request in them."""

from collections.abc import Iterable

from syncd.model.masking import Mask
from syncd.model.text import printable, storable


def quoted(text: str, secrets: Iterable[str | None], limit: int = 600) -> str:
    """Masks before it cuts, or the start of a secret would be left."""
    return printable(Mask(secrets)(text), limit)


def storable_id(text: str) -> str:
    """Marks what Postgres cannot hold. Dropping it could give the id of another row."""
    return text if text.isprintable() else "".join(storable(letter) or "\ufffd" for letter in text)
