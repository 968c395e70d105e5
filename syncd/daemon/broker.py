"""The way to the broker: its address, its certificate, and whether it answers."""

import re
import ssl
from typing import Any
from urllib.parse import urlsplit

from kombu import Connection
from kombu.utils.url import parse_url

from syncd.model.errors import ConfigError, SyncdError
from syncd.model.masking import Mask
from syncd.model.text import printable

SCHEMES = ("redis", "rediss", "redis+socket", "amqp", "amqps")
SYNONYMS = {"valkey": "redis", "valkeys": "rediss", "unix": "redis+socket", "pyamqp": "amqp"}
TIMEOUT_SECONDS = 10
TRANSPORT_OPTIONS = {"socket_connect_timeout": TIMEOUT_SECONDS, "socket_timeout": TIMEOUT_SECONDS}


def kombu_url(given: str) -> str:
    """BROKER_URL as kombu spells it. No error repeats it: where it cannot be parsed, its password cannot be masked."""
    scheme, _, rest = given.strip().partition("://")
    scheme = SYNONYMS.get(scheme.lower(), scheme.lower())
    if scheme not in SCHEMES:
        raise ConfigError("BROKER_URL must start with redis://, rediss://, amqp:// or amqps://.")
    login, at, place = rest.rpartition("@")
    if not _is_sound(url := f"{scheme}://{login.replace(';', '%3B')}{at}{place}") or re.search(r"[/?#]", login):
        raise ConfigError(
            "BROKER_URL is not of the form scheme://user:password@host:port/name. "
            "In a password, write / as %2F, ? as %3F and # as %23."
        )
    return url


def _is_sound(url: str) -> bool:
    try:
        return urlsplit(url).port != 0
    except ValueError:
        return False


def tls_options(url: str) -> dict[str, Any] | bool:
    """Left alone, kombu accepts any certificate."""
    parts = urlsplit(url)
    if parts.scheme == "rediss":
        return {"ssl_cert_reqs": ssl.CERT_REQUIRED, **parse_url(url).get("ssl", {})}
    if parts.scheme == "amqps":
        return {"cert_reqs": ssl.CERT_REQUIRED, "server_hostname": parts.hostname}
    return False


def check_broker(url: str) -> None:
    options = {**TRANSPORT_OPTIONS, "max_retries": 0}
    try:
        with Connection(
            url, ssl=tls_options(url), connect_timeout=TIMEOUT_SECONDS, transport_options=options
        ) as connection:
            connection.connect()
    except Exception as error:  # each transport has errors of its own, with no common base
        cause = printable(Mask()(str(error) or type(error).__name__)).rstrip(".")
        raise SyncdError(
            f"Cannot reach the broker that BROKER_URL names: {cause}. "
            "Start it, correct BROKER_URL, or unset it to use the embedded broker."
        ) from None
