"""Takes secrets out of text that is about to leave the process."""

import json
import re
from collections.abc import Iterable
from urllib.parse import quote, quote_plus

MASK = "***"
SHORT = 6
_LOGIN_PASSWORD = re.compile(r"(://[^\s:/]*:)[^\s/]+(?=@)")
_NAMED_PASSWORD = re.compile(r"(password=)(?:'[^']*'|[^\s&'\"]+)", re.IGNORECASE)


class Mask:
    def __init__(self, secrets: Iterable[str | None] = ()) -> None:
        spellings = {spelling for secret in secrets if secret for spelling in _spellings(secret)}
        longest_first = sorted(spellings, key=len, reverse=True)
        self._known = re.compile("|".join(map(_pattern, longest_first))) if spellings else None

    def __call__(self, text: str) -> str:
        if self._known:
            text = self._known.sub(MASK, text)
        return _NAMED_PASSWORD.sub(rf"\1{MASK}", _LOGIN_PASSWORD.sub(rf"\1{MASK}", text))


def _spellings(secret: str) -> set[str]:
    texts = {secret, repr(secret)[1:-1], *(json.dumps(secret, ensure_ascii=plain)[1:-1] for plain in (True, False))}
    texts |= {json.dumps(text, ensure_ascii=False)[1:-1] for text in texts}  # JSON may travel as a string in JSON
    ways = [(encode, safe) for encode in (quote, quote_plus) for safe in ("", "/")]
    return texts | {encode(text, safe=safe, errors="replace") for text in texts for encode, safe in ways}


def _pattern(secret: str) -> str:
    """A short secret counts only as a whole word: masking it inside others would garble them and give it away."""
    return rf"(?<!\w){re.escape(secret)}(?!\w)" if len(secret) < SHORT else re.escape(secret)
