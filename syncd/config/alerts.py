"""Whom the daemon tells of trouble: the `alerts` section of syncd.yaml. Its URLs are secrets, so no error shows one."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Annotated
from urllib.parse import unquote

from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, SecretStr

from syncd.config.environment import expand, read_environment
from syncd.config.files import Position, read_text, reading_from
from syncd.config.nodes import Node, read_yaml
from syncd.config.settings import Interval, Url, as_list, parse_settings
from syncd.model import wire
from syncd.model.errors import ConfigError

_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]{0,31})://[^\x00-\x1f]*")
_WEB_ADDRESS = re.compile(r"https?://[^\s/?#]+\S*", re.IGNORECASE)
_PASSWORD = re.compile(r"://[^:/]*:([^/]+)@")
_SECTION = re.compile(r"^alerts:.*(?:\n(?:[ #].*)?$)*", re.MULTILINE)


def _web_address(url: SecretStr) -> SecretStr:
    if not _WEB_ADDRESS.fullmatch(text := url.get_secret_value().strip()):
        raise ValueError("expected an address that starts with https:// or http://")
    return SecretStr(text)


class AlertSettings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    to: Annotated[list[SecretStr], BeforeValidator(as_list)] = []
    after: Interval = timedelta(minutes=15)
    heartbeat: Annotated[SecretStr, AfterValidator(_web_address)] | None = None
    console_url: Url | None = None


@dataclass(frozen=True)
class Channel:
    """One URL of `to`."""

    name: str  # how a log line or a report calls it: "2 (mailtos)"
    url: str = field(repr=False)
    at: Position

    @property
    def digest(self) -> str:
        """How the database calls it. It is kept short, so that it cannot confirm a guess at the password."""
        return wire.digest(self.url)[:6]


@dataclass(frozen=True)
class Alerts:
    settings: AlertSettings = field(default_factory=AlertSettings)
    channels: tuple[Channel, ...] = ()

    @property
    def secrets(self) -> set[str]:
        heartbeat = self.settings.heartbeat
        urls = {channel.url for channel in self.channels} | ({heartbeat.get_secret_value()} if heartbeat else set())
        passwords = {found[1] for url in urls if (found := _PASSWORD.search(url))}
        return urls | passwords | set(map(unquote, passwords))


def read_alerts(node: Node) -> Alerts:
    """Whether Apprise knows each URL is left to `check`, since loading Apprise takes 0.4 s and 27 MB."""
    if any("://" in key for key in node.table()):  # the error for an unknown key would repeat it
        raise node.error('alerts: a URL belongs in the list after "to:".')
    urls = node.table()["to"].items() if "to" in node.table() else []
    channels: dict[str, Channel] = {}
    for number, url in enumerate(urls, 1):
        channel = _channel(number, url)
        channels.setdefault(channel.url, channel)
    return Alerts(parse_settings(AlertSettings, node, "alerts"), tuple(channels.values()))


def _channel(number: int, node: Node) -> Channel:
    if not (isinstance(node.value, str) and (found := _URL.fullmatch(node.value.strip()))):
        raise node.error("to: expected a URL such as mailtos://user:password@example.com, in quotes.")
    return Channel(f"{number} ({found[1].lower()})", found[0], node.at)


def salvage_channels(path: Path) -> list[Channel]:
    """The URLs that can still be read while the files are broken. No copy of the last good ones is kept anywhere."""
    channels = []
    with suppress(ConfigError, KeyError):
        environment = read_environment(path.parent)
        for number, url in enumerate(_readable_part(path).table()["alerts"].table()["to"].items(), 1):
            with suppress(ConfigError):
                channels.append(_channel(number, expand(url, environment)))
    return channels


def _readable_part(path: Path) -> Node:
    try:
        return read_yaml(path)
    except ConfigError:
        section = _SECTION.search(read_text(path))
        with reading_from({path: section[0].encode() if section else b""}):
            return read_yaml(path)
