"""Serves a simulator over HTTPS, by default on loopback, with a self-signed certificate."""

import ipaddress
import socket
import ssl
import tempfile
import threading
import traceback
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from socketserver import TCPServer
from typing import Any, Self

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import NameOID

from syncd.sandbox.simulator import Simulator
from syncd.sandbox.wire import Request, Response

HOST = "127.0.0.1"


class Server:
    """A context manager. Clients trust it through `ca_file` or `fingerprint`."""

    def __init__(self, simulator: Simulator, host: str = HOST, port: int = 0) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="syncd-sandbox-")
        self.ca_file = Path(self._folder.name, "server.pem")
        key_file = self.ca_file.with_suffix(".key")
        self.fingerprint = _write_certificate(self.ca_file, key_file, host)
        tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        tls.load_cert_chain(self.ca_file, key_file)
        self._listener = _Listener(simulator, tls, host, port)
        self.url = f"https://{host}:{self._listener.server_port}"

    def __enter__(self) -> Self:
        threading.Thread(target=self._listener.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._listener.stop()
        self._folder.cleanup()


class _Listener(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, simulator: Simulator, tls: ssl.SSLContext, host: str, port: int) -> None:
        super().__init__((host, port), _Handler)
        self.simulator = simulator
        self._tls = tls
        self._connections: set[socket.socket] = set()

    def server_bind(self) -> None:
        """Without the look-up of our own name, which can hang where there is no DNS."""
        TCPServer.server_bind(self)
        self.server_port = self.server_address[1]

    def finish_request(self, request: Any, client_address: Any) -> None:
        # The handshake runs here, in the connection's own thread, so a client that distrusts us blocks nobody.
        with suppress(OSError), self._tls.wrap_socket(request, server_side=True) as connection:
            self._connections.add(connection)
            try:
                _Handler(connection, client_address, self)
            finally:
                self._connections.discard(connection)

    def stop(self) -> None:
        self.shutdown()
        self.server_close()
        for connection in list(self._connections):
            with suppress(OSError):
                socket.socket.shutdown(connection, socket.SHUT_RDWR)


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True
    wbufsize = -1
    server: _Listener

    def _exchange(self) -> None:
        body = self.rfile.read(length := int(self.headers.get("Content-Length", 0)))
        if len(body) < length:  # the caller has hung up, and no server acts on half a request
            self.close_connection = True
            return
        headers = {name.lower(): value for name, value in self.headers.items()}
        try:
            response = self.server.simulator.respond(Request(self.command, self.path, headers, body))
        except Exception:
            traceback.print_exc()
            response = Response.html(500, "Internal Server Error")
        if response is None:
            self.close_connection = True
            return
        self.send_response(response.status)
        self.close_connection |= response.breaks_off
        promised = len(response.body) + response.breaks_off
        for name, value in {**response.headers, "Content-Length": str(promised)}.items():
            self.send_header(name, value)
        self.end_headers()
        self.wfile.write(response.body)

    do_GET = do_POST = do_PUT = do_PATCH = do_DELETE = _exchange

    def date_time_string(self, timestamp: float | None = None) -> str:
        return super().date_time_string(self.server.simulator.now().timestamp())

    def log_message(self, format: str, *args: Any) -> None:
        """Requests are kept in `Simulator.requests`, not printed."""


def _write_certificate(certificate_file: Path, key_file: Path, host: str) -> str:
    """Returns the certificate's SHA-256 fingerprint."""
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, "syncd sandbox")])
    hosts = [x509.IPAddress(ipaddress.ip_address(host)), x509.DNSName("localhost")]
    now = datetime.now(UTC)
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=365))
        .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    certificate_file.write_bytes(certificate.public_bytes(pem))
    key_file.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))
    return certificate.fingerprint(hashes.SHA256()).hex()
