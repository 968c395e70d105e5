"""A webhook and a mail server on loopback, which keep what they are sent."""

import email
import email.policy
import json
import socket
import threading
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

from aiosmtpd.controller import Controller
from aiosmtpd.smtp import AuthResult

TOKEN, MAIL_PASSWORD = "t0ken-hunter2", "mail-hunter2"


class Webhook(ThreadingHTTPServer):
    """It answers with `status`, and not at all while `answering` is cleared."""

    def __init__(self, host="127.0.0.1"):
        super().__init__((host, 0), _Handler)
        self.address = f"{host}:{self.server_port}"
        self.url = f"json://{self.address}/{TOKEN}"
        self.status, self.answering = 200, threading.Event()
        self.paths, self.taken = [], []
        self.answering.set()
        threading.Thread(target=self.serve_forever, args=(0.05,), daemon=True).start()

    def __exit__(self, *_):
        self.status = 500
        self.answering.set()
        self.shutdown()
        self.server_close()

    @property
    def titles(self):
        return [message["title"].removeprefix("syncd: ") for message in self.taken]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.paths.append(self.path)
        self.server.answering.wait()
        if (status := self.server.status) == 200 and body:
            self.server.taken.append(json.loads(body))
        with suppress(OSError):
            self.send_response(status)
            self.end_headers()
            self.wfile.write(f"no such hook: {self.path}".encode() if status != 200 else b"")

    do_GET = do_POST

    def log_message(self, *_):
        pass


class Mailbox:
    def __init__(self, port):
        self.url = f"mailto://sync:{MAIL_PASSWORD}@127.0.0.1:{port}?from=sync@firm.example&to=office@firm.example"
        self.taken = []

    async def handle_DATA(self, _server, _session, envelope):
        self.taken.append(email.message_from_bytes(envelope.content, policy=email.policy.default))
        return "250 OK"

    @property
    def titles(self):
        return [mail["Subject"].removeprefix("syncd: ") for mail in self.taken]


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def mail_server():
    def authenticate(_server, _session, _envelope, _mechanism, login):
        return AuthResult(success=login.password == MAIL_PASSWORD.encode(), handled=False, auth_data=login.login)

    mailbox = Mailbox(port := free_port())
    server = Controller(
        mailbox, "127.0.0.1", port, authenticator=authenticate, auth_require_tls=False, ready_timeout=60
    )
    server.start()
    try:
        yield mailbox
    finally:
        server.stop()
