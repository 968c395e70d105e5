"""The GUIDs that the shop leaves to its API's clients."""

from uuid import NAMESPACE_URL, uuid4, uuid5


def guid_of(name: str | None) -> str:
    """The same for the same name, so that a second attempt recognises the rows of the first."""
    return str(uuid5(NAMESPACE_URL, f"syncd:{name}") if name else uuid4())
