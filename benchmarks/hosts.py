"""Hosts on one machine: network namespaces, each with one private link to a hub that leads nowhere else."""

import ctypes
import os
import selectors
import socket
import subprocess
import threading
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from benchmarks.results import NotDone

LOOPBACK = "127.0.0.1"
NETWORK = "192.0.2.0/24"  # reserved for examples
HUB_ADDRESS = "192.0.2.1"  # on the hub's loopback device
CLONE_NEWNET = 0x4000_0000


class Namespace:
    def __init__(self, name: str) -> None:
        self.name = name

    def ip(self, command: str) -> None:
        _ip(f"-netns {self.name} {command}")

    @contextmanager
    def entered(self) -> Iterator[None]:
        """The sockets and processes that this thread makes meanwhile stay in the namespace."""
        with Path("/proc/thread-self/ns/net").open("rb") as home, Path("/run/netns", self.name).open("rb") as away:
            _enter(away.fileno())
            try:
                yield
            finally:
                _enter(home.fileno())


@contextmanager
def namespace() -> Iterator[Namespace]:
    made = Namespace(f"syncd-bench-{uuid.uuid4().hex[:8]}")
    _ip(f"netns add {made.name}")
    try:
        made.ip("link set dev lo up")
        yield made
    finally:
        _ip(f"netns delete {made.name}")


@contextmanager
def hub() -> Iterator[Namespace]:
    with namespace() as made:
        made.ip(f"address add {HUB_ADDRESS}/32 dev lo")
        yield made


class Host:
    """It reaches the hub by TCP over its link, and nothing else but what `relay` brings to its loopback."""

    def __init__(self, stack: ExitStack, hub: Namespace, number: int) -> None:
        self.address = f"192.0.2.{10 + number}"
        self.namespace = own = stack.enter_context(namespace())
        self._stack = stack
        self._vanished, self._removed = threading.Event(), threading.Event()
        stack.callback(self._removed.set)
        hub.ip(f"link add name host{number} type veth peer name uplink netns {own.name}")
        hub.ip(f"address add {HUB_ADDRESS} peer {self.address} dev host{number}")
        own.ip(f"address add {self.address} peer {HUB_ADDRESS} dev uplink")
        hub.ip(f"link set dev host{number} up")
        own.ip("link set dev uplink up")

    def relay(self, port: int, server: str = LOOPBACK) -> None:
        """Makes a server answer on the same port of the host's loopback."""
        with self.namespace.entered():
            listener = self._stack.enter_context(socket.create_server((LOOPBACK, port)))
        self._stack.callback(listener.shutdown, socket.SHUT_RDWR)
        threading.Thread(target=self._accept, args=(listener, (server, port)), daemon=True).start()

    def vanish(self) -> None:
        """No byte passes any more, and nobody is told: every connection stays open at its far end."""
        self._vanished.set()
        self.namespace.ip("link set dev uplink down")

    def _accept(self, listener: socket.socket, server: tuple[str, int]) -> None:
        with suppress(OSError):
            while not self._vanished.is_set():
                threading.Thread(target=self._carry, args=(listener.accept()[0], server), daemon=True).start()

    def _carry(self, near: socket.socket, server: tuple[str, int]) -> None:
        with suppress(OSError), near, socket.create_connection(server) as far, selectors.PollSelector() as ends:
            for end, other in ((near, far), (far, near)):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                ends.register(end, selectors.EVENT_READ, (end, other))
            while True:
                source, target = ends.select()[0][0].data
                if self._vanished.is_set():
                    self._removed.wait()
                    return
                if not (data := source.recv(65_536)):
                    return
                target.sendall(data)


def _enter(handle: int) -> None:
    if ctypes.CDLL(None, use_errno=True).setns(handle, CLONE_NEWNET):
        raise NotDone(f"cannot enter a network namespace: {os.strerror(ctypes.get_errno())}")


def _ip(command: str) -> None:
    done = subprocess.run(["ip", *command.split()], capture_output=True, text=True)
    if done.returncode:
        raise NotDone(f"`ip {command}` failed: {done.stderr.strip()}")
