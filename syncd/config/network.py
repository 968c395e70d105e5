"""The variables that say how to reach the systems: through which proxy, and trusting which authorities."""

import base64
import os
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from ipaddress import ip_address, ip_network
from pathlib import Path
from urllib.parse import SplitResult, unquote, urlsplit
from urllib.request import getproxies

_PROXY_VARIABLES = ("http_proxy", "https_proxy", "all_proxy", "no_proxy")
_PROXY_SCHEMES = ("http", "https", "socks5", "socks5h")
_LOOPBACK = ("127.0.0.1", "::1", "localhost")
_LOGIN = re.compile(r"(?:\w+://)?+([^:]*):(.*)@")


@dataclass(frozen=True)
class Proxy:
    variable: str  # as the operator spelt it
    value: str = field(repr=False)

    @property
    def url(self) -> str:
        return self.value if "://" in self.value else f"http://{self.value}"

    @property
    def flaw(self) -> str | None:
        """Why it cannot be used. The value is not repeated, since any part of a broken one may be the password."""
        try:
            parts = urlsplit(self.url)
            sound = parts.hostname and parts.port != 0 and "@" not in parts.path + parts.query + parts.fragment
        except ValueError:
            sound = False
        if not sound or re.search(r"[\s\x00-\x1f]", self.url.rpartition("@")[2]) or not self.url.isprintable():
            return "is no address such as http://user:password@proxy.example:3128 (in a password, write # as %23)"
        if parts.scheme not in _PROXY_SCHEMES:
            return "names a kind of proxy that syncd cannot use. It takes http://, https://, socks5:// and socks5h://"
        return None

    @property
    def secrets(self) -> list[str]:
        if not (login := _LOGIN.match(self.value)) or not login[2]:
            return []
        header = base64.b64encode(unquote(f"{login[1]}:{login[2]}").encode(errors="replace")).decode()
        return [login[2], unquote(login[2]), header]

    def __str__(self) -> str:
        return f"the proxy {urlsplit(self.url).netloc.rpartition('@')[2]} ({self.variable})"


@dataclass(frozen=True)
class Network:
    proxies: Mapping[str, Proxy]  # by http, https or all
    no_proxy: str
    authorities: tuple[tuple[str, list[Path]], ...]  # each variable, with the file or folders that it names

    def proxy_for(self, url: str) -> Proxy | None:
        parts = urlsplit(url)
        if not (proxy := self.proxies.get(parts.scheme) or self.proxies.get("all")) or parts.hostname in _LOOPBACK:
            return None
        return None if any(_covers(entry, parts) for entry in re.findall(r"[^\s,]+", self.no_proxy)) else proxy

    @property
    def secrets(self) -> list[str]:
        return [secret for proxy in self.proxies.values() for secret in proxy.secrets]


def read_network(dotenv: Mapping[str, str], folder: Path) -> Network:
    """A proxy in the environment wins over one in .env, and a name in lower case over one in capitals."""
    given = {
        name.lower().removesuffix("_proxy"): Proxy(name, source[name].strip())
        for source in (dotenv, os.environ)
        for name in sorted(name for name in source if name.lower() in _PROXY_VARIABLES)
    }
    if not given:  # macOS has settings of its own
        given = {scheme: Proxy("the machine's proxy setting", url) for scheme, url in getproxies().items()}
    no_proxy = given.pop("no").value if "no" in given else ""
    # Both count, because conda, Nix and many images set these for every process, which would silence .env.
    authorities = tuple(
        (name, [start / part for part in path.split(os.pathsep) if part])
        for source, start in ((dotenv, folder), (os.environ, Path()))
        for name in ("SSL_CERT_FILE", "SSL_CERT_DIR")
        if (path := source.get(name))
    )
    return Network({scheme: proxy for scheme, proxy in given.items() if proxy.value}, no_proxy, authorities)


def _covers(entry: str, url: SplitResult) -> bool:
    """Whether one entry of NO_PROXY names this address."""
    host = (url.hostname or "").rstrip(".")
    with suppress(ValueError):
        return ip_address(host) in ip_network(entry, strict=False)
    with suppress(ValueError):
        named = urlsplit(entry if "://" in entry else f"//{entry}")
        domain = (named.hostname or "").strip("*.")
        port = url.port or (443 if url.scheme == "https" else 80)
        if named.scheme in ("", "all", url.scheme) and named.port in (None, port):
            return named.hostname == "*" or host == domain or host.endswith(f".{domain}")
    return False
