"""Where and how a peer lists Mexal's articles."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    url: str
    query: dict[str, str]
    headers: dict[str, str]
    ca_file: str
