"""A loopback port that leads to the tests' Postgres, with a link that a test can cut."""

import select
import socket
import socketserver
import threading
from contextlib import suppress

import psycopg
from psycopg.conninfo import conninfo_to_dict


class Relay(socketserver.ThreadingTCPServer):
    daemon_threads = True

    def __init__(self, database_url):
        super().__init__(("127.0.0.1", 0), socketserver.BaseRequestHandler)
        given = conninfo_to_dict(database_url)
        self._socket = f"{given['host']}/.s.PGSQL.{given['port']}"
        self.port, self.user, self.dbname = self.server_address[1], given["user"], given["dbname"]
        self.url = f"postgresql://{self.user}@127.0.0.1:{self.port}/{self.dbname}"
        self.is_frozen = False  # connections are accepted, and nothing passes
        self._cuts, self._closed = 0, threading.Event()
        threading.Thread(target=self.serve_forever, args=(0.02,), daemon=True).start()

    def cut(self):
        """Postgres sees the present connections end. Their clients are told nothing. New ones work."""
        self._cuts += 1

    def server_close(self):
        self._closed.set()
        self.shutdown()
        super().server_close()

    def finish_request(self, client, _):
        cuts = self._cuts
        with socket.socket(socket.AF_UNIX) as server, suppress(OSError):
            server.connect(self._socket)
            while not self._closed.wait(0.02 if self.is_frozen else 0):
                ready = [] if self.is_frozen else select.select([client, server], [], [], 0.02)[0]
                if cuts != self._cuts:
                    break
                for source in [] if self.is_frozen else ready:
                    if not (data := source.recv(65536)):
                        return
                    (server if source is client else client).sendall(data)
        self._closed.wait()


def end_sessions(url):
    """As a fail-over does. Returns once their locks are free."""
    with psycopg.connect(url, autocommit=True) as admin:
        admin.execute(
            """select pg_terminate_backend(pid, 10000) from pg_stat_activity
               where datname = current_database() and pid <> pg_backend_pid() and backend_type = 'client backend'"""
        )
