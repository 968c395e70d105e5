"""Certificates, servers and proxies on loopback. A proxy leads every tunnel to its one server, whatever the name."""

import hashlib
import select
import socket
import ssl
import threading
from contextlib import contextmanager, suppress
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from socketserver import BaseRequestHandler, ThreadingTCPServer

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import rsa

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\nConnection: close\r\n\r\nok"


class Certificate:
    def __init__(self, folder, name, bits=2048):
        key, now = rsa.generate_private_key(65537, bits), datetime.now(UTC)
        subject = x509.Name.from_rfc4514_string(f"CN={name}")
        hosts = x509.SubjectAlternativeName([x509.DNSName("erp.test"), x509.IPAddress(ip_address("127.0.0.1"))])
        builder = x509.CertificateBuilder(subject, subject, key.public_key(), 1, now - timedelta(1), now + timedelta(1))
        signed = builder.add_extension(hosts, critical=False).sign(key, hashes.SHA256())
        self.fingerprint = hashlib.sha256(signed.public_bytes(serialization.Encoding.DER)).hexdigest()
        (folder / name).mkdir()
        self.file, self.key = folder / name / "certificate.pem", folder / f"{name}.key"
        pem = serialization.Encoding.PEM
        self.file.write_bytes(signed.public_bytes(pem))
        self.key.write_bytes(key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()))

    def context(self, ciphers=None):
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        if ciphers:
            context.maximum_version = ssl.TLSVersion.TLSv1_2
            context.set_ciphers(ciphers)
        context.load_cert_chain(self.file, self.key)
        return context


@contextmanager
def serving(talk, tls=None):
    """Yields a server with its `port`, and with all that `talk(connection, heard)` has `heard`."""

    class Handler(BaseRequestHandler):
        def handle(self):
            with suppress(OSError), tls.wrap_socket(self.request, server_side=True) if tls else self.request as ours:
                talk(ours, server.heard)

    with ThreadingTCPServer(("127.0.0.1", 0), Handler) as server:
        server.daemon_threads, server.heard, server.port = True, [], server.server_address[1]
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.shutdown()


def answering(reply=OK):
    def talk(connection, heard):
        if request := connection.recv(65536):
            heard.append(request)
            connection.sendall(reply)

    return talk


def silent(connection, heard):
    while connection.recv(65536):
        pass


def http_proxy(port):
    def talk(connection, heard):
        answering(b"HTTP/1.1 200 OK\r\n\r\n")(connection, heard)
        relay(connection, port)

    return talk


def socks_proxy(port):
    def talk(connection, heard):
        method = connection.recv(3)[2:]
        connection.sendall(b"\x05" + method)
        if method == b"\x02":
            answering(b"\x01\x00")(connection, heard)
        answering(b"\x05\x00\x00\x01" + bytes(6))(connection, heard)
        relay(connection, port)

    return talk


def relay(client, port):
    with socket.create_connection(("127.0.0.1", port)) as server:
        while True:
            source = select.select([client, server], [], [])[0][0]
            if not (data := source.recv(65536)):
                return
            (server if source is client else client).sendall(data)
