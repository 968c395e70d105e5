"""The addresses and ports of Flower and the web part, and the credentials that they ask for."""

import errno
import ipaddress
import socket
from collections.abc import Mapping
from dataclasses import dataclass, field

import structlog

from syncd.model.errors import ConfigError, SyncdError

DEFAULT_ADDRESS = "127.0.0.1"

log = structlog.get_logger(__name__)


@dataclass(frozen=True)
class Service:
    """A part that listens on a port."""

    title: str
    prefix: str  # of its variables
    default_port: int


FLOWER = Service("Flower", "SYNCD_FLOWER", 5555)
WEB = Service("The web part", "SYNCD_HTTP", 5556)


@dataclass(frozen=True)
class Listener:
    """Where one service is to listen, by its options and variables."""

    service: Service
    address: str
    port: int | None
    credentials: Mapping[str, str | None] = field(repr=False)  # as the part takes them
    secrets: tuple[str, ...] = field(repr=False)  # what the logs must mask

    def open(self, *, may_move: bool) -> socket.socket:
        """With `may_move`, a default port that is taken gives way to a free one. A chosen port never does."""
        port = self.service.default_port if self.port is None else self.port
        family = socket.AF_INET6 if ":" in self.address else socket.AF_INET
        try:
            return socket.create_server((self.address, port), family=family)
        except OSError as error:
            if error.errno == errno.EADDRINUSE and may_move and self.port is None:
                moved = socket.create_server((self.address, 0), family=family)
                advice = f"{self.service.title} listens elsewhere. Free the port, or set {self.service.prefix}_PORT."
                log.warning("port.taken", port=port, address=url_of(moved), advice=advice)
                return moved
            cause = "the port is taken" if error.errno == errno.EADDRINUSE else error.strerror
            wrong = "address" if error.errno == errno.EADDRNOTAVAIL else "port"
            raise SyncdError(
                f"{self.service.title} cannot listen on {self.address} port {port}: {cause}. "
                f"Choose another {wrong} by its option or {self.service.prefix}_{wrong.upper()}."
            ) from None


def flower_listener(environment: Mapping[str, str], address: str | None, port: int | None) -> Listener:
    address, login = _address(FLOWER, environment, address), _login(environment.get("SYNCD_FLOWER_AUTH"))
    if not ipaddress.ip_address(address).is_loopback and not login:
        raise ConfigError(f"Other machines could reach Flower at {address}. Set SYNCD_FLOWER_AUTH=user:password.")
    return Listener(FLOWER, address, _port(FLOWER, environment, port), {"login": login}, (_password(login),))


def web_listener(environment: Mapping[str, str], address: str | None, port: int | None) -> Listener:
    token = environment.get("SYNCD_HOOK_TOKEN", "").strip()
    if not (token.isascii() and token.isprintable()) or " " in token:
        raise ConfigError("SYNCD_HOOK_TOKEN must be ASCII characters without spaces, since it travels in a header.")
    address, port = _address(WEB, environment, address), _port(WEB, environment, port)
    login = environment.get("SYNCD_CONSOLE_AUTH") or None
    if login and not (all(login.partition(":")) and login.isprintable()):
        raise ConfigError("SYNCD_CONSOLE_AUTH must be user:password.")
    return Listener(WEB, address, port, {"token": token or None, "login": login}, (token, _password(login)))


def url_of(listening: socket.socket) -> str:
    address, port = listening.getsockname()[:2]
    return f"http://[{address}]:{port}" if ":" in address else f"http://{address}:{port}"


def _address(service: Service, environment: Mapping[str, str], given: str | None) -> str:
    address = given or environment.get(f"{service.prefix}_ADDRESS") or DEFAULT_ADDRESS
    try:
        return DEFAULT_ADDRESS if address == "localhost" else str(ipaddress.ip_address(address))
    except ValueError:
        raise ConfigError(
            f'{service.title} cannot listen on "{address}". '
            f"Use an IP address, such as 127.0.0.1, in its option or {service.prefix}_ADDRESS."
        ) from None


def _port(service: Service, environment: Mapping[str, str], given: int | None) -> int | None:
    if given is not None or not (text := environment.get(f"{service.prefix}_PORT")):
        return given
    if not (text.strip().isdecimal() and int(text) < 65536):
        raise ConfigError(f'{service.prefix}_PORT is "{text}". Use a number up to 65535, or 0 for any free port.')
    return int(text)


def _password(login: str | None) -> str:
    return (login or "").partition(":")[2]


def _login(text: str | None) -> str | None:
    if text and not (all(text.partition(":")) and text.isascii()):  # Flower cannot compare other characters
        raise ConfigError("SYNCD_FLOWER_AUTH must be user:password, in ASCII characters.")
    return text or None
