"""Keys as they appear in paths."""

import base64
import re
from collections.abc import Callable
from urllib.parse import quote, unquote

from syncd.sandbox.mexal.archive import Key
from syncd.sandbox.mexal.errors import Missing, Refusal, require
from syncd.sandbox.mexal.fields import Field
from syncd.sandbox.mexal.resource import Resource
from syncd.sandbox.mexal.values import Kind

_DECODERS: dict[str, Callable[[str], bytes]] = {
    "hex": lambda text: base64.b16decode(text, casefold=True),
    "base32": lambda text: base64.b32decode(text + "=" * (-len(text) % 8), casefold=True),
}


def from_path(resource: Resource, segment: str, encoding: str | None) -> Key:
    text = unquote(segment)
    require("/" not in text and "\\" not in text, "Carattere non ammesso nella chiave")
    require(encoding is None or encoding in _DECODERS, f"Codifica '{encoding}' non gestita")
    return from_text(resource, text, encoding)


def from_text(resource: Resource, text: str, encoding: str | None = None) -> Key:
    names = resource.layout.keys
    parts = text.split("+") if len(names) > 1 else [text]
    if not len(names) - resource.optional_key_parts <= len(parts) <= len(names):
        raise Missing(text)
    return tuple(_part(resource.layout.fields[name], part, encoding) for name, part in zip(names, parts, strict=False))


def to_path(key: Key) -> str:
    return "+".join(quote(str(part), safe="") for part in key if part != "")


def _part(field: Field, text: str, encoding: str | None) -> int | str:
    if field.kind is Kind.INTEGER:
        if not re.fullmatch("[0-9]{1,12}", text):
            raise Missing(text)
        return int(text)
    try:
        return _DECODERS[encoding](text).decode() if encoding else text
    except ValueError:
        raise Refusal(f"Chiave non codificata in {encoding}") from None
