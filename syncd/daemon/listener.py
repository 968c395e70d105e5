"""Where Flower listens, and who may look."""

import errno
import ipaddress
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field

from syncd.model.errors import ConfigError, SyncdError

DEFAULT_ADDRESS = "127.0.0.1"
DEFAULT_PORT = 5555


@dataclass(frozen=True)
class Listener:
    address: str
    port: int | None
    login: str | None = field(repr=False)

    def open(self, *, may_move: bool) -> socket.socket:
        """With `may_move`, a default port that is taken gives way to a free one. A chosen port never does."""
        port = DEFAULT_PORT if self.port is None else self.port
        family = socket.AF_INET6 if ":" in self.address else socket.AF_INET
        try:
            return socket.create_server((self.address, port), family=family)
        except OSError as error:
            if error.errno == errno.EADDRINUSE and may_move and self.port is None:
                return socket.create_server((self.address, 0), family=family)
            cause = "the port is taken" if error.errno == errno.EADDRINUSE else error.strerror
            raise SyncdError(
                f"Flower cannot listen on {self.address} port {port}: {cause}. "
                "Choose another port by its option or SYNCD_FLOWER_PORT."
            ) from None


def choose_listener(environment: Mapping[str, str], address: str | None, port: int | None) -> Listener:
    address = address or environment.get("SYNCD_FLOWER_ADDRESS") or DEFAULT_ADDRESS
    address = DEFAULT_ADDRESS if address == "localhost" else address
    login = _login(environment.get("SYNCD_FLOWER_AUTH"))
    if not _is_loopback(address) and not login:
        raise ConfigError(f"Other machines could reach Flower at {address}. Set SYNCD_FLOWER_AUTH=user:password.")
    return Listener(address, _port(environment.get("SYNCD_FLOWER_PORT")) if port is None else port, login)


def url_of(listening: socket.socket) -> str:
    address, port = listening.getsockname()[:2]
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"


def _is_loopback(address: str) -> bool:
    try:
        return ipaddress.ip_address(address).is_loopback
    except ValueError:
        raise ConfigError(f'The address of Flower is "{address}". Use an IP address, such as 127.0.0.1.') from None


def _port(text: str | None) -> int | None:
    if text and not (text.strip().isdecimal() and int(text) < 65536):
        raise ConfigError(f'SYNCD_FLOWER_PORT is "{text}". Use a number up to 65535, or 0 for any free port.')
    return int(text) if text else None


def _login(text: str | None) -> str | None:
    if text and not (all(text.partition(":")) and text.isascii()):  # Flower cannot compare other characters
        raise ConfigError("SYNCD_FLOWER_AUTH must be user:password, in ASCII characters.")
    return text or None
