"""Which certificates and ciphers a connection accepts, and what to tell the operator when a handshake fails."""

import hashlib
import os
import ssl
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import certifi
import truststore

from syncd.config.network import Network
from syncd.config.settings import SystemSettings
from syncd.model.errors import NotSent

# OpenSSL's own list, as curl has it, with the best first. Python's lacks all that older Windows and Java servers offer.
_CIPHERS = "DEFAULT:!PSK:!SRP:!3DES:!RC4:@SECLEVEL=2"
_OLD_CIPHERS = "ALL:!aNULL:!eNULL:@SECLEVEL=0"
_LEGACY_SERVER_CONNECT = 0x4  # the ssl module names it from Python 3.12 on


def system_context(settings: SystemSettings) -> ssl.SSLContext:
    """For the system itself, whether or not a proxy carries the connection."""
    context: ssl.SSLContext
    if settings.fingerprint:
        context = _pinned(settings.fingerprint)
    elif settings.ca_file:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        _trust(context, "`ca_file`", settings.ca_file)
    else:
        context = trusting_context(settings.network_variables)
    context.set_ciphers(_OLD_CIPHERS if settings.old_tls else _CIPHERS)
    if settings.old_tls:
        context.options |= _LEGACY_SERVER_CONNECT
        with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
            context.minimum_version = ssl.TLSVersion.TLSv1
    return context


def trusting_context(network: Network) -> ssl.SSLContext:
    """Trusts the machine's store, the public authorities, and what SSL_CERT_FILE and SSL_CERT_DIR name."""
    built_in = ssl.get_default_verify_paths()
    store = [path for path in map(Path, (built_in.openssl_cafile, built_in.openssl_capath)) if path.exists()]
    # Where the store is OpenSSL's own files, truststore would parse them again for each connection.
    in_files = sys.platform == "linux" and Path(built_in.openssl_cafile) in store
    context = (ssl.SSLContext if in_files else truststore.SSLContext)(ssl.PROTOCOL_TLS_CLIENT)
    for path in (*store, Path(certifi.where())):
        with suppress(NotSent):  # a machine's store may be empty
            _trust(context, "the trust store", path)
    for variable, paths in network.authorities:
        for path in [path for path in paths if os.path.exists(path)] or paths:  # noqa: PTH110 (Path's can raise)
            _trust(context, variable, path)
    return context


def handshake_failure(host: str, error: Exception) -> str:
    if "certificate" in str(error).lower() and "too weak" not in str(error):
        return (
            f"the certificate of {host} is not trusted ({error}). "
            "If it is self-signed, name it in `ca_file` or pin its SHA-256 in `fingerprint`."
        )
    if "WRONG_VERSION_NUMBER" in str(error) or "record layer failure" in str(error):
        return f"{host} does not speak TLS on this port ({error}). Check the port and the https:// in `url`."
    return (
        f"the TLS handshake with {host} failed ({error}). "
        "If the server has only TLS 1.0 or 1.1, or weak keys or ciphers, update it or set `old_tls: true`."
    )


def _trust(context: ssl.SSLContext, setting: str, path: Path) -> None:
    # What the operator names is trusted as it stands, also a server's own certificate that an authority has signed.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    try:
        if path.is_dir():
            context.load_verify_locations(capath=path)
            # OpenSSL looks only for the names that `openssl rehash` gives.
            if setting == "SSL_CERT_DIR" and not any(path.glob("*.0")):
                for file in (*path.glob("*.pem"), *path.glob("*.crt")):
                    with suppress(OSError):  # a key, perhaps
                        context.load_verify_locations(cafile=file)
        else:
            context.load_verify_locations(cafile=path)
    except (OSError, ValueError):
        raise NotSent(
            f"{setting} names {path}, which is missing or holds no certificate. "
            "It must be PEM text, with BEGIN CERTIFICATE."
        ) from None


def _pinned(fingerprint: str) -> ssl.SSLContext:
    """Trusts one certificate, whatever its name and dates. The handshake fails on any other, so nothing is sent."""

    def check(certificate: bytes | None) -> None:
        if (found := hashlib.sha256(certificate or b"").hexdigest().upper()) != fingerprint:
            raise ssl.SSLCertVerificationError(1, f"the certificate's fingerprint is {found}, not the pinned one")

    class PinnedSocket(ssl.SSLSocket):
        def do_handshake(self, *arguments: Any, **options: Any) -> None:
            super().do_handshake(*arguments, **options)
            check(self.getpeercert(binary_form=True))

    class PinnedObject(ssl.SSLObject):
        """For TLS inside the TLS to an https:// proxy."""

        def do_handshake(self) -> None:
            super().do_handshake()
            check(self.getpeercert(binary_form=True))

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.sslsocket_class, context.sslobject_class = PinnedSocket, PinnedObject
    context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
    return context
