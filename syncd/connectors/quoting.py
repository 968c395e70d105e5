"""Makes a server's own words safe to repeat. It may have put parts of our request in them."""

import json
import re
from collections.abc import Iterable
from urllib.parse import quote, quote_plus

from syncd.model.text import printable, storable

_SHORT = 6


def quoted(text: str, secrets: Iterable[str | None], limit: int = 600) -> str:
    """Masks before it cuts, or the start of a secret would be left."""
    spellings = {spelling for secret in secrets if secret for spelling in _spellings(secret)}
    for spelling in sorted(spellings, key=len, reverse=True):
        # Masking a short one inside other words would garble them, and give it away.
        edge = r"(?<!\w){}(?!\w)" if len(spelling) < _SHORT else "{}"
        text = re.sub(edge.format(re.escape(spelling)), "***", text)
    return printable(text, limit)


def storable_id(text: str) -> str:
    """Marks what Postgres cannot hold. Dropping it could give the id of another row."""
    return text if text.isprintable() else "".join(storable(letter) or "\ufffd" for letter in text)


def _spellings(secret: str) -> set[str]:
    texts = {secret, *(json.dumps(secret, ensure_ascii=plain)[1:-1] for plain in (True, False))}
    texts |= {json.dumps(text, ensure_ascii=False)[1:-1] for text in texts}  # JSON may travel as a string in JSON
    ways = [(encode, safe) for encode in (quote, quote_plus) for safe in ("", "/")]
    return texts | {encode(text, safe=safe, errors="replace") for text in texts for encode, safe in ways}
