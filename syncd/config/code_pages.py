"""Tells which Windows code page a file is in, by how its words are spelt in each."""

import re
from contextlib import suppress

_WORD = r"(?i)(?<![^\W\d_])(?:{})(?![^\W\d_])"
_SPELLINGS = {  # the first wins a tie
    # Italian accents end a word. The same byte is č, which at the end of a word follows a vowel.
    "cp1252": re.compile(_WORD.format("[a-z]+[àéìòù]|[a-z]*(?<![aeiu])è")),
    "cp1250": re.compile(_WORD.format("(?=[čćđšž]*[a-z])[a-zčćđšž]+")),
    "cp1251": re.compile(_WORD.format("[а-я]|[а-яёўђјљњћџ]{2,}") + "|№"),
}
_QUOTED = r"""(?<![^\s=:,\[{])(?:"(?:[^"\\]|\\[\s\S])*"|'[^']*')"""
_BLOCK = r"(?<= )[|>][-+0-9]*\n(?P<indent> +).*(?:\n+(?P=indent).*)*"
_TEXT_OR_COMMENT = re.compile(rf"(?P<text>{_QUOTED}|{_BLOCK})|(?<![^ \t\n])#.*".encode())


def readings(raw: bytes) -> dict[str, str]:
    """The text in each code page that has all its bytes, the most plausible first."""
    texts = {}
    for page in _SPELLINGS:
        with suppress(UnicodeDecodeError):
            texts[page] = raw.decode(page)
    return dict(sorted(texts.items(), key=lambda reading: -_plausibility(*reading)))


def without_comments(raw: bytes) -> list[bytes]:
    """The lines of a YAML or .env file."""
    return _TEXT_OR_COMMENT.sub(lambda found: found["text"] or b"", re.sub(rb"\r\n?", b"\n", raw)).split(b"\n")


def _plausibility(page: str, text: str) -> int:
    """How many of the letters beyond ASCII stand in words that the page's languages could have."""
    return sum(not letter.isascii() for word in _SPELLINGS[page].findall(text) for letter in word)
